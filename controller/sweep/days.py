"""Running the days of a sweep."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from controller.comparison.design import longest_step_s
from controller.control import Controller
from controller.loop import drive, run_so_far
from controller.recipe import Recipe
from controller.settings import FALLBACK
from controller.sweep.grid import FLEET, Values, variant, with_fleet
from controller.sweep.results import SweepPoint
from datagen.cases import PackedCases
from mpc.simulation.day import draw_day
from mpc.simulation.decisions import hold_count
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.simulation.running import controlled_calls, running_of
from railbase.executor import HANG_S, Executor

REGULAR = "regular"
Task = tuple[str, frozenset[tuple[str, float | None]]]  # an approach's name, and a point's values


def task_of(approach: str, values: Values) -> Task:
    """Return what tells a day from the others of its sweep."""
    return approach, frozenset(values.items())


@dataclass(frozen=True)
class Days:
    """Everything that the days of a sweep have in common. It is sent to each worker once."""

    cases: PackedCases  # the case, and then the one whose demand comes, if that is another
    recipe: Recipe
    start_s: float
    steps: int
    seed: int | None
    disturbances: Disturbances

    def __call__(self, task: Task) -> dict[str, Any]:
        """Plan by the point's values, and score by the case's own."""
        approach, values = task
        case, *actual = self.cases
        case = with_fleet(case, dict(values).get(FLEET))
        changed = variant(case, dict(values))
        controller = Controller(changed, Recipe(REGULAR) if approach == REGULAR else self.recipe)
        plant = Plant(case, self.start_s, day=draw_day(case, self.seed, self.disturbances, *actual))
        run = run_so_far(plant, approach, self.seed, self.disturbances, drive(controller, plant, self.steps))
        judged = run if changed.standards == case.standards else replace(run, case=changed)
        running = running_of(run, controlled_calls(run))
        return {
            **{name: getattr(run, name) for name in ("cost", "waiting_h", "left_behind", "mean_lateness_s", "riders")},
            "total_cost": run.total_cost,
            "unit_sections": running.unit_sections,
            "unit_km": running.unit_km,
            "standards": judged.standards,
            "fleet_units": int(run.day.fleet.sum()),
            "peak_units": run.peak_units,
            "length_changes": run.length_changes,
            "holds": hold_count(run),
            "fallback_steps": sum(step.source == FALLBACK for step in run.steps),
        }

    def run(self, tasks: Iterable[Task], executor: Executor, timeout_s: float | None) -> Iterator[SweepPoint]:
        """Yield each day as it finishes."""
        if timeout_s is None:
            timeout_s = HANG_S + self.steps * longest_step_s(self.recipe)
        for outcome in executor.run(self, list(tasks), timeout_s):
            approach, values = outcome.task
            figures = outcome.result or {}
            yield SweepPoint(approach=approach, values=dict(sorted(values)), **figures, failure=outcome.cause)
