"""What was measured, and the record of what had to be put right."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mpc.measurement.riders import MeasuredRiders
from mpc.railway.blockages import Blockage
from mpc.railway.network import Network
from mpc.railway.state import Counts, Plan
from railbase.clock import format_clock
from railbase.messages import printable

NOT_YET = np.inf
ARRIVAL = 0
DEPARTURE = 1
KINDS = ("arrival", "departure")


@dataclass
class Measurements:
    """Values by event, queue or yard. A time's key is its event and `ARRIVAL` or `DEPARTURE`."""

    now_s: float
    actual_s: dict[tuple[int, int], float] = field(default_factory=dict)  # or NOT_YET
    settled_s: NDArray[np.float64] | None = None  # two rows of older actual times that need no repair, or NaN
    runs_on: bool = False  # whether a train has run on from its last actual time, rather than stand there
    expected_s: dict[tuple[int, int], float] = field(default_factory=dict)
    cancelled: set[int] = field(default_factory=set)  # from each of these events to its next stop
    blockages: tuple[Blockage, ...] = ()
    units: dict[int, int] = field(default_factory=dict)
    boarded: dict[int, float] = field(default_factory=dict)
    queues: dict[int, float] = field(default_factory=dict)
    early: dict[int, float] = field(default_factory=dict)
    forecast: dict[int, list[tuple[float, float, float]]] = field(default_factory=dict)  # start, end, passengers
    depot_stock: dict[int, int] = field(default_factory=dict)
    returning: list[tuple[int, int, float]] | None = None  # as RETURN
    turning: list[tuple[int, int, float]] | None = None
    any_order: bool = False  # whether a disruption is reported that nothing else here shows
    plan: Plan | None = None
    counts: Counts | None = None
    riders: MeasuredRiders = field(default_factory=MeasuredRiders)  # with journeys, where the others count by section

    @property
    def disrupted(self) -> bool:
        """Say whether the state or its previous plan tells of a disruption, in which trains may run in any order."""
        cancels = self.plan and not self.plan.units.all()
        return bool(self.any_order or self.blockages or self.cancelled or self.turning or cancels)


@dataclass
class Repairs:
    """The repairs of one state, in sentences. If `strict`, none is made, and the checks refuse the state."""

    strict: bool = False
    made: list[str] = field(default_factory=list)

    def add(self, sentence: str) -> None:
        """Record one repair, in a sentence for the user."""
        self.made.append(printable(sentence))

    def of_call(self, network: Network, event: int, what: str) -> None:
        """Record a repair that is about one call."""
        self.add(f"{name_call(network, event)} {what}")


def name_call(network: Network, event: int) -> str:
    """Return a call as a message begins with it."""
    call = network.events[event]
    return f"{network.describe(event)} (stop {call['stop']}, planned {format_clock(call['planned_s'])})"
