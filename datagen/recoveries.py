"""Blockages in, labelled stretches out: what a long search cancels in the step that first hears of each."""

import io
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datagen.blockages import with_turnbacks
from datagen.cases import PackedCases
from datagen.journeys import with_journeys
from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.blockages import group_of
from mpc.railway.case import Case
from mpc.railway.interlined import interlined_case
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import Shape, random_case
from mpc.recovery.features import describe
from mpc.recovery.search import Recovery, budget
from mpc.recovery.stages import STAGES
from mpc.simulation.disturbances import Disturbances, draw_blockage
from mpc.simulation.plant import Plant

METRO = Shape(lines=(1, 1), stations=(10, 32), horizon=(20, 45), headways_s=(240, 240, 300, 360, 480, 600))
MINUTES = (10, 100)


class Labelled(NamedTuple):
    """The arrays of `features.describe`, and for each stretch whether the search cancelled it."""

    features: NDArray[np.float32]
    services_from: NDArray[np.intp]
    cancelled: NDArray[np.bool_]

    def to_bytes(self) -> bytes:
        """As a piece of an output."""
        np.savez_compressed(file := io.BytesIO(), *self)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Labelled":
        """The inverse of `to_bytes`."""
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            return cls(*stored.values())


@dataclass(frozen=True)
class Labeller:
    """A task for an executor. Each number stands for one blockage, on the cases in turn or on an invented network."""

    cases: PackedCases
    seed: int
    effort: float

    def __call__(self, number: int) -> Labelled:
        random = np.random.default_rng([self.seed, number])
        case = self.cases[number % len(self.cases)] if len(self.cases) else invented_case(random)
        blockage = draw_blockage(case.network, random, MINUTES)
        blockage = blockage.model_copy(update={"one_way": bool(random.random() < 0.15)})
        start_s = max(blockage.start_s, case.network.events["planned_s"][0])
        state = Plant(case, start_s, disturbances=Disturbances(blockages=[blockage])).state()
        dispatcher = Dispatcher(case, state, group_of(case, blockage))
        recovery = Recovery(dispatcher, budget(dispatcher, self.effort))
        described = describe(recovery)
        recovery.run(STAGES)
        return Labelled(*described, recovery.finish().cancelled)


def invented_case(random: np.random.Generator) -> Case:
    """One with turn-backs every few stations. Most have journeys."""
    seed = int(random.integers(2**31))
    kind = random.random()
    case = (
        random_case(seed, METRO)
        if kind < 0.45
        else lifelike_case(seed, (1, 1))
        if kind < 0.85
        else interlined_case(seed)
    )
    case = with_turnbacks(case, random)
    if random.random() < 0.2:
        return case
    # A rider's hour is then worth about what an import takes it to be, beside running a train for a kilometre.
    prices = {"rider_hour_price": 10, "unit_km_price": 0.005 * case.lines[0].unit_capacity * random.lognormal(0, 0.5)}
    return with_journeys(case, seed, random.uniform(0.4, 1.4), standards=prices)
