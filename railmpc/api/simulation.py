"""Run a closed loop, and keep it in a folder from which it can be resumed."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from controller.control import Controller, Decision
from controller.loop import drive, run_so_far, without_plan
from controller.seams.protocols import Policy
from controller.settings import APPROACH, ControlOptions, ControlSettings
from mpc.cost.own import CostTerm
from mpc.simulation.actual import demand_digest
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances, warn_of_early_end, warn_of_misses
from mpc.simulation.plant import Plant
from mpc.simulation.run import Run, Step
from mpc.simulation.standards import warn_of_standards
from railbase.inputs.arguments import Place, public
from railmpc.api.inputs import AnyCase, AnyModel, as_case, as_recipe
from railmpc.api.plant import check_seed, choose_period
from railmpc.files.experiment.recording import recorded
from railmpc.files.run.folder import open_run
from railmpc.files.run.setup import RunSettings, Setup


@public
@recorded("simulate", ControlSettings)
def simulate(
    case: AnyCase,
    out: Place | None = None,
    *,
    approach: str | Policy = APPROACH,
    model: AnyModel | None = None,
    cost_terms: CostTerm | Iterable[CostTerm] = (),
    start: float | str | None = None,
    steps: int | None = None,
    whole_day: bool = False,
    seed: int | None = None,
    disturbances: Disturbances | None = None,
    actual: AnyCase | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[ControlOptions],
) -> Run:
    """Run an approach in closed loop against the plant, and return the run.

    Args:
        case: A case, the path of one, or an example's name.
        out: A folder for the run. One that is there already, with the same settings, is resumed or extended.
        approach: An approach's name, or your own `Policy`.
        model: As for `Controller`.
        cost_terms: As for `Controller`. The run's cost does not include them.
        start: A time such as `"07:30"`, or seconds after midnight. By default, 30 minutes before the busiest hour.
        steps: How many steps to run. By default 30, or fewer if the day ends.
        whole_day: Whether to run from the first departure, or from `start`, to the last.
        seed: Draws the day's demand and fleets. Without one they are the case's own.
        disturbances: What goes wrong on the day.
        actual: Another case of the same network, whose demand comes on the day. That of `case` is then the forecast.
        overwrite: Whether to replace a run that was made with other settings.
        progress: Is told the steps done and the steps wanted, before the first and after each.
        **settings: The control settings.
    """
    recipe = as_recipe(approach, model, cost_terms, ControlSettings.of(settings))
    case = as_case(case)
    check_seed(seed)
    start_s, steps = choose_period(case, start, steps, whole_day)
    trouble = disturbances or Disturbances()
    true = None if actual is None else as_case(actual)
    day = draw_day(case, seed, trouble, true)
    warn_of_misses(case.network, trouble, start_s)
    warn_of_early_end(trouble, start_s, start_s + steps * case.control.step_s, case.network.events["planned_s"][-1])
    identities = recipe.identities() if out is not None else {}
    controller = Controller(case, recipe)
    report = progress or (lambda done, wanted: None)

    with ExitStack() as stack:
        folder = None
        done: list[Step] = []
        if out is None:
            plant = Plant(case, start_s, day=day)
        else:
            given = {"approach": recipe.name, "start_s": start_s, "seed": seed, "disturbances": trouble}
            given["actual"] = true and demand_digest(true)
            chosen = RunSettings.model_validate(given | recipe.settings.record() | identities)
            folder = stack.enter_context(open_run(Path(out), Setup(case, chosen, day), overwrite=overwrite))
            plant, done = folder.resume(steps)

        def keep(decision: Decision) -> None:
            done.append(without_plan(decision))
            if folder:
                folder.add(done[-1], decision.plan)
            report(len(done), steps)

        report(len(done), steps)
        drive(controller, plant, steps - len(done), keep)
        run = run_so_far(plant, recipe.name, seed, trouble, done, true is not None)
        if folder:
            folder.finish(run, plant.state())
    if not all(verdict.met for verdict in run.standards):
        warn_of_standards(case)
    return run
