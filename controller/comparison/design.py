"""Running approaches on the same seeded episodes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from controller.comparison.episodes import Episode, nth_episode, score_closed_loop, score_open_loop
from controller.comparison.results import EpisodeResult
from controller.control import Controller
from controller.loop import check_steps
from controller.recipe import Recipe
from controller.settings import FALLBACK, STEPS
from datagen.cases import PackedCases
from mpc.railway.case import Case
from mpc.simulation.disturbances import Disturbances
from railbase.errors import InputError
from railbase.executor import HANG_S, Executor
from railbase.settings import Range

SOLVES_A_STEP = 16  # allowed before an episode counts as hung: far more than any approach makes

Task = tuple[int, str]  # an episode's number, and a recipe's name


@dataclass(frozen=True)
class Design:
    """Everything that an episode's result depends on, apart from the case and the recipes."""

    open_loop: bool = False
    steps: int = STEPS  # 1 in open loop
    seed: int = 0
    start_s: float | None = None  # of every episode; by default they are spread over the day
    disturbances: Disturbances = field(default_factory=Disturbances)
    whole_day: bool = False
    days: tuple[str, ...] = ()  # the names of the real days that are its episodes, if it has any

    def __post_init__(self) -> None:
        check_steps(self.steps)
        Range().check("seed", self.seed)
        if self.open_loop and (self.whole_day or self.days):
            raise InputError("--whole-day and --actual need a closed loop, as one plan knows only its forecast.")
        if self.open_loop and self.steps != 1:
            raise InputError(f"The number of steps is {self.steps}, but in open loop it is always 1. Leave it out.")
        if self.open_loop and self.disturbances.blockages:
            raise InputError("One plan cannot be scored through a blockage. Compare in closed loop.")

    def episode(self, case: Case, index: int) -> Episode:
        """Return one episode's seed and start, which are the same for every approach."""
        episode = nth_episode(case, index, self.steps, self.seed)
        episode = replace(episode, seed=None) if self.days else episode
        return episode if self.start_s is None else replace(episode, start_s=self.start_s)

    def record(self) -> dict[str, Any]:
        """Return the design in the form in which a comparison's JSON stores it."""
        own = {
            "open_loop": bool(self.open_loop),
            "steps": int(self.steps),
            "seed": int(self.seed),
            "start_s": self.start_s,
        }
        own |= {key: True for key, used in (("whole_day", self.whole_day), ("real_days", self.days)) if used}
        return own | self.disturbances.model_dump(mode="json")


@dataclass
class _Scorer:
    """Lives on a worker, and keeps each recipe's controller from one episode to the next."""

    cases: PackedCases  # the case, and then each real day
    design: Design
    recipes: Mapping[str, Recipe]
    controllers: dict[str, Controller] = field(default_factory=dict)

    def __call__(self, task: Task) -> dict[str, Any]:
        index, name = task
        case = self.cases[0]
        if name not in self.controllers:
            self.controllers[name] = Controller(case, self.recipes[name])
        given = self.controllers[name], self.design.episode(case, index), self.design.disturbances
        actual = self.cases[index + 1] if self.design.days else None
        score = score_open_loop(*given) if self.design.open_loop else score_closed_loop(*given, actual)
        return {
            "cost": score.cost,
            **score.of_run,
            "mean_lateness_s": score.mean_lateness_s,
            "left_behind": score.left_behind,
            "waiting_h": score.waiting_h,
            "step_wall_s": [step.wall_s for step in score.steps],
            "solver_s": [step.solver_s for step in score.steps],
            "sources": [step.source for step in score.steps],
            "raw_feasible": [step.raw_feasible for step in score.steps],
            "decoded_feasible": [step.decoded_feasible for step in score.steps],
            "solves": [list(step.solves) for step in score.steps],
            "repair_expected": any(step.repair_expected for step in score.steps),
            "fallback_note": next((step.note for step in score.steps if step.source == FALLBACK), None),
        }


def run_episodes(
    case: Case,
    design: Design,
    recipes: Mapping[str, Recipe],
    tasks: Iterable[Task],
    executor: Executor,
    timeout_s: float | None = None,
    actual: Sequence[Case] = (),
) -> Iterator[EpisodeResult]:
    """Yield each task's result as it finishes, without gaps or shares: `results.rank` adds those."""
    if timeout_s is None:
        timeout_s = HANG_S + design.steps * max(map(longest_step_s, recipes.values()))
    for outcome in executor.run(_Scorer(PackedCases.of([case, *actual]), design, recipes), list(tasks), timeout_s):
        index, name = outcome.task
        episode = asdict(design.episode(case, index)) | {"day": design.days[index] if design.days else None}
        yield EpisodeResult(episode=index, approach=name, **episode, **outcome.result or {}, failure=outcome.cause)


def longest_step_s(recipe: Recipe) -> float:
    """Far more than a step takes, unless it hangs."""
    settings = recipe.settings
    return SOLVES_A_STEP * (settings.benchmark_s if recipe.entry.slow else settings.solve_s) + settings.effort
