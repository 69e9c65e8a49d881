"""All that decides how a controller plans: its approach, its model, its cost terms and its settings."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from controller.forecast import Nowcast
from controller.registry import APPROACHES, LINEAR, OWN, Approach, find_approach
from controller.seams.members import Model
from controller.seams.protocols import Policy
from controller.settings import APPROACH, FALLBACK, ControlSettings
from learn.folder import whole_fingerprint
from learn.model.ensemble import Ensemble
from learn.model.store import shipped_ensemble
from learn.nowcast.model import LearnedNowcast
from learn.nowcast.ratio import ratio_rule
from learn.nowcast.store import load_nowcast, shipped_nowcast
from learn.recovery.model import RecoveryEnsemble
from learn.recovery.store import load_recovery, shipped_recovery
from mpc.cost.own import CostTerm
from railbase.errors import InputError
from railbase.messages import did_you_mean, printable, quote
from railbase.output.identity import identity

START = "its start"  # the source of a plan that a solver was given, and could not improve within its limits
FROM_A_LINEAR_PROGRAM = ("minlp_warm", "benchmark", "learned_nlp")
MAX_NAME = 80  # characters
NOWCASTS: dict[str, Callable[[], Nowcast | None]] = {
    "learned": shipped_nowcast,
    "ratio": lambda: ratio_rule,
    "none": lambda: None,
}


@dataclass(frozen=True)
class Recipe:
    """A recipe is an approach with its model, its settings and its cost terms.

    It can be pickled if the user's objects can. An approach ignores the parts that it has no use for.
    """

    approach: str | Policy = APPROACH
    model: Model | None = None  # the shipped one by default
    settings: ControlSettings = field(default_factory=ControlSettings)
    cost_terms: tuple[CostTerm, ...] = ()
    name: str = ""  # in results; by default the approach's own
    own_nowcast: LearnedNowcast | None = field(init=False)  # read at once, as a worker may not see its folder
    own_recovery: RecoveryEnsemble | None = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "own_nowcast", _own_nowcast(self.settings.nowcast))
        folder = self.settings.recovery
        own = folder and (folder != "shipped" or os.path.lexists(folder))
        object.__setattr__(self, "own_recovery", load_recovery(folder) if folder and own else None)
        if not self.name:
            object.__setattr__(self, "name", _name_of(self.approach))
        solvers = self.entry.solvers
        if len(solvers) > 1 and self.settings.solver not in (None, *solvers):
            raise InputError(
                f"The solver {self.settings.solver} cannot solve the program of {self.name}. "
                f"Choose {' or '.join(solvers)}."
            )

    @property
    def entry(self) -> Approach:
        """Return the entry of the recipe's approach in the registry of approaches."""
        return find_approach(self.approach) if isinstance(self.approach, str) else OWN

    @property
    def solver(self) -> str:
        """Return the solver of an approach that has one."""
        solvers = self.entry.solvers
        return self.settings.solver if self.settings.solver and self.settings.solver in solvers else solvers[0]

    @property
    def linear_solver(self) -> str:
        """Return the solver of the approach's linear programs."""
        return self.settings.solver or LINEAR[0]

    @property
    def used_solvers(self) -> tuple[str, ...]:
        """Return every solver that the approach calls, its own first."""
        if not self.entry.solvers:
            return ()
        return tuple(
            dict.fromkeys([self.solver, *[self.linear_solver] * (self.entry.function in FROM_A_LINEAR_PROGRAM)])
        )

    def options_of(self, solver: str) -> dict[str, str]:
        """Return a solver's options. Those that name no solver are for the approach's own."""
        return {name: value for named, name, value in self.settings.options() if (named or self.solver) == solver}

    @property
    def decode(self) -> str:
        """Return how the members' proposals become integers, where no search follows."""
        return self.settings.decode or self.entry.decode

    @property
    def used_model(self) -> Model:
        """Return the model that the approach asks, which is empty if it asks none."""
        if not self.entry.model:
            return ()
        return shipped_ensemble() if self.model is None else self.model

    @property
    def used_terms(self) -> tuple[CostTerm, ...]:
        """Return the cost terms that the approach minimises."""
        return self.cost_terms if self.entry.searches else ()

    @property
    def used_nowcast(self) -> Nowcast | None:
        """Return the nowcast that corrects the approach's forecast, if it has one."""
        name = self.settings.nowcast or ("learned" if self.entry.searches else "none")
        return self.own_nowcast or (name == "learned" and self._part("nowcast")) or NOWCASTS[name]()

    @property
    def used_recovery(self) -> RecoveryEnsemble | None:
        """Return the model that proposes the approach's cancellations, if it has one."""
        if not (self.entry.model and self.entry.searches):
            return None
        return self.own_recovery or (not self.settings.recovery and self._part("recovery")) or shipped_recovery()

    def _part(self, name: str) -> Any:
        """Return the part of that name which the approach's model carries, or None."""
        return model.parts.get(name) if isinstance(model := self.used_model, Ensemble) else None

    def identities(self) -> dict[str, str | None]:
        """Return digests of the user's objects in the recipe, which tell them from any others.

        Ask before they run, as that may change them.
        """
        model = self.used_model
        return {
            # A subclass has the same weights, and may do anything with them.
            "model": whole_fingerprint(model) if type(model) is Ensemble else identity(model) if len(model) else None,
            "policy": None if isinstance(self.approach, str) else identity(self.approach),
            "cost_terms": identity(self.used_terms) if self.used_terms else None,
            # In a record this takes the place of the setting, so the folder may move, and what it holds may not change.
            "nowcast": self.own_nowcast.fingerprint if self.own_nowcast else self.settings.nowcast or None,
            "recovery": self.own_recovery.fingerprint if self.own_recovery else None,
        }


def _own_nowcast(name: str | None) -> LearnedNowcast | None:
    if not name or name in NOWCASTS:
        return None
    if not os.path.lexists(name):
        raise InputError(
            f"There is no nowcast {quote(name)}.{did_you_mean(name, NOWCASTS)} "
            f"Choose {', '.join(NOWCASTS)}, or a folder that `train-nowcast` wrote."
        )
    return load_nowcast(name)


def _name_of(approach: str | Policy) -> str:
    if isinstance(approach, str):
        return approach
    return checked_name(getattr(approach, "name", type(approach).__name__), "policy")


def checked_name(name: object, kind: str) -> str:
    """Return the name that a user has given a policy or a row, if it can stand in results."""
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise InputError(f"A {kind}'s name is {printable(repr(name))}. Give it 1 to {MAX_NAME} printable characters.")
    if name in (*APPROACHES, FALLBACK):
        raise InputError(f"A {kind} is called {quote(name)}, as something of railmpc's is. Give it another `name`.")
    return name
