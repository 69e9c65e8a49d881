"""One day over a range of standards, prices or weights."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from math import inf
from pathlib import Path
from typing import Any, Unpack

from controller.control import Controller
from controller.loop import try_licence
from controller.seams.protocols import Policy
from controller.settings import APPROACH, ControlOptions, ControlSettings
from controller.sweep.days import REGULAR, Days, Task, task_of
from controller.sweep.grid import FLEET, own_values, points_of
from controller.sweep.results import FORMAT, Sweep, SweepPoint
from datagen.cases import PackedCases
from mpc.cost.own import CostTerm
from mpc.railway.case import Case
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances, warn_of_misses
from railbase.errors import InputError
from railbase.executor import open_executor
from railbase.executor.seam import check_timeout
from railbase.inputs.arguments import Place, public
from railbase.output import atomic
from railmpc.api.inputs import AnyCase, AnyModel, as_case, as_recipe
from railmpc.api.plant import check_seed, choose_period
from railmpc.api.reporting import REPORT_FILE
from railmpc.files.experiment.recording import recorded
from railmpc.files.sweep.folder import SweepFolder
from railmpc.files.sweep.results import save_sweep
from railmpc.report.page import PAGE_MARK, page
from railmpc.report.picture import PICTURE_MARK
from railmpc.report.sweep import sweep_section
from railmpc.report.sweep_picture import sweep_png

PICTURE_FILE = "sweep.png"


@public
@recorded("sweep", ControlSettings)
def sweep(
    case: AnyCase,
    out: Place | None = None,
    *,
    vary: Mapping[str, Iterable[float | None]] | None = None,
    approach: str | Policy = APPROACH,
    model: AnyModel | None = None,
    cost_terms: CostTerm | Iterable[CostTerm] = (),
    seed: int | None = None,
    disturbances: Disturbances | None = None,
    actual: AnyCase | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    timeout_s: float | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[ControlOptions],
) -> Sweep:
    """Run one whole day with each of a range of standards, prices or weights, and once with the regular timetable.

    Args:
        case: A case, the path of one, or an example's name.
        out: A folder for the sweep. One that is there already, with the same settings, is resumed or gains points.
        vary: The values of each key to vary, as in `{"max_load": [0.8, 0.9, None]}`. Every combination is run. By
            default the price of riders' time runs from a tenth of the case's own to ten times it. The key `fleet` is a
            share of each depot's units.
        approach: An approach's name, or your own `Policy`.
        model: As for `Controller`.
        cost_terms: As for `Controller`. The points' costs do not include them.
        seed: Draws the day's demand and fleets. Without one they are the case's own.
        disturbances: What goes wrong on the day.
        actual: Another case of the same network, whose demand comes on the day.
        workers: How many processes to use. By default one for each core; 0 stays in this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a sweep that was made with other settings.
        timeout_s: The seconds after which a day counts as hung.
        on_progress: Is told the days done and the days wanted.
        **settings: The control settings.
    """
    recipe = as_recipe(approach, model, cost_terms, ControlSettings.of(settings))
    if recipe.name == REGULAR:
        raise InputError("regular runs the same trains at every point, and is in every sweep. Choose another approach.")
    check_seed(seed)
    check_timeout(timeout_s)
    case = as_case(case)
    points = points_of(case, recipe, vary)
    true = [] if actual is None else [as_case(actual)]
    trouble = disturbances or Disturbances()
    days = Days(PackedCases.of([case, *true]), recipe, *choose_period(case, None, None, True), seed, trouble)
    record = _record(days)
    draw_day(case, seed, trouble, *true)  # to find bad input before any day is run
    warn_of_misses(case.network, trouble, days.start_s)
    wanted = [task_of(REGULAR, {}), *(task_of(recipe.name, point) for point in points)]
    report = on_progress or (lambda done, wanted: None)

    with ExitStack() as stack:
        executor = stack.enter_context(open_executor(workers, scheduler))
        folder = None
        if out is not None:
            drawn = {PICTURE_FILE: PICTURE_MARK, REPORT_FILE: PAGE_MARK}
            folder = stack.enter_context(SweepFolder(Path(out), record, recipe.settings, drawn, overwrite=overwrite))
        done = {task_of(point.approach, point.values): point for point in (folder.points() if folder else [])}
        # A day with journeys and no total cost was scored by version 1 of the riders' rules, so it is run again.
        # So is one that did not record its fleet, if it is to stand on a curve of fleets.
        outdated = [task for task, day in done.items() if day.riders and day.total_cost is None]
        outdated += [task for task, day in done.items() if FLEET in (vary or {}) and day.fleet_units is None]
        wanted = list(dict.fromkeys([*wanted, *outdated]))
        missing = [task for task in wanted if task not in done or done[task].failure or task in outdated]
        report(len(wanted) - len(missing), len(wanted))
        if missing:
            Controller(case, recipe)  # which refuses a model that does not fit, and compiles once for all workers
            try_licence(case, recipe, case.network.events["planned_s"][len(case.network.events) // 2])
        for count, point in enumerate(days.run(missing, executor, timeout_s), 1):
            done[task_of(point.approach, point.values)] = point
            if folder:
                folder.add(point)
            report(len(wanted) - len(missing) + count, len(wanted))
        result = _gathered(case, record, done, [*(vary or {})])
        if folder:
            save_sweep(result, folder.path)
            folder.finish()
            _draw(result, folder.path)
    return result


def _draw(result: Sweep, folder: Path) -> None:
    png = sweep_png(result)
    with atomic.replacing(folder / PICTURE_FILE) as partial:
        partial.write_bytes(png)
    atomic.write_text(folder / REPORT_FILE, page(result.case or "railmpc report", sweep_section("Sweep", result, png)))


def _record(days: Days) -> dict[str, Any]:
    """Return the record of all that a sweep's point depends on, apart from its values."""
    case, *actual = days.cases.digests()
    record = {"format": FORMAT, "case": case, "actual": actual[0] if actual else None, "approach": days.recipe.name}
    record["seed"] = None if days.seed is None else int(days.seed)
    return record | days.recipe.settings.record() | days.recipe.identities() | days.disturbances.model_dump(mode="json")


def _gathered(case: Case, record: dict[str, Any], done: dict[Task, SweepPoint], asked: list[str]) -> Sweep:
    """Put a sweep's days together as its result.

    The keys that were asked for come first, and the first of them changes fastest.
    """
    regular = done.pop(task_of(REGULAR, {}))
    own = own_values(case)
    varied = {key: own[key] for key in (*asked, *sorted(key for point in done.values() for key in point.values))}

    def place(point: SweepPoint) -> list[float]:
        return [inf if value is None else value for value in reversed((varied | point.values).values())]

    points = sorted(done.values(), key=place)
    journeys = case.journeys is not None
    return Sweep(case=case.name, journeys=journeys, settings=record, varied=varied, regular=regular, points=points)
