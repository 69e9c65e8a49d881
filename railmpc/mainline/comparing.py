"""Comparing methods on random days that no training has seen."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, fields
from functools import partial
from itertools import count, takewhile
from operator import attrgetter
from pathlib import Path
from typing import Any

from mainline.comparison import Score, Summary, summarise
from mainline.methods.agent import Agent
from mainline.methods.registry import METHODS, require_method, require_solver, reschedule
from mainline.methods.training import PAPERS, TRAINED, require_double_track, require_fit
from mainline.model.corridor import Corridor
from mainline.model.scenario import Railway, railway_of
from mainline.settings import MAX_SCENARIOS, METHOD, SCENARIOS, Options
from railbase.clock import SECOND_MS
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public, require
from railbase.output import Output, OutputKind
from railbase.output.ownership import table_mark
from railbase.settings import Range
from railmpc.files.corridor.agent import digest, load_agent
from railmpc.files.experiment.recording import recorded
from railmpc.files.tables import write_table
from railmpc.mainline.outputs import MARK, fingerprint, read_record, with_shipped_agent, write_record

RECORD = "trials.json"
METHODS_TABLE = "methods.csv"
SCENARIOS_TABLE = "scenarios.csv"
LAYOUT = OutputKind(
    "comparison",
    MARK,
    RECORD,
    {METHODS_TABLE: table_mark("method", "passenger_delay_min"), SCENARIOS_TABLE: table_mark("method", "scenario")},
    pieces=rf"({'|'.join(METHODS)})-\d+",
    growing=("agents",),
    upgrade=lambda settings: settings | {"agents": {k: with_shipped_agent(v) for k, v in settings["agents"].items()}},
)

Scores = dict[str, list[Score]]  # by method, in order of scenario


@public
@recorded("mainline compare")
def compare(
    corridor: Corridor,
    methods: Iterable[str] = (),
    agents: Iterable[Agent] = (),
    *,
    scenarios: int = SCENARIOS,
    out: Place | None = None,
    overwrite: bool = False,
    seed: int = Options.seed,
    solver: str = Options.solver,
    time_limit_s: float = Options.time_limit_s,
    effort: float | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> dict[str, Summary]:
    """Run methods on the same random days, which no training has seen, and return each method's mean figures.

    Args:
        corridor: A loaded corridor.
        methods: The methods' names. By default, all that need no training, and `learned`.
        agents: Trained agents. The method of each runs too.
        scenarios: How many days each method runs.
        out: A folder for the tables. A comparison that is there, with the same settings, is resumed or extended.
        overwrite: Whether to replace a comparison that was made with other settings.
        seed: Decides the days, and the draws of `q-learning` and `random`.
        solver: The solver of the MILP and of `ddqn`'s LP.
        time_limit_s: The seconds that the MILP or the search may take on one day.
        effort: Multiplies the moves of the search, by default by 1.
        progress: Is told a method's name, the days that it has done, and the days wanted.
    """
    Range(1, MAX_SCENARIOS).check("number of scenarios", scenarios)
    railway = railway_of(corridor)
    options = Options.of({"seed": seed, "solver": solver, "time_limit_s": time_limit_s, "effort": effort})
    chosen = _choose([methods] if isinstance(methods, str) else methods, agents, corridor)
    trained = {method: agent for method, agent in chosen.items() if agent}
    for agent in trained.values():
        require_fit(agent, railway)
    for method in chosen:
        require_solver(method, options)
        require_double_track(method, railway)
    with ExitStack() as stack:
        output = None
        known: Scores = {}
        if out is not None:
            digests = {method: digest(agent) for method, agent in trained.items()}
            settings = {"corridor": fingerprint(corridor), **asdict(options), "agents": digests}
            output = stack.enter_context(
                Output(LAYOUT, Path(out), settings, partial(_read, corridor), overwrite=overwrite)
            )
            known = _resume(corridor, output)
        for method, player in chosen.items():
            done = known.setdefault(method, [])
            for score in _scores(railway, method, player, options, range(len(done), scenarios)):
                if output:
                    output.save(f"{method}-{len(done)}", json.dumps(asdict(score)).encode())
                done.append(score)
                if progress:
                    progress(method, len(done), scenarios)
        scores = {method: known[method][:scenarios] for method in chosen}
        summaries = summarise(scores)
        if output:
            _write_record(output, known)
            _write_tables(output.path, summaries, scores)
    return summaries


def _read(corridor: Corridor, path: Path) -> tuple[dict[str, Any], Scores]:
    settings, stored = read_record(path)
    try:
        scores = {method: list(_upgraded(corridor, rows)) for method, rows in stored.get("trials", {}).items()}
        return settings | {"agents": dict(stored.get("agents", {}))}, scores
    except (TypeError, ValueError, AttributeError, KeyError):
        raise InputError(f"{path}: it is damaged.") from None


def _upgraded(corridor: Corridor, rows: Iterable[dict[str, Any]]) -> Iterator[Score]:
    """Bring a stored comparison's figures up to date.

    An earlier release had no cost but the passengers' delay. Where that left trains free, its days are run again.
    """
    for row in rows:
        if "cost_min" not in row and corridor.has_weights:
            return
        delay_min = row["passenger_delay_min"]
        yield Score(**{"cost_min": delay_min, "bound_min": delay_min if row["proven"] else None} | row)


def _resume(corridor: Corridor, output: Output[Scores]) -> Scores:
    known = output.stored or {}
    for method in METHODS:
        pieces = (output.piece(f"{method}-{day}") for day in count(len(known.get(method, []))))
        for score in _upgraded(corridor, (json.loads(data) for data in takewhile(bool, pieces) if data)):
            known.setdefault(method, []).append(score)
    return known


def _write_record(output: Output[Scores], known: Scores) -> None:
    settings = dict(output.settings)
    agents = settings.pop("agents")
    rows = {method: list(map(asdict, scores)) for method, scores in known.items()}
    write_record(output.record, settings, agents=agents, trials=rows)
    output.finish()


def _choose(methods: Iterable[str], agents: Iterable[Agent], corridor: Corridor) -> dict[str, Agent | None]:
    by_method: dict[str, Agent] = {}
    for agent in agents:
        require("An agent", agent, Agent)
        if by_method.setdefault(agent.method, agent) is not agent:
            raise InputError(f'Two agents are for the method "{agent.method}". Compare them in separate runs.')
    left_out = {*TRAINED, *PAPERS * corridor.has_single_track} - {METHOD}
    wanted = [*(list(methods) or (method for method in METHODS if method not in left_out)), *by_method]
    if METHOD in wanted and METHOD not in by_method:
        by_method[METHOD] = load_agent()
    for method in wanted:
        require_method(method, by_method.get(method))
    return {method: by_method.get(method) for method in METHODS if method in wanted}


def _scores(railway: Railway, method: str, agent: Agent | None, options: Options, todo: range) -> Iterator[Score]:
    default = load_agent() if method == "milp" else None
    for index in todo:
        scenario = railway.unseen(options.seed, index)
        if index == todo.start:  # once untimed, so that loading and compiling are not counted
            reschedule(scenario, method, agent, Options(options.seed, options.solver, 1.0), default)
        yield Score.of(reschedule(scenario, method, agent, options, default))


def _write_tables(folder: Path, summaries: dict[str, Summary], scores: dict[str, list[Score]]) -> None:
    names = _columns(Summary)
    by_method = ([method, *attrgetter(*names)(summary)] for method, summary in summaries.items())
    write_table(folder / METHODS_TABLE, ["method", *names], by_method)
    names = _columns(Score)
    rows = ([method, k, *attrgetter(*names)(score)] for method, done in scores.items() for k, score in enumerate(done))
    write_table(folder / SCENARIOS_TABLE, ["method", "scenario", *names], rows)


def _columns(kind: type) -> list[str]:
    """Return a table's columns, with the keyword-only fields last so that the others keep their places."""
    return [field.name for field in sorted(fields(kind), key=lambda field: bool(field.kw_only))]


def summary_table(summaries: dict[str, Summary]) -> list[list[str]]:
    """Return the main figures as text, header first."""

    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    weighted = any(abs(row.cost_min - row.passenger_delay_min) > 1e-6 for row in summaries.values())
    unproven = any(row.above_optimum is None and row.above_bound is not None for row in summaries.values())
    header = ["method", *["cost min"] * weighted, "passenger min", "train min"]
    header += ["above bound" if unproven else "above optimum", "share of saving", "relative gap", "fallbacks", "CPU ms"]
    return [header] + [
        [
            method,
            *[f"{row.cost_min:,.0f}"] * weighted,
            f"{row.passenger_delay_min:,.0f}",
            f"{row.train_delay_min:,.0f}",
            shown(row.above_bound if unproven else row.above_optimum, "z.2%"),
            shown(row.saving_share, "z.1%"),
            shown(row.relative_gap, ".3f"),
            str(row.fallbacks),
            f"{SECOND_MS * row.cpu_s:,.1f}",
        ]
        for method, row in summaries.items()
    ]
