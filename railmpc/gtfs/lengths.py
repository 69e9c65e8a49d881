"""The lengths of a line's sections, from whichever source agrees with the running times."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from railmpc.files.case.reading import MIN_LENGTH_M
from railmpc.gtfs.lines import Layout
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import Stations

AVERAGE_SPEED = 11  # m/s between stations, for a feed with no coordinates
TOP_SPEED = {"metro": 45, "rail": 100, "tram": 30, "monorail": 35, "bus": 36, "other": 100}  # m/s
WALKING_SPEED = 1  # m/s
ROUNDING_S = 60  # what a running time can lose in a feed of whole minutes
SAME_SPOT_M = 50
MISPLACED_M = 200  # how far coordinates may lie from the points at which a shape is measured
DETOUR = 2  # times the straight line; track that winds more is rare
HASTE = 1.5  # times the line's usual speed
METRES_IN = {"metres": 1, "kilometres": 1000, "miles": 1609.344, "feet": 0.3048}


@dataclass(frozen=True)
class _Evidence:
    """What the feed says of one section. A length is 0 where it gives none."""

    run_s: float
    straight_m: float
    shaped_m: float
    top_speed: float

    def possible(self, length_m: float) -> bool:
        """Whether a train could take the published time over this length."""
        crawls = length_m < min(SAME_SPOT_M, WALKING_SPEED * self.run_s)
        return length_m > 0 and not crawls and length_m <= self.top_speed * (self.run_s + ROUNDING_S)

    def shape_stands(self, usual_speed: float) -> bool:
        """Whether the shape agrees with the map or, where the two differ, with the running time."""
        too_short = self.shaped_m < self.straight_m / HASTE - MISPLACED_M * self.possible(self.shaped_m)
        too_long = self.shaped_m > DETOUR * self.straight_m + MISPLACED_M
        if not too_short and not too_long:
            return self.shaped_m > 0
        if not self.possible(self.shaped_m) or not self.possible(self.straight_m):
            return self.possible(self.shaped_m)
        speed = self.shaped_m / self.run_s
        return usual_speed / HASTE <= speed <= usual_speed * HASTE


def measure(line: Layout, stations: Stations, notes: Notes) -> tuple[list[int], dict[str, int]]:
    """The lengths between successive stations, and those of the other sections that trains run."""
    sections, unit = _evidence(line, stations)
    speeds = [
        length_m / section.run_s
        for section in sections.values()
        if section.possible(length_m := section.shaped_m or section.straight_m)
    ]
    usual_speed = median(speeds or [AVERAGE_SPEED])
    lengths_m = {}
    for key, section in sections.items():
        if section.shape_stands(usual_speed):
            length_m, source = section.shaped_m, f"shape_dist_traveled, read as {unit}"
        elif section.possible(section.straight_m):
            length_m, source = section.straight_m, "straight lines between stations"
        else:
            speed = usual_speed if section.shaped_m or section.straight_m else AVERAGE_SPEED
            length_m, source = speed * section.run_s, f"running times at {speed:.0f} m/s"
        notes.about(f"Section lengths, which set the energy cost, come from {source}, on lines", line.name)
        lengths_m[key] = max(MIN_LENGTH_M, round(length_m))
        _warn(" - ".join(sorted(key, key=line.stations.index)), section, length_m, notes)

    successive = [frozenset(pair) for pair in pairwise(line.stations)]
    others = {"_".join(sorted(key, key=line.stations.index)): lengths_m[key] for key in lengths_m.keys() - successive}
    if others:
        notes.about("Branches, loops or skipped stops, measured in `other_lengths_m`, on lines", line.name)
    # No train runs from the trunk's end to a branch, so that length only spaces the stations in pictures.
    usual_m = round(median(lengths_m.values()))
    return [lengths_m.get(key, usual_m) for key in successive], dict(sorted(others.items()))


def _evidence(line: Layout, stations: Stations) -> tuple[dict[frozenset[str], _Evidence], str]:
    """Each section's evidence, and the unit of shape_dist_traveled."""
    runs_s = defaultdict(list)
    steps = defaultdict(list)
    for a, b in (pair for trip in line.trips for pair in pairwise(trip.calls)):
        key = frozenset((a.station, b.station))
        runs_s[key].append(b.arrival_s - a.departure_s)
        if a.travelled is not None and b.travelled is not None and b.travelled > a.travelled:
            steps[key].append(b.travelled - a.travelled)
    run_s = {key: median(times_s) for key, times_s in runs_s.items()}
    shaped = {key: median(found) for key, found in steps.items()}
    straight_m = {key: stations.distance_m(*key) or 0 for key in run_s}
    unit = "metres"
    if shaped:
        # GTFS leaves the unit open. Running times alone cannot tell miles from kilometres.
        scale = median(math.log(straight_m[k] or AVERAGE_SPEED * run_s[k]) - math.log(shaped[k]) for k in shaped)
        units = list(METRES_IN) if any(straight_m.values()) else ["metres", "kilometres"]
        unit = min(units, key=lambda unit: abs(scale + math.log(1.05 / METRES_IN[unit])))
    return {
        key: _Evidence(run_s[key], straight_m[key], shaped.get(key, 0) * METRES_IN[unit], TOP_SPEED[line.mode])
        for key in run_s
    }, unit


def _warn(name: str, section: _Evidence, length_m: float, notes: Notes) -> None:
    given_m = section.shaped_m or section.straight_m
    speed = length_m / section.run_s
    run = f"{given_m:,.0f} m in {section.run_s:g} s"
    if given_m and length_m != given_m:
        heading = "The feed's length fits neither the map nor the running time, and is replaced, on sections"
        notes.warn_about(heading, name, f"{run}, now {length_m:,.0f} m", remedy="Check `lengths_m`.")
    elif not WALKING_SPEED <= speed <= section.top_speed:
        heading = "The length and the running time give an implausible speed on sections"
        notes.warn_about(heading, name, f"{run}, {speed * 3.6:.0f} km/h", remedy="Check `lengths_m` and the times.")
    elif (
        section.straight_m and not 1 / DETOUR <= (length_m + MISPLACED_M) / (section.straight_m + MISPLACED_M) <= DETOUR
    ):
        heading = "shape_dist_traveled is kept, though it is far from the straight line, on sections"
        value = f"{length_m:,.0f} m against {section.straight_m:,.0f} m"
        notes.warn_about(heading, name, value, remedy="Check `lengths_m`.")
