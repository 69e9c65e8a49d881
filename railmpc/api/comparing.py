"""Approaches side by side."""

import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from controller.comparison.design import Design, Task, run_episodes
from controller.comparison.results import FORMAT, Comparison, EpisodeResult, doubts, rank
from controller.comparison.rows import MAX_EPISODES, Row
from controller.control import Controller
from controller.loop import try_licence
from controller.recipe import Recipe
from controller.seams.protocols import Policy
from controller.settings import COMPARED, EPISODES, STEPS, ControlOptions, ControlSettings
from datagen.cases import PackedCases
from mpc.cost.own import CostTerm
from mpc.railway.case import Case
from mpc.simulation.actual import check_actual, demand_digest
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances, warn_of_misses
from mpc.simulation.plant import check_start
from mpc.simulation.standards import warn_of_standards
from railbase.errors import InputError
from railbase.executor import open_executor
from railbase.executor.seam import check_timeout
from railbase.inputs.arguments import Place, public
from railbase.messages import printable, quote
from railbase.output import atomic
from railbase.settings import Range
from railbase.sources import source_of
from railmpc.api.inputs import AnyCase, AnyModel, as_case
from railmpc.api.lineup import Lineup, line_up
from railmpc.api.plant import choose_period
from railmpc.files.case.writing import CASE_FILE
from railmpc.files.comparison.folder import open_comparison
from railmpc.files.experiment.recording import recorded
from railmpc.report.publication import FIGURE_FILE, MARKS, TABLE_FILE, gaps_figure, latex_table


@public
@recorded("compare", ControlSettings)
def compare(
    case: AnyCase,
    out: Place | None = None,
    *,
    approaches: str | Policy | Row | Iterable[str | Policy | Row] = COMPARED,
    reference: str | Policy | Row | None = None,
    model: AnyModel | None = None,
    cost_terms: CostTerm | Iterable[CostTerm] = (),
    episodes: int = EPISODES,
    steps: int | None = None,
    seed: int = 0,
    open_loop: bool = False,
    start: float | str | None = None,
    whole_day: bool = False,
    actual: AnyCase | Iterable[AnyCase] = (),
    disturbances: Disturbances | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    timeout_s: float | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[ControlOptions],
) -> Comparison:
    """Run approaches on the same seeded days, and return their figures.

    Args:
        case: A case, the path of one, or an example's name.
        out: A folder for the comparison. One that is there already, with the same settings, is resumed or extended.
        approaches: Names of approaches, your own `Policy` objects, and a `Row` for each that has a model, settings or
            a count of its own. `regular` always runs as well.
        reference: The approach, policy or row that gaps refer to, which runs too. By default, each episode's cheapest.
        model: As for `Controller`.
        cost_terms: As for `Controller`. The costs that are compared do not include them.
        episodes: How many seeded days each approach runs.
        steps: The steps of an episode. By default 30.
        seed: Decides the days and the starts.
        open_loop: Whether an episode is one plan, scored over its horizon, and not a closed loop.
        start: One start for every episode. By default the starts are spread over the day.
        whole_day: Whether each episode runs from the first departure, or from `start`, to the last.
        actual: Other cases of the same network, each with the demand of one real day. These are then the episodes,
            and the demand of `case` is their forecast.
        disturbances: What goes wrong on each day.
        workers: How many processes to use. By default one, as more disturb the step times; 0 stays in this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a comparison that was made with other settings.
        timeout_s: The seconds after which an episode counts as hung.
        on_progress: Is told the episodes done and the episodes wanted, over all approaches.
        **settings: The control settings.
    """
    chosen = ControlSettings.of(settings)
    Range(1, MAX_EPISODES).check("number of episodes", episodes)
    asked = [approaches] if isinstance(approaches, str | Policy | Row) else list(approaches)
    days = _real_days(actual)
    if days and episodes not in (EPISODES, len(days)):
        raise InputError(f"{episodes} episodes were asked for, but --actual gives {len(days)}. Leave the number out.")
    lineup = line_up(asked, reference, model, cost_terms, chosen, len(days) or episodes)
    if days and lineup.counts["regular"] > len(days):
        raise InputError(f"A row has more episodes than the {len(days)} that --actual gives. Lower its number.")
    recipes, reference = lineup.recipes, lineup.reference
    check_timeout(timeout_s)
    # One plan's cost is its planner's own estimate, and only that by section is common to all approaches.
    case = as_case(case).without_journeys() if open_loop else as_case(case)
    if whole_day:
        start, steps = choose_period(case, start, steps, True)
    design = Design(
        open_loop=open_loop,
        steps=steps if steps is not None else 1 if open_loop else STEPS,
        seed=seed,
        start_s=None if start is None else check_start(case, start),
        disturbances=disturbances or Disturbances(),
        whole_day=whole_day,
        days=tuple(days),
    )
    record = _record(case, design, chosen, lineup)
    if days:
        record["actual"] = _digests(case, days)
    _try_out(case, design, recipes)
    wanted = [
        (index, name) for index in range(lineup.counts["regular"]) for name in recipes if index < lineup.counts[name]
    ]
    report = on_progress or (lambda done, wanted: None)

    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(1 if workers is None and not scheduler else workers, scheduler))
        folder = None
        results: dict[Task, EpisodeResult] = {}
        if out is not None:
            folder = stack.enter_context(open_comparison(Path(out), record, chosen, MARKS, overwrite=overwrite))
            record = folder.settings
            results = folder.results()
        outdated = _outdated(case, results, recipes)
        wanted = list(dict.fromkeys([*wanted, *sorted(outdated)]))
        missing = [task for task in wanted if task not in results or results[task].failure or task in outdated]
        report(len(wanted) - len(missing), len(wanted))
        made = run_episodes(case, design, recipes, missing, executor, timeout_s, list(days.values()))
        for count, result in enumerate(made, 1):
            results[result.episode, result.approach] = result
            if folder:
                folder.add(result)
            report(len(wanted) - len(missing) + count, len(wanted))
        summed, ranked = rank(results.values(), recipes, reference)
        comparison = Comparison(
            case=case.name,
            open_loop=bool(open_loop),
            reference=reference,
            settings=record,
            approaches=summed,
            episodes=ranked,
            journeys=case.journeys is not None,
        )
        if folder:
            folder.finish(comparison)
            _publish(comparison, Path(out or ""))
    for doubt in doubts(comparison):
        logging.getLogger("railmpc").warning(printable(doubt))
    return comparison


def _real_days(actual: AnyCase | Iterable[AnyCase]) -> dict[str, Case]:
    """Load each real day, under the name of its folder. One without a folder of its own gets its number."""
    days: dict[str, Case] = {}
    for number, given in enumerate([actual] if isinstance(actual, Case | str | PathLike) else actual, 1):
        day = as_case(given)
        path = Path(source_of(day) or "")
        name = printable((path.parent if path.name == CASE_FILE else path).name)
        days[name if name and name not in days else f"{name or 'day'} {number}"] = day
    return days


def _digests(case: Case, days: dict[str, Case]) -> dict[str, str]:
    """Check that the real days fit the case and differ, and return what tells each apart, by its episode."""
    seen: dict[str, str] = {}
    for name, day in days.items():
        check_actual(case, day, f"--actual {quote(name)}")
        if (other := seen.setdefault(demand_digest(day), name)) != name:
            raise InputError(f"--actual {quote(name)} has the same demand as {quote(other)}. Give each day once.")
    return {str(episode): digest for episode, digest in enumerate(seen)}


def _publish(comparison: Comparison, folder: Path) -> None:
    atomic.write_text(folder / TABLE_FILE, latex_table(comparison))
    with atomic.replacing(folder / FIGURE_FILE) as partial:
        partial.write_bytes(gaps_figure(comparison))


def _outdated(case: Case, results: dict[Task, EpisodeResult], recipes: dict[str, Recipe]) -> set[Task]:
    """Find the stored episodes whose riders were counted by version 1 of the rules, and that can be run again."""
    earlier = {task for task, done in results.items() if case.journeys and not done.failure and done.total_cost is None}
    if others := sorted({name for _, name in earlier} - recipes.keys()):
        logging.getLogger("railmpc").warning(
            f"The stored episodes of {', '.join(others)} were scored by earlier rules for riders, so their costs "
            "cannot be compared with the others. To run them again, name them as approaches too."
        )
    return {task for task in earlier if task[1] in recipes}


def _record(case: Case, design: Design, settings: ControlSettings, lineup: Lineup) -> dict[str, Any]:
    """Return the record of all that a comparison's results depend on."""
    record: dict[str, Any] = {"format": FORMAT, "case": PackedCases.of([case]).digests()}
    record |= design.record() | settings.record() | {"model": None, "cost_terms": None, "policies": {}}
    for name, recipe in lineup.recipes.items():
        identities = recipe.identities()
        if name in lineup.own:
            approach = recipe.approach if isinstance(recipe.approach, str) else None
            record.setdefault("rows", {})[name] = {"approach": approach, **recipe.settings.record(), **identities}
            record["policies"][name] = "a row"  # so that no policy can take the name later
            continue
        record |= {key: identities[key] for key in ("model", "cost_terms", "nowcast", "recovery") if identities[key]}
        if identities["policy"]:
            record["policies"][name] = identities["policy"]
    return record


def _try_out(case: Case, design: Design, recipes: dict[str, Recipe]) -> None:
    """Find bad input before hours are spent."""
    draw_day(case, design.seed, design.disturbances)
    warn_of_standards(case)
    warn_of_misses(case.network, design.disturbances, design.start_s or 0)
    for recipe in recipes.values():
        Controller(case, recipe)
        try_licence(case, recipe, design.episode(case, 0).start_s)
