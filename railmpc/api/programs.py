"""One step's program as a file for other solvers."""

from pathlib import Path

from mpc.cost.symbols import Objective
from mpc.dispatch.scope import refuse_disrupted
from mpc.problem import Problem
from railbase.command import command
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.messages import quote
from railbase.output import atomic
from railbase.output.ownership import spare_stranger
from railmpc.api.inputs import AnyCase, AnyState, as_case, as_state

OBJECTIVES = (Objective.LINEAR, Objective.TANGENT, Objective.TRUE)
SUFFIXES = (".mps", ".lp")
MARK = (
    r"(\\ File written by HiGHS|NAME\s+ROWS).*?\s(late_s|run_and_dwell)\.\w+\.\d+\.\d+\."  # names that only ours have
)


@public
@command()
def write_program(
    case: AnyCase, state: AnyState, out: Place, *, objective: str = "linear", overwrite: bool = False
) -> Path:
    """Write the mixed-integer program of one step, with readable names, and return the file's path.

    Args:
        case: A case, the path of one, or an example's name.
        state: A `State`, its JSON form as a dict, or a file of that.
        out: The file to write. Its suffix, `.mps` or `.lp`, chooses the format.
        objective: `linear` for the program of `milp`, `tangent` for that of `milp-tangent`, or `true` for that of
            `minlp`, whose objective is quadratic and not convex.
        overwrite: Whether to replace another program that railmpc wrote.
    """
    from mpc.formulation import Formulation  # the rest of the API need not wait for SciPy
    from railbase.solvers import require

    path = Path(out)
    if path.suffix.lower() not in SUFFIXES or path.is_dir():
        raise InputError(f"{path}: this names no MPS or LP file. Give a name that ends in {' or '.join(SUFFIXES)}.")
    if objective not in OBJECTIVES:
        raise InputError(f"There is no objective {quote(objective)}. Choose one of {', '.join(OBJECTIVES)}.")
    case = as_case(case)
    state = as_state(case, state)
    refuse_disrupted(case, state, "the program")
    problem = Problem(case, state)
    if not len(problem.horizon.calls):
        raise InputError("No train leaves within the horizon, so the program is empty. Give a time of the service day.")
    spare_stranger(path, MARK, "program")
    require("highs")  # it writes the file
    text = Formulation(problem, Objective(objective)).text(path.suffix.lower())
    if path.exists() and not overwrite and path.read_bytes() != text:
        raise InputError(f"{path}: it exists with other content. Choose another name, or give --overwrite.")
    with atomic.replacing(path) as partial:
        partial.write_bytes(text)
    return path
