"""Any `model` as the learned approaches use it: a number of members, each asked only when it is needed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from controller.seams.checks import typed_proposal
from controller.seams.protocols import Proposer, sees_disruptions
from controller.seams.situation import situation_of
from learn.model.ensemble import Ensemble, bold_and_cautious
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.search.decode import Proposal
from railbase.errors import InputError

HUGE = 1e30  # stands for an infinite score, and fits a 32-bit float


@runtime_checkable
class WholeModel(Protocol):
    """A model that answers for all its members, as `Ensemble` does. A user's object may have this form too."""

    def __len__(self) -> int:
        """Return the number of members."""

    def check_fits(self, case: Case) -> None:
        """Raise `InputError` if it cannot plan this case."""

    def propose(self, problem: Problem, members: Iterable[int]) -> Iterator[Proposal]:
        """Yield a proposal for a problem from each of the given members."""


Model = WholeModel | tuple[Proposer, ...]


class Members:
    """Whatever a member returns is checked here, before a kernel reads it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        # Any other model was written, or trained, for the legs within the horizon.
        self.see_the_day = type(model) is Ensemble and model.architecture.sees_the_day
        self.by_worth = isinstance(model, Ensemble) and model.architecture.values_units  # whatever the depots have
        self.seeing = [member for member in model if sees_disruptions(member)] if isinstance(model, tuple) else []

    def __len__(self) -> int:
        return len(self._model)

    def together(self, problem: Problem) -> list[Proposal]:
        """Return the proposals of all members at once, which only those that `see_the_day` can give."""
        assert isinstance(self._model, Ensemble)
        return bold_and_cautious(self._model, problem)

    def propose(self, problem: Problem, members: Iterable[int]) -> Iterator[Proposal]:
        """Yield the given members' proposals, each worked out only when it is asked for."""
        legs = len(problem.horizon.legs)
        if not isinstance(self._model, tuple):
            yield from (typed_proposal(proposal, legs) for proposal in self._model.propose(problem, members))
            return
        situation = situation_of(problem)
        for member in members:
            try:
                proposal = typed_proposal(self._model[member].propose(situation), legs)
            except InputError as error:  # the proposer's own mistake, which must not stop the trains as bad settings do
                raise ValueError(error) from error
            # Decoding caps the scores, so the best of each leg is put at 0, where the cap cannot level it.
            scores = np.nan_to_num(proposal.lengths.astype(np.float64), posinf=HUGE, neginf=-HUGE)
            yield replace(proposal, lengths=np.maximum(scores - scores.max(axis=1)[:, None], -HUGE).astype(np.float32))
