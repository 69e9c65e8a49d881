"""A proven lower bound on the cost of a whole day, and so a certificate of the default's gap."""

import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from time import perf_counter
from typing import Any

from datagen.cases import PackedCases
from mpc.horizon import build_horizon
from mpc.horizon.day import to_end_of_day
from mpc.railway.case import Case
from mpc.simulation.expected import expected_day
from mpc.simulation.plant import Plant
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import Layout, Output, atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer
from railbase.settings import BOUND_S, POSITIVE
from railmpc.api.inputs import AnyCase, as_case
from railmpc.api.simulation import simulate
from railmpc.files.experiment.recording import recorded
from railmpc.files.text.json_text import json_text

FORMAT = 1
LAYOUT = Layout("bound", json_mark("lower_bound"), pieces="")
NODES = 1  # as branching seldom raises the bound of a whole day, while the cuts of the first node do
GAP = 1e-4
SOLVES_A_NODE = 3  # about as long as so many relaxations, before the first cuts have been added
NO_HEURISTICS = {"mip_heuristic_effort": "0"}  # its solutions are no plans


@dataclass(frozen=True)
class Bound:
    """What no valid plan of a calm day can beat. Passengers count by section, and are those that the case expects.

    Attributes:
        lower_bound: No valid plan of the whole day costs less.
        cost: The cost of that day under the default approach.
        gap: The distance between the two, as a share of `cost`. The default is proved to be that near the optimum.
        time_s: The seconds that the bound took.
        cut_short: Whether the time limit ended the proof, so that a longer one may raise the bound.
    """

    lower_bound: float
    cost: float
    gap: float
    time_s: float
    cut_short: bool


@public
@recorded("bound")
def bound(case: AnyCase, out: Place | None = None, *, time_limit_s: float = BOUND_S, overwrite: bool = False) -> Bound:
    """Prove a lower bound on the cost of a whole calm day, counted by section, and set it beside the default's cost.

    Args:
        case: A case, the path of one, or an example's name. Its journeys are left out.
        out: A JSON file for the result. If it has this bound already, that is returned.
        time_limit_s: The seconds that the proof may take. The bound holds even if they run out.
        overwrite: Whether to replace the bound of another case or time limit.
    """
    POSITIVE.check("time limit", time_limit_s)
    by_section = as_case(case).without_journeys()
    settings = {"case": PackedCases.of([by_section]).digests()[0], "time_limit_s": time_limit_s}
    with ExitStack() as stack:
        output = None
        if out is not None:
            output = stack.enter_context(Output(LAYOUT, Path(out), settings, _read, overwrite=overwrite))
            if output.stored and not overwrite:
                return output.stored
        cost = float(simulate(by_section, whole_day=True).cost)
        began = perf_counter()
        lower, cut_short = lower_bound(by_section, time_limit_s)
        found = Bound(lower, cost, max(1 - lower / cost, 0.0) if cost else 0.0, perf_counter() - began, cut_short)
        if output:
            record = {
                "case": by_section.name,
                "settings": settings,
                "experiment": output.experiment and output.experiment.text(),
            }
            atomic.write_text(output.path, json_text({"format": FORMAT, **asdict(found), **record}))
    return found


def lower_bound(case: Case, time_limit_s: float) -> tuple[float, bool]:
    """Return the bound, and whether time ran out. The relaxation's bound is worked out anew from its prices."""
    from mpc.formulation.bound import bounding_program  # the rest of the API need not wait for SciPy
    from railbase.solvers import Limits, solve
    from railbase.solvers.result import Limit

    end = perf_counter() + time_limit_s
    dawn = Plant(case, float(case.network.events["planned_s"][0])).state()
    program = bounding_program(build_horizon(case, to_end_of_day(dawn, expected_day(case).forecast)))
    relaxed = program.relaxed().assemble()
    first = solve(relaxed, "highs", Limits(max(end - perf_counter(), 0)))
    lower = max(relaxed.proved_bound(first.duals), relaxed.proved_bound(None), 0.0)
    if first.limit or end - perf_counter() < SOLVES_A_NODE * first.time_s:
        return lower, True
    second = solve(program, "highs", Limits(end - perf_counter() - first.time_s, GAP, NODES, options=NO_HEURISTICS))
    return max(lower, float(second.bound)), second.limit == Limit.TIME


def _read(path: Path) -> tuple[dict[str, Any], Bound]:
    try:
        stored = json.loads(path.read_bytes())
        refuse_newer(path, stored["format"], FORMAT)
        return dict(stored["settings"]), Bound(*(stored[field.name] for field in fields(Bound)))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it is damaged, or is no bound.") from None
