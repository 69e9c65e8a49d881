"""The paper's architecture, its sections 5.2 and 5.3. It reads the whole state of one network, and fits no other.

The state (34) passes through FC1. An LSTM takes that at each step of the horizon, with its hidden state from the step
before, and FC2 turns each hidden state into the likelihoods of that step's integers. Step k decides the k-th train to
come at each platform where a length is chosen.

Masking hides the lengths that a line does not allow, couplings away from a depot, and orders where no return can be
waited for. Where a step's joint action is rare, only that step is left out of the loss, and not its whole instance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from learn.model import features_v1
from learn.model.architecture import BINARIES, Encoded, Floats, Shapes, Weights, linear_shapes, lstm_shapes
from learn.model.joint import MOST_ACTIONS, scores_of_lengths
from learn.settings import MemberSettings
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from mpc.search.decode import SURE
from railbase.errors import InputError
from railbase.inputs.fields import Part
from railbase.output.differences import difference

# The newest version of `encode`, which must not change under a stored model. Version 2 adds the trains under way, and
# leaves the scaling to the network, which takes each input's range from its training data.
FEATURES = 2
OVERDUE = 2  # further steps, for trains that a delay keeps in the horizon
GROUP_NORM = 8.0  # in version 1 queues, demand and stock each have about this norm, so that no group drowns the others
MAX_STEPS = 10_000
MASKED = 2 * SURE  # is taken from the score of a joint action that a step has never shown


class _Line(Part):
    min_units: int
    max_units: int
    unit_capacity: float


class _Queue(Part):
    line: str
    station: str
    towards: str | None
    starts_legs: bool


class Outline(Part):
    """What a model's inputs and outputs stand for. Demand, fleets and departure times may differ under it."""

    step_s: float
    horizon: int
    lines: dict[str, _Line]
    depots: list[str]
    queues: list[_Queue]

    @classmethod
    def of(cls, case: Case) -> Self:
        """Return the outline of a case's network."""
        network = case.network
        events = network.events
        starts = set(events["queue"][(events["depot"] != NONE) & (events["next"] != NONE)].tolist())
        return cls(
            step_s=case.control.step_s,
            horizon=case.control.horizon,
            lines={line.name: _Line(**{key: getattr(line, key) for key in _Line.model_fields}) for line in case.lines},
            depots=network.depots,
            queues=[
                _Queue(line=network.lines[q.line], station=q.station, towards=q.towards, starts_legs=k in starts)
                for k, q in enumerate(network.queues)
            ],
        )


class _Record(Part):
    network: Outline
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)]
    actions: Annotated[int, Field(ge=0, le=MOST_ACTIONS)] = 0


@dataclass(frozen=True)
class PaperArchitecture:
    """The paper's architecture. A problem is one row, with an output for each step and each platform where legs start.

    Attributes:
        network: What it was made for.
        steps: The trains that it decides at each of those platforms.
        features: The version of its inputs.
        actions: The joint actions among which each step chooses, or 0 if each train's length is chosen by itself.
    """

    network: Outline
    steps: int
    features: int = FEATURES
    actions: int = 0
    name = "paper"
    sees_the_day = values_units = False

    @classmethod
    def for_cases(cls, cases: Sequence[Case], features: int = FEATURES) -> Self:
        """Sized for some cases, which must be of one network."""
        architecture = cls(Outline.of(cases[0]), min(max(map(_most_calls, cases)) + OVERDUE, MAX_STEPS), features)
        for reason in filter(None, map(architecture.misfit, cases)):
            raise InputError(
                f"The architecture paper learns one network, and the data has several: {reason}. "
                "Train on the data of one, or choose the architecture legs."
            )
        return architecture

    @classmethod
    def from_record(cls, record: Any, features: int) -> Self:
        """Rebuild the architecture from what `record` returned."""
        found = _Record.model_validate(record)
        return cls(found.network, found.steps, features, found.actions)

    @property
    def scaled(self) -> bool:
        """Say whether its networks scale their own inputs."""
        return self.features > 1

    @property
    def groups(self) -> list[int]:
        """Return how many inputs there are of each kind: queues, demand, stock, and units under way and on their way
        in.
        """
        depots = len(self.network.depots)
        first = [len(self._boarding), len(self._boarding) * self.steps, depots]
        return first + [len(self.network.queues), depots] * self.scaled

    @property
    def inputs(self) -> int:
        return sum(self.groups)

    @property
    def outputs(self) -> int:
        return self.steps * len(self._starts)

    def record(self) -> dict[str, Any]:
        return {"network": self.network.model_dump(), "steps": self.steps} | (
            {"actions": self.actions} if self.actions else {}
        )

    def misfit(self, case: Case) -> str | None:
        return difference(self.network.model_dump(), Outline.of(case).model_dump())

    def shapes(self, member: MemberSettings, classes: int) -> Shapes:
        size = member.hidden
        layers = linear_shapes(fc1=(size, self.inputs), fc2=(self.step_outputs(classes), size)) | lstm_shapes(
            size, "l0"
        )
        if self.scaled:
            layers |= {"centre": (self.inputs,), "scale": (self.inputs,)}
        if self.actions:
            layers |= {"actions": (self.actions, len(self._starts)), "allowed": (self.steps, self.actions)}
        return layers

    def step_outputs(self, classes: int) -> int:
        """Return the outputs of FC2: the joint actions or each platform's lengths, and each platform's two flags."""
        return self.actions + len(self._starts) * (BINARIES + classes * (not self.actions))

    def encode(self, problem: Problem) -> Encoded:
        state = problem.state
        horizon = problem.horizon
        queue = horizon.calls["queue"]
        step = np.arange(len(queue)) - horizon.queues_from[queue]
        seen = step < self.steps
        demand = np.zeros((len(self.network.queues), self.steps))
        demand[queue[seen], step[seen]] = state.forecast[horizon.calls["event"][seen] - state.first]
        longest = max(line.max_units for line in self.network.lines.values())
        groups = (
            (state.queues + state.early)[self._boarding] / self._capacity,  # n
            demand[self._boarding] / self._capacity[:, None],  # ρ
            state.depot_stock / longest,  # N
        )
        if self.scaled:
            scaled = [group.ravel() for group in (*groups, *self._under_way(problem))]
        else:
            scaled = [np.log1p(np.maximum(one, 0)).ravel() * GROUP_NORM / np.sqrt(max(one.size, 1)) for one in groups]

        free = np.flatnonzero(horizon.legs["start_move"] != NONE)
        free = free[seen[horizon.legs["call"][free]]]
        calls = horizon.legs["call"][free]
        legs = np.full((self.steps, len(self._starts)), NONE)
        legs[step[calls], np.searchsorted(self._starts, queue[calls])] = free
        may_wait = features_v1.describe(problem)[:, features_v1.UNITS_BY_WAITING] > 0
        return Encoded(np.concatenate(scaled, dtype=np.float32)[None], np.arange(2), legs.ravel(), may_wait)

    def _under_way(self, problem: Problem) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the units of the trains that are on their way to each platform, and of those that enter each depot."""
        horizon = problem.horizon
        legs = horizon.legs[(horizon.legs["start_move"] == NONE) & (horizon.legs["call"] != NONE)]
        coming = np.bincount(horizon.calls["queue"][legs["call"]], legs["min_units"], len(self.network.queues))
        returning = problem.state.returning
        return coming.astype(float), np.bincount(
            returning["depot"], returning["units"], len(self.network.depots)
        ).astype(float)

    def forward_pass(self, weights: Weights, member: MemberSettings, classes: int) -> Callable[[Encoded], Floats]:
        return partial(self._forward, weights, member.mask, classes)

    def _forward(self, weights: Weights, mask: bool, classes: int, encoded: Encoded) -> Floats:
        inputs = encoded.inputs[0]
        if self.scaled:
            inputs = (inputs - weights["centre"]) * weights["scale"]
        state = weights["fc1.weight"] @ inputs + weights["fc1.bias"]
        from_state = weights["lstm.weight_ih_l0"] @ state + weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"]
        hidden = np.zeros((self.steps + 1, len(state)), np.float32)
        cell = np.zeros_like(state)
        for step in range(self.steps):
            gates = (from_state + weights["lstm.weight_hh_l0"] @ hidden[step]).reshape(4, -1)
            write, keep, _, show = (1 + np.tanh(gates / 2)) / 2  # the sigmoid, which cannot overflow in this form
            cell = keep * cell + write * np.tanh(gates[2])
            hidden[step + 1] = show * np.tanh(cell)
        outputs = hidden[1:] @ weights["fc2.weight"].T + weights["fc2.bias"]
        if not self.actions:
            return outputs.reshape(self.outputs, -1)
        joint, flags = np.split(outputs, [self.actions], axis=1)
        scores = scores_of_lengths(joint - mask * MASKED * (1 - weights["allowed"]), weights["actions"], classes)
        return np.hstack([scores.reshape(self.outputs, classes), flags.reshape(self.outputs, BINARIES)])

    @cached_property
    def _boarding(self) -> NDArray[np.intp]:
        return np.flatnonzero([queue.towards is not None for queue in self.network.queues])

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        return np.flatnonzero([queue.starts_legs for queue in self.network.queues])

    @cached_property
    def _capacity(self) -> NDArray[np.float64]:
        return np.array([self.network.lines[self.network.queues[k].line].unit_capacity for k in self._boarding])


def _most_calls(case: Case) -> int:
    """Return the most calls that one queue has within a horizon."""
    events = case.network.events
    horizon_s = case.control.horizon * case.control.step_s
    times = (events["planned_s"][calls] for calls in group_by(events["queue"]))
    return int(max((np.searchsorted(t, t + horizon_s) - np.arange(len(t))).max() for t in times))
