"""A proven lower bound on the cost of a whole day, and so a certificate of the default's gap."""

import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from time import perf_counter
from typing import Any

from datagen.cases import PackedCases
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import Output, OutputKind, atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer
from railbase.settings import BOUND_S, POSITIVE
from railmpc.api.inputs import AnyCase, as_case
from railmpc.api.simulation import simulate
from railmpc.files.experiment.recording import recorded
from railmpc.files.text.json_text import json_text

FORMAT = 1
LAYOUT = OutputKind("bound", json_mark("lower_bound"), pieces="")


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
    from mpc.formulation.proof import lower_bound  # the rest of the API need not wait for SciPy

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


def _read(path: Path) -> tuple[dict[str, Any], Bound]:
    try:
        stored = json.loads(path.read_bytes())
        refuse_newer(path, stored["format"], FORMAT)
        return dict(stored["settings"]), Bound(*(stored[field.name] for field in fields(Bound)))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it is damaged, or is no bound.") from None
