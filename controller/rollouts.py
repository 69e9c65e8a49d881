"""Controllers as the rollouts that lead a dataset to its states."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.control import Controller
from controller.recipe import Recipe
from datagen.days import started_day
from learn.model.ensemble import Ensemble
from learn.model.store import FORMERLY_SHIPPED, shipped_ensemble
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.search.decode import FAILED, decode
from mpc.step.layout import LazyLayout


@dataclass
class ControlledRollout:
    """A `datagen.states.Rollout` that runs any approach or policy, with the checker and the fallback behind it."""

    recipe: Recipe
    name: str = field(init=False)
    _last: Controller | None = field(default=None, init=False)  # making one takes longer than a short rollout

    def __post_init__(self) -> None:
        identities = (f"{kind} {found}" for kind, found in self.recipe.identities().items() if found)
        self.name = ", ".join([f"approach {self.recipe.name}", *identities])

    @property
    def former_names(self) -> list[str]:
        """Return the names that this rollout had with the models that earlier releases shipped."""
        return [self.name.replace(shipped_ensemble().fingerprint, former) for former in FORMERLY_SHIPPED]

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        if self._last is None or self._last.case is not case:
            self._last = Controller(case, self.recipe)
            self._last.cancels_for_delays = False  # an instance has no cancellations
        controller = self._last
        return lambda state: controller.step(state).plan


@dataclass(frozen=True)
class UnaidedRollout:
    """The best member alone, at the earliest times. With the search on top, the states would be the labeller's."""

    ensemble: Ensemble

    @property
    def name(self) -> str:
        """Return the name under which a dataset records this rollout."""
        return f"ensemble {self.ensemble.fingerprint}"

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        def step(state: State) -> Plan:
            problem = Problem(case, state)
            if decode(problem, next(self.ensemble.propose(problem, [0]))) == FAILED:
                problem.load(problem.fallback)
            return problem.plan()

        def step_for_riders(state: State) -> Plan:
            return started_day(layout(), state, lambda day: next(self.ensemble.propose(day, [0])))[0].plan()

        layout = LazyLayout(case)
        return step_for_riders if case.journeys and self.ensemble.architecture.sees_the_day else step
