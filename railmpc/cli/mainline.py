"""`railmpc mainline train | solve | compare`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from mainline.settings import METHOD, SCENARIOS, Options
from railbase.errors import InputError
from railmpc.cli.app import app, console, errors
from railmpc.cli.options import Overwrite, with_settings
from railmpc.cli.trouble import TableOptions

mainline = Typer(
    help="Reorder and retime late trains on a main-line corridor, or in a DISPLIB problem.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(mainline, name="mainline")

CORRIDOR = "A corridor.toml, its folder, or the example utrecht-den-bosch or roermond-eindhoven."
METHODS = (
    "learned, milp, search, rule, fcfs, fifo, planned, q-learning or random; with an agent, ddqn, muzero or q-table."
)
Corridor = Annotated[Path, Argument(metavar="CORRIDOR", help=CORRIDOR)]
Repeats = Annotated[int | None, Option(help="Run the timetable's pattern this many times.  [default: as in the file]")]


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    """Show a bar for each name on a terminal, and a line for each quarter in a log."""
    from rich.progress import Progress, TaskID

    tasks: dict[str, TaskID] = {}
    with Progress(console=errors, disable=not errors.is_terminal, transient=True) as bars:

        def show(name: str, done: int, total: int) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name, total=total)
            if bars.disable and done and 4 * done // total > 4 * bars.tasks[tasks[name]].completed // total:
                errors.print(f"{name}: {done} of {total}")
            bars.update(tasks[name], completed=done)

        yield show


@mainline.command()
@with_settings
def train(
    *,
    corridors: Annotated[
        list[Path],
        Argument(metavar="CORRIDOR...", help=f"{CORRIDOR} learned takes several, or several DISPLIB problems."),
    ],
    out: Annotated[Path, Option(metavar="AGENT", help="The file to write, as in ddqn.safetensors.")],
    method: Annotated[str, Option(help="learned, ddqn, muzero or q-table.")] = METHOD,
    episodes: Annotated[int | None, Option(help="Random scenarios to train on.  [default: by method]")] = None,
    seed: Annotated[int, Option(help="Decides the scenarios, the first weights and the exploration.")] = 0,
    repeats: Repeats = None,
    tables: TableOptions,
    overwrite: Overwrite = False,
) -> None:
    """Train an agent on a corridor's random delays, or on DISPLIB problems."""
    from railmpc import mainline as api

    problems = [_is_problem(path, repeats=repeats, method=None if method == METHOD else method) for path in corridors]
    if any(problems) and not all(problems):
        raise InputError("An agent is for corridors or for DISPLIB problems. Name only one kind.")
    with tables.mapped:
        if any(problems):
            work = partial(api.train_guide, list(map(api.load_problem, corridors)))
        else:
            work = partial(
                api.train, [api.load_corridor(path, repeats, **tables.keywords()) for path in corridors], method
            )
    with _progress() as show:
        work(
            out=out,
            seed=seed,
            episodes=episodes,
            overwrite=overwrite,
            progress=lambda done, total: show(method, done, total),
        )
    console.print(f"The {method} agent is in {out}. Use it with --agent {out}.")


@mainline.command()
@with_settings
def solve(
    *,
    corridor: Annotated[Path, Argument(metavar="CORRIDOR|PROBLEM.json", help=f"{CORRIDOR} Or a DISPLIB problem.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the new timetable and its report.")],
    delays: Annotated[Path | None, Option(metavar="FILE", help="A table of trains and their delays.")] = None,
    scenario: Annotated[int | None, Option(help="In place of --delays, this random scenario of `compare`.")] = None,
    method: Annotated[str | None, Option(help=f"{METHODS}  [default: the agent's, or learned]")] = None,
    agent: Annotated[Path | None, Option(metavar="FILE", help="An agent from `train`.")] = None,
    repeats: Repeats = None,
    workers: Annotated[int | None, Option(metavar="W", help="The cores that search a problem.  [default: 1]")] = None,
    settings: Options,
    tables: TableOptions,
    overwrite: Overwrite = False,
) -> None:
    """Reschedule one day's delays, or solve a DISPLIB problem, into a checked timetable and a diagram."""
    if _is_problem(corridor, delays=delays, scenario=scenario, repeats=repeats):
        _solve_problem(corridor, out, method, agent, 1 if workers is None else workers, settings, overwrite)
        return
    if workers is not None:
        raise InputError("--workers is for a DISPLIB problem. A corridor is solved on one core, so leave it out.")

    from mainline.methods.registry import planned_conflicts
    from mainline.model.scenario import railway_of
    from railbase.messages import printable
    from railmpc import mainline as api
    from railmpc.mainline.solving import REPORT, TIMETABLE

    if (delays is None) == (scenario is None):
        raise InputError("Say which trains are late: give either --delays FILE, or --scenario 0 for a random day.")
    with tables.mapped:
        loaded = api.load_corridor(corridor, repeats, **tables.keywords())
        if delays is not None:
            late = api.read_delays(delays, loaded, tables.dialect())
        else:
            late = list(railway_of(loaded).unseen(settings.seed, scenario or 0).delays)
    result = api.solve(
        loaded,
        late,
        method,
        api.load_agent(agent) if agent else None,
        out=out,
        overwrite=overwrite,
        **asdict(settings),
    )
    if conflicts := planned_conflicts(result.scenario.railway):
        errors.print(
            "Warning: the planned timetable has conflicts of its own, so trains are late even without delays. "
            f"The first: {printable(str(conflicts[0]))}."
        )
    figures = result.figures
    plain = api.solve(loaded, late, "fcfs")
    baseline = plain.figures
    console.print(
        f"{result.method}: passenger delay {figures.passenger_delay_min:,.0f} min, "
        f"train delay {figures.train_delay_min:,.0f} min, fallbacks {result.fallbacks}."
    )
    if loaded.has_weights:
        console.print(f"With the trains' own weights, the cost is {figures.cost_min:,.0f} min.")
    if plain.fallbacks:
        console.print("First come, first served would deadlock on this day.")
    elif result.method != "fcfs":
        console.print(
            f"First come, first served: {baseline.passenger_delay_min:,.0f} and {baseline.train_delay_min:,.0f} min."
        )
    if result.bound_min is not None:
        unproven = (
            f"The MILP stopped early; the optimum costs at least {result.bound_min:,.0f} min. Raise --time-limit."
        )
        console.print("This is the optimum." if result.proven else unproven)
    console.print(f"Wrote {out / TIMETABLE} and {out / REPORT}.")


def _is_problem(path: Path, **for_corridors: object) -> bool:
    if path.suffix.lower() != ".json" or path.is_dir():
        return False
    for name in (name for name, value in for_corridors.items() if value is not None):
        raise InputError(f"--{name} is for a corridor, and {path.name} is a DISPLIB problem. Leave it out.")
    return True


def _solve_problem(
    path: Path, out: Path, method: str | None, agent: Path | None, workers: int, settings: Options, overwrite: bool
) -> None:
    from railmpc.mainline import load_agent
    from railmpc.mainline.dispatching import REPORT, SOLUTION, solve_problem

    search: dict[str, Any] = {"time_limit_s": settings.time_limit_s, "effort": settings.effort, "seed": settings.seed}
    resumes = (out / SOLUTION).exists() and not overwrite
    solution = solve_problem(
        path, method, load_agent(agent) if agent else None, out=out, overwrite=overwrite, workers=workers, **search
    )
    first_s, first = solution.history[0]
    began = f"The solution that was in {out}" if resumes else f"The first solution, after {first_s:,.2f} s,"
    console.print(f"Cost {solution.cost:,.0f}, after {solution.moves:,} moves. {began} cost {first:,.0f}.")
    unproven = f"If no train hindered another, it would be {solution.bound:,.0f}. The optimum lies between the two."
    console.print("This is the optimum." if solution.proven else unproven)
    console.print(f"Wrote {out / SOLUTION} and {out / REPORT}.")


@mainline.command()
@with_settings
def compare(
    *,
    corridor: Corridor,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the tables.")],
    method: Annotated[list[str] | None, Option(help=f"{METHODS}  [default: all that need no training]")] = None,
    agent: Annotated[list[Path] | None, Option(metavar="FILE", help="An agent from `train`; its method runs.")] = None,
    scenarios: Annotated[int, Option(help="Random days, which no training has seen.")] = SCENARIOS,
    repeats: Repeats = None,
    settings: Options,
    tables: TableOptions,
    overwrite: Overwrite = False,
) -> None:
    """Compare methods on the same random delays. The same command resumes, and more methods or scenarios extend."""
    from railmpc import mainline as api
    from railmpc.mainline.comparing import METHODS_TABLE, SCENARIOS_TABLE, summary_table

    loaded = api.load_corridor(corridor, repeats, **tables.keywords())
    agents = [api.load_agent(path) for path in agent or ()]
    with _progress() as show:
        summaries = api.compare(
            loaded,
            method or (),
            agents,
            scenarios=scenarios,
            out=out,
            overwrite=overwrite,
            **asdict(settings),
            progress=show,
        )
    rows = summary_table(summaries)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        console.print(name.ljust(widths[0]), *(f" {c.rjust(w)}" for c, w in zip(cells, widths[1:], strict=True)))
    if "milp" in summaries and (unproven := scenarios - summaries["milp"].proven):
        bound = summaries["milp"].bound_min
        known = "" if bound is None else f" No timetable costs less than its mean bound, {bound:,.0f} min."
        console.print(f"The MILP proved no optimum in {unproven} scenarios.{known} Raise --time-limit.")
    console.print(f"Wrote {out / METHODS_TABLE} and {out / SCENARIOS_TABLE}.")
