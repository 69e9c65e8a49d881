"""A trained ensemble, and the proposals that it makes."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import BINARIES, COUPLING, ORDER, Architecture, Encoded, Floats, Weights, width
from learn.model.worth import CAUTION, CAUTIONS, by_worth
from learn.settings import MemberSettings
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.search.decode import SURE, Proposal
from railbase.digests import DIGITS
from railbase.errors import InputError


class _Situation(Protocol):
    """What the model needs of a `Situation`, which is defined above this package."""

    case: Case

    def _ask(self, propose: Callable[[Problem], Proposal], /, *, for_riders: bool) -> Proposal: ...


class Ensemble:
    """A trained model: some networks of one architecture, with the one whose plans cost least first.

    It is a `Proposer`, and so is each member, `model[k]`. `len` gives their number.

    Attributes:
        settings: Each member's size, dropout, seed, masking and schedule.
        weights: Each member's tensors, by name.
        classes: How many lengths a member chooses among.
        parts: The `recovery` model and the `nowcast`, if they were trained with it.
        training: The record of how it was made, as in its model.json.
    """

    def __init__(
        self,
        architecture: Architecture,
        classes: int,
        settings: list[MemberSettings],
        weights: list[Weights],
        name: str = "the model",
    ) -> None:
        self.architecture = architecture
        self.classes = classes
        self.settings = settings
        self.weights = weights
        self.name = name
        self.parts: dict[str, Any] = {}
        self.training: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.weights)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_passes", "fingerprint")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parts": {}, "training": {}} | state)

    def __getitem__(self, member: int) -> "Ensemble":
        return self.subset([member])

    @property
    def members(self) -> list["Ensemble"]:
        """Return each member as a model of its own."""
        return [self[member] for member in range(len(self))]

    def subset(self, members: Iterable[int]) -> "Ensemble":
        """Return a model that has only some of the members.

        Args:
            members: Their numbers, in the order that they are to have.
        """
        chosen = list(members)
        settings, weights = [self.settings[k] for k in chosen], [self.weights[k] for k in chosen]
        model = Ensemble(self.architecture, self.classes, settings, weights, self.name)
        model.parts = dict(self.parts)
        model.training = {key: value for key, value in self.training.items() if key not in ("best", "scores")}
        return model

    @cached_property
    def _passes(self) -> list[Callable[[Encoded], Floats]]:
        pairs = zip(self.weights, self.settings, strict=True)
        return [self.architecture.forward_pass(weights, member, self.classes) for weights, member in pairs]

    @cached_property
    def fingerprint(self) -> str:
        """Return a short hash of the weights, by which runs and comparisons know the model."""
        digest = hashlib.sha256()
        for member in self.weights:
            for name in sorted(member):
                digest.update(member[name].tobytes())
        if record := self.architecture.record():
            digest.update(json.dumps(record).encode())
        return digest.hexdigest()[:DIGITS]

    def check_fits(self, case: Case) -> None:
        """Refuse a case that the architecture does not fit, or whose trains have more lengths than it has outputs."""
        if reason := self.architecture.misfit(case):
            raise InputError(
                f"{self.name} has the architecture {self.architecture.name}, and was trained on another network: "
                f"{reason}. Train a model on this case."
            )
        for line in case.lines:
            if (lengths := line.max_units - line.min_units + 1) > self.classes:
                raise InputError(
                    f'{self.name} chooses among {self.classes} train lengths, and line "{line.name}" allows {lengths} '
                    f"({line.min_units} to {line.max_units} units). Train a model on this case, or narrow the range."
                )

    @overload
    def propose(self, problem: _Situation | Problem) -> Proposal: ...

    @overload
    def propose(self, problem: Problem, members: Iterable[int]) -> Iterator[Proposal]: ...

    def propose(self, problem: Any, members: Iterable[int] | None = None) -> Proposal | Iterator[Proposal]:
        """Return the scores for each of a situation's legs, from the mean of the members' outputs.

        Args:
            problem: A `Situation`.
            members: If given, each of these members' own proposals is yielded instead, worked out when it is asked for.
        """
        if isinstance(problem, Problem):
            return self._together(problem) if members is None else self._each(problem, members)
        if not hasattr(problem, "_ask"):
            raise InputError(f"A model proposes for a Situation, and was given a {type(problem).__name__}.")
        if members is not None:
            return (self[member].propose(problem) for member in members)
        self.check_fits(problem.case)
        proposal: Proposal = problem._ask(self._together, for_riders=self.architecture.sees_the_day)
        return proposal

    def _together(self, problem: Problem) -> Proposal:
        """Return the proposal that the mean of all members' outputs makes for one of the planner's problems."""
        return self._proposal(problem, self._mean_logits(problem))

    def _mean_logits(self, problem: Problem) -> Floats:
        encoded = self.architecture.encode(problem)
        return np.mean([self._logits(problem, encoded, member) for member in range(len(self))], axis=0)

    def _each(self, problem: Problem, members: Iterable[int]) -> Iterator[Proposal]:
        encoded = self.architecture.encode(problem)
        for member in members:
            yield self._proposal(problem, self._logits(problem, encoded, member))

    def _logits(self, problem: Problem, encoded: Encoded, member: int) -> Floats:
        """Return a member's outputs with a row for each leg, and with lengths that count from the least."""
        legs = problem.horizon.legs
        used = encoded.legs != NONE
        logits = np.zeros((len(legs), width(self.architecture, self.classes)), np.float32)
        logits[encoded.legs[used]] = self._passes[member](encoded)[used]
        lengths = logits[:, : self.classes]
        if encoded.draft is not None:
            for columns in lengths, logits[:, self.classes : -BINARIES]:
                columns[:] = _rolled(columns, encoded.draft)
        if self.settings[member].mask:
            lengths[np.arange(self.classes) > (legs["max_units"] - legs["min_units"])[:, None]] = -SURE
            logits[legs["before"] == NONE, COUPLING] = -SURE
            logits[~encoded.may_wait, ORDER] = -SURE
        return logits

    def _proposal(self, problem: Problem, logits: Floats, caution: float = CAUTION) -> Proposal:
        proposal = Proposal(logits[:, : self.classes].copy(), logits[:, COUPLING].copy(), logits[:, ORDER].copy())
        if self.architecture.values_units:
            worths = logits[:, self.classes : -BINARIES]
            return by_worth(problem.horizon, proposal, worths, caution, by_service=self.architecture.features > 2)
        return proposal


def bold_and_cautious(model: Ensemble, problem: Problem) -> list[Proposal]:
    """Return two readings of the mean of a model's outputs: one that leans to short trains, and one to long ones."""
    logits = model._mean_logits(problem)
    return [model._proposal(problem, logits, caution) for caution in CAUTIONS]


def _rolled(columns: Floats, shifts: NDArray[np.int32]) -> Floats:
    count = columns.shape[1]
    return np.take_along_axis(columns, (np.arange(count) - shifts[:, None]) % count, axis=1)
