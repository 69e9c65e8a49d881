"""Our architecture: a bidirectional LSTM over the legs that start from one depot. It fits any network.

A member chooses among 8 lengths from `min_units` up, or among more if its training data had more. In training, each leg
counts in proportion to what one unit costs on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from learn.model.architecture import Encoded, Floats, Shapes, Weights, linear_shapes, lstm_shapes, width
from learn.model.features import VERSIONS
from learn.model.inference import arrange, forward
from learn.settings import MemberSettings
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE


@dataclass(frozen=True)
class LegsArchitecture:
    """The architecture that fits any network.

    A row is a free leg, and the version of the features says which rows make a sequence.
    """

    features: int
    name = "legs"
    outputs = 1

    @property
    def sees_the_day(self) -> bool:
        return VERSIONS[self.features].sees_the_day

    @property
    def values_units(self) -> bool:
        return VERSIONS[self.features].values_units

    @property
    def inputs(self) -> int:
        return len(VERSIONS[self.features].names)

    def record(self) -> dict[str, Any]:
        return {}

    def misfit(self, case: Case) -> str | None:
        return None

    def shapes(self, member: MemberSettings, classes: int) -> Shapes:
        size = member.hidden
        layers = linear_shapes(embed=(size, self.inputs), mix=(size, 3 * size), heads=(width(self, classes), size))
        return layers | lstm_shapes(size, "l0", "l0_reverse")

    def encode(self, problem: Problem) -> Encoded:
        version = VERSIONS[self.features]
        values = version.describe(problem)
        legs, sequence = version.sequences(problem.horizon)
        sequences_from = np.append(np.flatnonzero(np.diff(sequence, prepend=NONE)), len(legs))
        may_wait, draft = values[:, version.may_wait] > 0, version.draft(values) if version.draft else None
        return Encoded(values[legs].astype(np.float32), sequences_from, legs.astype(np.intp), may_wait, draft)

    def forward_pass(self, weights: Weights, member: MemberSettings, classes: int) -> Callable[[Encoded], Floats]:
        arranged = arrange(weights)
        return lambda encoded: forward(encoded.inputs, encoded.sequences_from, *arranged)
