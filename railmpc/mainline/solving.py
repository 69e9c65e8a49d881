"""Rescheduling one day, and writing the result."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from mainline.methods.agent import Agent
from mainline.methods.registry import Rescheduled, require_method, require_solver, reschedule
from mainline.model.corridor import Corridor
from mainline.model.scenario import Delay, railway_of
from mainline.settings import METHOD, Options
from railbase.clock import MINUTE_S, format_clock
from railbase.inputs.arguments import Place, public, require
from railbase.output import Output, OutputKind, atomic
from railbase.output.ownership import table_mark
from railmpc.files.corridor.agent import digest, load_agent
from railmpc.files.experiment.recording import recorded
from railmpc.files.tables import write_table
from railmpc.mainline.outputs import MARK, fingerprint, read_record, with_shipped_agent, write_record
from railmpc.mainline.report import report_html
from railmpc.report.page import PAGE_MARK

SUMMARY = "summary.json"
TIMETABLE = "rescheduled.csv"
REPORT = "report.html"
COLUMNS = (
    *("train", "kind", "station", "stops", "track", "planned_arrival", "planned_departure", "arrival", "departure"),
    *("arrival_delay_s", "departure_delay_s", "passengers"),
)
LAYOUT = OutputKind(
    "solution",
    MARK,
    SUMMARY,
    {TIMETABLE: table_mark(*COLUMNS[:5]), REPORT: PAGE_MARK},
    pieces="",
    upgrade=lambda settings: settings | {"agent": with_shipped_agent(settings.get("agent"))},
)


@public
@recorded("mainline solve")
def solve(
    corridor: Corridor,
    delays: Iterable[Delay] = (),
    method: str | None = None,
    agent: Agent | None = None,
    *,
    out: Place | None = None,
    overwrite: bool = False,
    seed: int = Options.seed,
    solver: str = Options.solver,
    time_limit_s: float = Options.time_limit_s,
    effort: float | None = None,
) -> Rescheduled:
    """Reschedule one day, and return the checked timetable with its `figures`.

    Args:
        corridor: A loaded corridor.
        delays: The trains that are late.
        method: The method's name. By default it is the agent's, or else `learned`.
        agent: A trained agent. For `learned`, the default is the shipped one.
        out: A folder for the timetable, its figures and its report.
        overwrite: Whether to replace a solution that was made with other settings.
        seed: Decides the draws of `q-learning` and `random`.
        solver: The solver of the MILP and of `ddqn`'s LP.
        time_limit_s: The seconds that the MILP or the search may take.
        effort: Multiplies the moves of the search, by default by 1.
    """
    method = method or (agent.method if agent else METHOD)
    agent = load_agent() if agent is None and method == METHOD else agent
    require_method(method, agent)
    delays = list(delays)
    for delay in delays:
        require("A delay", delay, Delay)
    scenario = railway_of(corridor).scenario(delays)
    options = Options.of({"seed": seed, "solver": solver, "time_limit_s": time_limit_s, "effort": effort})
    require_solver(method, options)
    default = load_agent() if method == "milp" else None
    if out is None:
        return reschedule(scenario, method, agent, options, default)
    settings = {
        "corridor": fingerprint(corridor),
        "delays": [asdict(delay) for delay in scenario.delays],
        "method": method,
        "agent": agent and digest(agent),
        **asdict(options),
    }
    folder = Path(out)
    with Output(LAYOUT, folder, settings, read_record, overwrite=overwrite):
        result = reschedule(scenario, method, agent, options, default)
        facts = {"fallbacks": result.fallbacks, "bound_min": result.bound_min, "proven": result.proven}
        # The summary goes first, so that the same command finishes an interrupted folder.
        write_record(
            folder / SUMMARY, settings, corridor=corridor.name, method=method, **asdict(result.figures), **facts
        )
        write_table(folder / TIMETABLE, COLUMNS, _rows(result))
        atomic.write_text(folder / REPORT, report_html(result))
    return result


def _rows(result: Rescheduled) -> Iterator[list[object]]:
    visits = result.scenario.railway.corridor.visits
    times = result.times.reshape(-1, 2).tolist()
    for (train, call), (arrival_s, departure_s), track in zip(visits, times, result.tracks.tolist(), strict=True):
        clocks = (
            format_clock(s) + ":00" * (s % MINUTE_S == 0)
            for s in (call.arrival_s, call.departure_s, arrival_s, departure_s)
        )
        late_s = arrival_s - call.arrival_s, departure_s - call.departure_s
        passengers = int(call.passengers) if call.passengers % 1 == 0 else call.passengers
        yield [
            train.name,
            train.kind,
            call.station,
            "yes" if call.stops else "no",
            track + 1,
            *clocks,
            *late_s,
            passengers,
        ]
