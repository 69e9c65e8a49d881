"""What the controller is told, and what it answers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.blockages import Blockage

COUNT_S = 900  # the length of the slots in which riders are counted


@dataclass(frozen=True, eq=False)
class Later:
    """What `learned` and `search` intend for the rest of the day, so that the next step can build on it.

    Attributes:
        calls: The position among the day's of each call that is held, and of each past the plan's end at which a
            length is chosen.
        units: For each of those, the length with which the train leaves, or 0 if it is cancelled.
        hold_s: For each of those, the lateness until which it is held, or 0.
        late_price: By what factor the search had to raise its price on lateness, to keep the day punctual. Above 1,
            later steps may move the plan's lateness and not add to it.
        crowded_price: What it had to add to the case's `crowded_price`, to keep the day within `max_crowded_share`.
    """

    calls: NDArray[np.int32]
    units: NDArray[np.int32]
    hold_s: NDArray[np.float64]
    late_price: float = 1.0
    crowded_price: float = 0.0


@dataclass(frozen=True, eq=False)
class Plan:
    """A timetable for the calls that a state covers. Those that have departed stand as they ran.

    The easiest way to make one is `Situation.plan`. To edit one, use `dataclasses.replace`.

    Attributes:
        first: The position of its first call among the day's, which are in order of planned departure.
        units: For each call, the length with which the train leaves; at its last stop, the units sent to the depot.
            It is 0 where the service is cancelled from here to its next stop, which needs a disruption.
        arrival_s: For each call, the arrival in seconds after midnight.
        departure_s: For each call, the departure.
        later: The rest of the day, if the approach has planned it.
    """

    first: int
    units: NDArray[np.int32]
    arrival_s: NDArray[np.float64]
    departure_s: NDArray[np.float64]
    later: Later | None = None

    @property
    def events(self) -> slice:
        """Return where its calls stand among the day's."""
        return slice(self.first, self.first + len(self.units))


@dataclass(frozen=True, eq=False)
class Counts:
    """The riders who have come so far today.

    Each table has a column for each quarter of an hour that has ended since midnight. It has a row for each of the
    case's stations if the case has journeys, and otherwise for each queue.

    Attributes:
        riders: Those who were counted, or NaN where nobody counted.
        forecast: Those who had been expected, if that was not the case's demand.
    """

    riders: NDArray[np.float64]
    forecast: NDArray[np.float64] | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Counts) and self._bytes() == other._bytes()

    def _bytes(self) -> list[bytes | None]:
        return [None if table is None else table.tobytes() for table in (self.riders, self.forecast)]


@dataclass(frozen=True, eq=False)
class Told:
    """What a live feed has said that no plan depends on, and that must be said again when a plan is published.

    Attributes:
        skipped: The position among the day's of each call that its train does not serve.
        starts_s: By its first call, the start time with which the feed names a trip that keeps only to a headway.
    """

    skipped: frozenset[int] = frozenset()
    starts_s: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class State:
    """The railway at one moment, and the forecast of demand.

    Its arrays by call reach from `first` to the end of the horizon, and `Situation.calls` names their entries. Every
    call before `first` has departed and no longer matters. A time that is not known is NaN.

    Attributes:
        now_s: The clock, in seconds after midnight.
        first: The position of its first call among the day's, which are in order of planned departure.
        arrival_s: For each call, the actual arrival.
        departure_s: For each call, the actual departure.
        units: For each call that has departed, the train's length. It is 0 for the others, and for a call that was
            cancelled.
        boarded: For each call that has departed, the passengers aboard.
        expected_arrival_s: For each call with a known delay, the time before which it cannot arrive.
        expected_departure_s: Likewise, the time before which it cannot leave.
        forecast: For each call, the passengers who are expected to come within its window.
        queues: For each queue, those who are waiting now, without those who are changing lines.
        early: For each queue, those who are still to come before the day's first train.
        depot_stock: For each of the case's depots, the units that are ready now.
        returning: The units that are on their way to a depot, as rows of `depot`, `units` and `ready_s`.
        plan: The previous step's plan, if there is one.
        aboard: With journeys, the riders who are truly aboard each call that has departed. `boarded` and `queues`
            go on counting by section, for the approaches that plan that way. By default, the forecast's load.
        left_behind: With journeys, for each queue, the riders whom a full train has left behind and who still wait.
        counts: The riders who have come so far, from which the controller corrects the forecast.
        blockages: The track that is known to be closed, or was lately, with the end that is expected.
        cancelled: For each call, whether it is known not to run on to its next stop. None means that all can run.
        turning: The trains that stand at turn-backs, as rows like `returning`. Their `depot` counts on from the depots
            through the turn-backs that have none.
        repairs: What had to be put right in the measurements, in sentences.
        orders: The orders that a plan is to keep, as `Controller.step` makes them of a dispatcher's instructions.
        told: What `read_trip_updates` keeps of a feed for `write_trip_updates`.
    """

    now_s: float
    first: int
    arrival_s: NDArray[np.float64]
    departure_s: NDArray[np.float64]
    units: NDArray[np.int32]
    boarded: NDArray[np.float64]
    expected_arrival_s: NDArray[np.float64]
    expected_departure_s: NDArray[np.float64]
    forecast: NDArray[np.float64]
    queues: NDArray[np.float64]
    early: NDArray[np.float64]
    depot_stock: NDArray[np.int32]
    returning: NDArray[Any]
    plan: Plan | None = None
    aboard: NDArray[np.float64] | None = None
    left_behind: NDArray[np.float64] | None = None
    counts: Counts | None = None
    blockages: tuple[Blockage, ...] = ()
    cancelled: NDArray[np.bool_] | None = None
    turning: NDArray[Any] | None = None
    repairs: tuple[str, ...] = ()
    orders: NDArray[Any] | None = None
    told: Told | None = None

    @property
    def events(self) -> slice:
        """Return where its calls stand among the day's."""
        return slice(self.first, self.first + len(self.units))
