"""The paper's architecture, its sections 5.2 and 5.3. It reads the whole state of one network, and fits no other.

The state (34) passes through FC1. An LSTM takes that at each step of the horizon, with its hidden state from the step
before, and FC2 turns each hidden state into the likelihoods of that step's integers. Step k decides the k-th train to
come at each platform where a length is chosen.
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
from learn.settings import MemberSettings
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from railbase.errors import InputError
from railbase.inputs.fields import Part
from railbase.output.differences import difference

FEATURES = 1  # the version of `encode`, which must not change under a stored model
OVERDUE = 2  # further steps, for trains that a delay keeps in the horizon
GROUP_NORM = 8.0  # queues, demand and stock are each scaled to about this norm, so that no group drowns the others
MAX_STEPS = 10_000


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
        """A case's."""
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


@dataclass(frozen=True)
class PaperArchitecture:
    """See `Architecture`. A problem is one row, with an output for each step and each platform where legs start."""

    network: Outline
    steps: int
    name = "paper"
    sees_the_day = values_units = False
    features = FEATURES

    @classmethod
    def for_cases(cls, cases: Sequence[Case]) -> Self:
        """Sized for some cases, which must be of one network."""
        architecture = cls(Outline.of(cases[0]), min(max(map(_most_calls, cases)) + OVERDUE, MAX_STEPS))
        for reason in filter(None, map(architecture.misfit, cases)):
            raise InputError(
                f"The architecture paper learns one network, and the data has several: {reason}. "
                "Train on the data of one, or choose the architecture legs."
            )
        return architecture

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """The inverse of `record`."""
        found = _Record.model_validate(record)
        return cls(found.network, found.steps)

    @property
    def inputs(self) -> int:
        return len(self._boarding) * (1 + self.steps) + len(self.network.depots)

    @property
    def outputs(self) -> int:
        return self.steps * len(self._starts)

    def record(self) -> dict[str, Any]:
        return {"network": self.network.model_dump(), "steps": self.steps}

    def misfit(self, case: Case) -> str | None:
        return difference(self.network.model_dump(), Outline.of(case).model_dump())

    def shapes(self, member: MemberSettings, classes: int) -> Shapes:
        size = member.hidden
        layers = linear_shapes(fc1=(size, self.inputs), fc2=(len(self._starts) * (classes + BINARIES), size))
        return layers | lstm_shapes(size, "l0")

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
        scaled = [np.log1p(np.maximum(group, 0)).ravel() * GROUP_NORM / np.sqrt(max(group.size, 1)) for group in groups]

        free = np.flatnonzero(horizon.legs["start_move"] != NONE)
        free = free[seen[horizon.legs["call"][free]]]
        calls = horizon.legs["call"][free]
        legs = np.full((self.steps, len(self._starts)), NONE)
        legs[step[calls], np.searchsorted(self._starts, queue[calls])] = free
        may_wait = features_v1.describe(problem)[:, features_v1.UNITS_BY_WAITING] > 0
        return Encoded(np.concatenate(scaled, dtype=np.float32)[None], np.arange(2), legs.ravel(), may_wait)

    def forward_pass(self, weights: Weights, member: MemberSettings, classes: int) -> Callable[[Encoded], Floats]:
        return partial(self._forward, weights)

    def _forward(self, weights: Weights, encoded: Encoded) -> Floats:
        state = weights["fc1.weight"] @ encoded.inputs[0] + weights["fc1.bias"]
        from_state = weights["lstm.weight_ih_l0"] @ state + weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"]
        hidden = np.zeros((self.steps + 1, len(state)), np.float32)
        cell = np.zeros_like(state)
        for step in range(self.steps):
            gates = (from_state + weights["lstm.weight_hh_l0"] @ hidden[step]).reshape(4, -1)
            write, keep, _, show = (1 + np.tanh(gates / 2)) / 2  # the sigmoid, which cannot overflow in this form
            cell = keep * cell + write * np.tanh(gates[2])
            hidden[step + 1] = show * np.tanh(cell)
        return (hidden[1:] @ weights["fc2.weight"].T + weights["fc2.bias"]).reshape(self.outputs, -1)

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
    """The most that one queue has within a horizon."""
    events = case.network.events
    horizon_s = case.control.horizon * case.control.step_s
    times = (events["planned_s"][calls] for calls in group_by(events["queue"]))
    return int(max((np.searchsorted(t, t + horizon_s) - np.arange(len(t))).max() for t in times))
