"""The figures of a sweep."""

from typing import Any, Literal

from mpc.riders.figures import Riders, Verdict
from railbase.inputs.fields import Part

FORMAT = 1


class SweepPoint(Part):
    """One whole day of a sweep. One that failed has no figures.

    Attributes:
        approach: The approach that ran it.
        values: The standards, prices, weights and fleet in which it differs from the case. None takes a standard away.
        cost: Its cost at the case's own prices or weights, so that points can be compared.
        waiting_h: The passenger-hours on platforms. Without journeys they are counted by section.
        left_behind: The passengers left on a platform, once for each train that leaves them.
        mean_lateness_s: The mean lateness of a departure.
        unit_sections: Units times the sections that they ran.
        unit_km: Units times the kilometres that they ran, or None if a line has no lengths.
        riders: What the riders went through, or None without journeys.
        standards: How it did against each standard, with the values of this point.
        fallback_steps: The steps in which the approach gave no valid plan.
        failure: Why it failed twice, if it did.
        total_cost: Its cost with all the riders' time.
        fleet_units: The units that the depots had.
        peak_units: The units that the day needed.
        length_changes: The departures whose length was changed.
        holds: The departures that were held.
    """

    approach: str
    values: dict[str, float | None]
    cost: float | None = None
    waiting_h: float | None = None
    left_behind: float | None = None
    mean_lateness_s: float | None = None
    unit_sections: int | None = None
    unit_km: float | None = None
    riders: Riders | None = None
    standards: list[Verdict] = []
    fallback_steps: int = 0
    failure: str | None = None
    total_cost: float | None = None
    fleet_units: int | None = None
    peak_units: int | None = None
    length_changes: int | None = None
    holds: int | None = None


class Sweep(Part):
    """One day, run with each of a range of standards, prices or weights.

    Attributes:
        case: The case's name.
        journeys: Whether the case has journeys. Otherwise passengers are counted by section.
        settings: All else that the results depend on.
        varied: Each key that some point changes, with the case's own value.
        regular: The regular timetable on that day, judged by the case's own standards.
        points: The other days, in order of their values.
    """

    format: int = FORMAT
    kind: Literal["railmpc sweep"] = "railmpc sweep"
    case: str
    journeys: bool
    settings: dict[str, Any]
    varied: dict[str, float | None]
    regular: SweepPoint
    points: list[SweepPoint]
