"""What riders went through, and whether that met the standards."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.standards import Standards

MINUTE_S = 60
ROUNDING = 1e-6


@dataclass(frozen=True)
class Riders:
    """What the riders of a case with journeys went through.

    Attributes:
        trips: The riders who entered. For a line or a station, those who boarded there or were stranded there.
        wait_min: The mean time of a trip on platforms.
        ride_min: The mean time of a trip aboard.
        journey_min: Both, with the changes and the walks.
        refused: The riders whom a full train left behind, once for each platform.
        longest_refused_wait_min: The longest that such a rider had waited.
        stranded: The riders whom no train carried to their destination. Their last wait counts as an hour.
        highest_load: The highest load of a train, as a share of its capacity.
        unit_sections: Units times the sections that they ran.
        unit_km: Units times the kilometres that they ran, or None if a line has no lengths.
        put_off: The riders who had to leave a train that ended early, once for each time.
    """

    trips: float
    wait_min: float
    ride_min: float
    journey_min: float
    refused: float
    longest_refused_wait_min: float
    stranded: float
    highest_load: float
    unit_sections: int
    unit_km: float | None
    put_off: float = 0.0


@dataclass(frozen=True)
class Verdict:
    """How a run did against one standard.

    Attributes:
        standard: Its key in the case: `max_load`, `max_refused_wait_s` or `punctual_share`.
        wanted: Its value there.
        reached: The run's figure.
        met: Whether that is good enough.
    """

    standard: str
    wanted: float
    reached: float
    met: bool

    def __str__(self) -> str:
        what, form = {
            "max_load": ("the highest load is {}, and the standard is {}", "{:.1%}"),
            "max_refused_wait_s": ("the longest wait at a refusal is {}, and the standard is {}", "{:,.0f} s"),
            "punctual_share": ("{} of departures are punctual, and the standard is {}", "{:.1%}"),
        }[self.standard]
        return what.format(form.format(self.reached), form.format(self.wanted))


def riders_of(
    case: Case, rides: NDArray[Any], units: NDArray[np.int32], calls: NDArray[np.intp], walk_s: float | None
) -> Riders:
    """The figures of some calls. Given the mean `walk_s` to a first train they are per trip, and else per boarding."""
    rides = rides[calls]
    units = units[calls]
    km = case.section_km[calls]
    room = units * case.network.events["unit_capacity"][calls]
    trips = float((rides["joined"] + rides["stranded"] if walk_s is None else rides["entered"]).sum())
    wait_min, ride_min, change_min = (
        float(rides[key].sum()) / trips / MINUTE_S if trips else 0.0 for key in ("wait_s", "ride_s", "change_s")
    )
    return Riders(
        trips=trips,
        wait_min=wait_min,
        ride_min=ride_min,
        journey_min=wait_min + ride_min + change_min + (walk_s or 0) / MINUTE_S,
        refused=float(rides["refused"].sum()),
        longest_refused_wait_min=float(rides["longest_s"].max(initial=0)) / MINUTE_S,
        stranded=float(rides["stranded"].sum()),
        highest_load=float((rides["aboard"] / np.where(room > 0, room, np.inf)).max(initial=0)),
        unit_sections=int(units[km != 0].sum()),
        unit_km=None if np.isnan(km).any() else float(units @ km),
        put_off=float(rides["put_off"].sum()),
    )


def judge(standards: Standards | None, riders: Riders, lateness_s: NDArray[np.float64]) -> list[Verdict]:
    """A verdict for each standard that is stated. A cancelled departure's lateness is infinite."""
    standards = standards or Standards()
    ceilings = {"max_load": riders.highest_load, "max_refused_wait_s": riders.longest_refused_wait_min * MINUTE_S}
    verdicts = [
        Verdict(key, wanted, reached, reached <= wanted + ROUNDING)
        for key, reached in ceilings.items()
        if (wanted := getattr(standards, key)) is not None
    ]
    if standards.punctual_s is not None:
        wanted = standards.punctual_share or 1.0
        reached = float(np.mean(np.round(lateness_s, 3) <= standards.punctual_s)) if len(lateness_s) else 1.0
        verdicts.append(Verdict("punctual_share", wanted, reached, reached >= wanted - ROUNDING))
    return verdicts
