"""A trip and its calls, as the stages of an import pass them on."""

from dataclasses import dataclass
from itertools import pairwise

from railbase.clock import DAY_S

LATEST_S = 3 * DAY_S

Section = tuple[str, str]


@dataclass(slots=True)
class Call:
    """A trip at a station. `travelled` is shape_dist_traveled, in whatever unit the feed uses."""

    station: str
    arrival_s: int
    departure_s: int
    stop_id: str = ""
    travelled: float | None = None
    platform: str = ""
    picks_up: bool = True
    sets_down: bool = True
    sequence: int | None = None


@dataclass(eq=False)
class Trip:
    """A run from end to end, with calls in order and no two successive ones at one station."""

    id: str
    calls: list[Call]
    route: str = ""
    block: str = ""
    units: int | None = None  # its length today, if that is known
    direction: int | None = None
    lead_s: int = 0  # from the departure at the feed's first stop, which may be left out, to that of its first call
    exact_times: bool | None = None  # only a trip of frequencies.txt has this

    @property
    def start_s(self) -> int:
        """Return the departure from its first station."""
        return self.calls[0].departure_s

    @property
    def end_s(self) -> int:
        """Return the arrival at its last station."""
        return self.calls[-1].arrival_s

    def sections(self) -> list[Section]:
        """Return the directed sections that it runs."""
        return [(a.station, b.station) for a, b in pairwise(self.calls)]

    def restricted_at(self) -> set[str]:
        """Return the stations where it goes on but takes nobody up, or has come from another but sets nobody down."""
        closed = (call for a, b in pairwise(self.calls) for call, ok in ((a, a.picks_up), (b, b.sets_down)) if not ok)
        return {call.station for call in closed}
