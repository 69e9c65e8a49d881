"""What riders went through, and whether that met the standards."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.standards import CROWDED_LOAD, Standards
from railbase.clock import MINUTE_S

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
        crowded_share: Of all sections that riders rode, the share on trains fuller than the case's `crowded_load`.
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
    crowded_share: float | None = None


class Measure(NamedTuple):
    """What a standard is about: its name in a report, its figure in a sentence, and how that figure is written."""

    title: str
    sentence: str
    form: str
    at_least: bool = False


MEASURES = {
    "max_load": Measure("Highest load", "the highest load is {}", "{:.1%}"),
    "max_refused_wait_s": Measure("Longest wait at a refusal", "the longest wait at a refusal is {}", "{:,.0f} s"),
    "punctual_share": Measure("Punctual departures", "{} of departures are punctual", "{:.1%}", at_least=True),
    "max_crowded_share": Measure("Riding on crowded trains", "{} of the riding is on crowded trains", "{:.1%}"),
    "max_changes_per_hour": Measure(
        "Changes of length at a station in an hour",
        "the most changes of length at a station in an hour are {}",
        "{:.0f}",
    ),
    "min_change_s": Measure(
        "Time for a change of length", "the least time for a change of length is {}", "{:,.0f} s", at_least=True
    ),
}


@dataclass(frozen=True)
class Verdict:
    """How a run did against one standard.

    Attributes:
        standard: Its key in the case, such as `max_load`.
        wanted: Its value there.
        reached: The run's figure.
        met: Whether that is good enough.
    """

    standard: str
    wanted: float
    reached: float
    met: bool

    def __str__(self) -> str:
        _, sentence, form, _ = MEASURES[self.standard]
        return f"{sentence.format(form.format(self.reached))}, and the standard is {form.format(self.wanted)}"


def crowded_share(case: Case, aboard: NDArray[np.float64], room: NDArray[np.float64]) -> float:
    """Return the share of some calls' riders who are on crowded trains."""
    load = case.standards.crowded_load if case.standards else CROWDED_LOAD
    return float(aboard[aboard > load * room + ROUNDING].sum() / (aboard.sum() or 1))


def riders_of(
    case: Case, rides: NDArray[Any], units: NDArray[np.int32], calls: NDArray[np.intp], walk_s: float | None
) -> Riders:
    """Return the figures of some calls.

    Given the mean `walk_s` to a first train they are per trip, and else per boarding.
    """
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
        crowded_share=crowded_share(case, rides["aboard"], room),
    )


def judge(standards: Standards | None, riders: Riders, **reached: float) -> list[Verdict]:
    """Return a verdict for each standard that is stated, if the riders' figures or those `reached` tell of it."""
    standards = standards or Standards()
    reached |= {"max_load": riders.highest_load, "max_refused_wait_s": riders.longest_refused_wait_min * MINUTE_S}
    reached["max_crowded_share"] = riders.crowded_share or 0.0
    verdicts = []
    for key, measure in MEASURES.items():
        wanted = getattr(standards, key)
        if key == "punctual_share" and standards.punctual_s is not None:
            wanted = wanted or 1.0
        if wanted is not None and key in reached:
            excess = wanted - reached[key] if measure.at_least else reached[key] - wanted
            verdicts.append(Verdict(key, wanted, reached[key], excess <= ROUNDING))
    return verdicts
