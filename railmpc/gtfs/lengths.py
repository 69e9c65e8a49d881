"""The lengths of a line's sections, from whichever source agrees with the running times.

A trip whose `shape_dist_traveled` does not rise gives no distance. One that is over twice the straight line or under
80% of it, give or take 200 m, is replaced by the straight line, unless it gives about the line's usual speed or the
coordinates are impossible. If the straight line is under 50 m, or too long for the running time even with a minute
added, the length comes from the running time at the line's usual speed.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from statistics import median, median_low

from railmpc.files.case.reading import MIN_LENGTH_M
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import Stations

AVERAGE_SPEED = 11  # m/s between stations, for a feed with no coordinates
TOP_SPEED = {"metro": 45, "rail": 100, "tram": 30, "monorail": 35, "bus": 36, "other": 100}  # m/s
WALKING_SPEED = 1  # m/s
ROUNDING_S = 60  # what a running time can lose in a feed of whole minutes
SAME_SPOT_M = 50
MISPLACED_M = 200  # how far coordinates may lie from the points at which a shape is measured
DETOUR = 2  # times the straight line; track that winds more is rare
SHORTCUT = 0.8  # times the straight line
HASTE = 1.5  # times the line's usual speed
METRES_IN = {"metres": 1, "kilometres": 1000, "miles": 1609.344, "feet": 0.3048}
WINDING = 1.05  # track is about this many times as long as the straight line

_Key = frozenset[str]  # the stations of a section, either way round
_Shape = tuple[tuple[_Key, float], ...]  # a trip's sections, with their steps in shape_dist_traveled


@dataclass(frozen=True)
class _Evidence:
    """What the feed says of one section. A length is 0 where it gives none."""

    run_s: float
    straight_m: float
    shaped_m: float
    top_speed: float

    def possible(self, length_m: float) -> bool:
        """Say whether a train could take the published time over this length."""
        crawls = length_m < min(SAME_SPOT_M, WALKING_SPEED * self.run_s)
        return length_m > 0 and not crawls and length_m <= self.top_speed * (self.run_s + ROUNDING_S)

    def shape_fits_map(self) -> bool:
        """Say whether both lengths are given, and agree."""
        least_m = max(SHORTCUT * self.straight_m - MISPLACED_M * self.possible(self.shaped_m), 0)
        return self.straight_m > 0 and least_m < self.shaped_m <= DETOUR * self.straight_m + MISPLACED_M

    def shape_stands(self, usual_speed: float) -> bool:
        """Say whether the shape agrees with the map or, where the two differ, with the running time."""
        if self.shape_fits_map():
            return True
        if not self.possible(self.shaped_m) or not self.possible(self.straight_m):
            return self.possible(self.shaped_m)
        speed = self.shaped_m / self.run_s
        return usual_speed / HASTE <= speed <= usual_speed * HASTE


def measure(line: FeedLine, stations: Stations, notes: Notes) -> tuple[list[int], dict[str, int]]:
    """Return the lengths between successive stations, and those of the other sections that trains run."""
    sections, unit = _evidence(line, stations)
    usual_speed = _usual_speed(sections.values())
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
        _warn(" - ".join(sorted(key, key=line.stations.index)), section, length_m, usual_speed, notes)

    successive = [frozenset(pair) for pair in pairwise(line.stations)]
    others = {"_".join(sorted(key, key=line.stations.index)): lengths_m[key] for key in lengths_m.keys() - successive}
    if others:
        notes.about("Branches, loops or skipped stops, measured in `other_lengths_m`, on lines", line.name)
    # No train runs from the trunk's end to a branch, so that length only spaces the stations in pictures.
    usual_m = round(median(lengths_m.values()))
    return [lengths_m.get(key, usual_m) for key in successive], dict(sorted(others.items()))


def _usual_speed(sections: Iterable[_Evidence]) -> float:
    """Return the median speed, by the length on each section that is least in doubt."""
    speeds = []
    for section in sections:
        mapped = section.possible(section.straight_m) and not section.shape_fits_map()
        if section.possible(length_m := section.straight_m if mapped else section.shaped_m):
            speeds.append(length_m / section.run_s)
    return median(speeds or [AVERAGE_SPEED])


def _evidence(line: FeedLine, stations: Stations) -> tuple[dict[_Key, _Evidence], str]:
    """Return each section's evidence, and the unit of shape_dist_traveled."""
    runs_s = defaultdict(list)
    shapes: Counter[_Shape] = Counter()
    for trip in line.trips:
        steps = []
        for a, b in pairwise(trip.calls):
            key = frozenset((a.station, b.station))
            runs_s[key].append(b.arrival_s - a.departure_s)
            if a.travelled is not None and b.travelled is not None and b.travelled > a.travelled:
                steps.append((key, b.travelled - a.travelled))
        shapes.update([tuple(steps)] if steps else [])
    run_s = {key: median(times_s) for key, times_s in runs_s.items()}
    straight_m = {key: stations.distance_m(*key) or 0 for key in run_s}
    rough_m = {key: straight_m[key] or AVERAGE_SPEED * run_s[key] for key in run_s}
    top_speed = TOP_SPEED[line.mode]
    shaped_m, unit = _in_metres(shapes, rough_m, any(straight_m.values()), top_speed) if shapes else ({}, "")
    return {key: _Evidence(run_s[key], straight_m[key], shaped_m.get(key, 0), top_speed) for key in run_s}, unit


def _in_metres(
    shapes: Counter[_Shape], rough_m: dict[_Key, float], mapped: bool, top_speed: float
) -> tuple[dict[_Key, float], str]:
    """GTFS leaves the unit open, and a feed put together from several sources may have both metres and kilometres."""
    # The logarithm of the metres in a unit, as each shape suggests it.
    scales = {shape: median(math.log(rough_m[key]) - math.log(step) for key, step in shape) for shape in shapes}
    scale = median_low(scales[shape] for shape in shapes.elements())
    units = list(METRES_IN)
    if not mapped:
        # Running times alone cannot tell miles from kilometres, nor feet from a fast line's metres.
        units = ["metres", "kilometres", *["feet"] * (scale < math.log(HASTE * AVERAGE_SPEED / top_speed))]
    unit = min(units, key=lambda unit: abs(scale + math.log(WINDING / METRES_IN[unit])))
    steps_m: dict[_Key, list[float]] = defaultdict(list)
    for shape, trips in shapes.items():
        thousands = min(max(round((scales[shape] - scale) / math.log(1000)), -1), 1)
        for key, step in shape:
            steps_m[key] += [step * METRES_IN[unit] * 1000.0**thousands] * trips
    return {key: median(found) for key, found in steps_m.items()}, unit


def _warn(name: str, section: _Evidence, length_m: float, usual_speed: float, notes: Notes) -> None:
    given_m = section.shaped_m or section.straight_m
    speed = length_m / section.run_s
    unmapped_speed = min(section.top_speed, DETOUR * usual_speed)
    run = f"{given_m:,.0f} m in {section.run_s:g} s"
    if given_m and length_m != given_m:
        heading = "The feed's length fits neither the map nor the running time, and is replaced, on sections"
        notes.warn_about(heading, name, f"{run}, now {length_m:,.0f} m", remedy="Check `lengths_m`.")
    elif not WALKING_SPEED <= speed <= (section.top_speed if section.straight_m else unmapped_speed):
        heading = "The length and the running time give an implausible speed on sections"
        notes.warn_about(heading, name, f"{run}, {speed * 3.6:.0f} km/h", remedy="Check `lengths_m` and the times.")
    elif (
        section.straight_m and not 1 / DETOUR <= (length_m + MISPLACED_M) / (section.straight_m + MISPLACED_M) <= DETOUR
    ):
        heading = "shape_dist_traveled is kept, though it is far from the straight line, on sections"
        value = f"{length_m:,.0f} m against {section.straight_m:,.0f} m"
        notes.warn_about(heading, name, value, remedy="Check `lengths_m`.")
