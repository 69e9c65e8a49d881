"""Where stops lie, and which lie near each other."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from railmpc.gtfs.feed import Record

EARTH_RADIUS_M = 6_371_000

Position = tuple[float, float]


def position(stop: Record) -> Position | None:
    """Return a stop's latitude and longitude, unless they are missing, both 0 or off the globe."""
    if not (stop["stop_lat"] and stop["stop_lon"]):
        return None
    found = stop.number("stop_lat"), stop.number("stop_lon")
    return found if any(found) and abs(found[0]) <= 90 and abs(found[1]) <= 360 else None


def distance_m(a: Position | None, b: Position | None) -> float | None:
    """Return the straight line between two positions."""
    if not a or not b:
        return None
    east = math.remainder(a[1] - b[1], 360) * math.cos(math.radians(a[0] + b[0]) / 2)
    return EARTH_RADIUS_M * math.radians(math.hypot(a[0] - b[0], east))


def neighbours(positions: dict[str, Position], within_m: float, most: int) -> Iterator[tuple[float, str, str]]:
    """Yield each place with the nearest `most` others that lie within reach, as the metres and the two names."""
    if not positions:
        return
    names = list(positions)
    north, east = np.radians(list(positions.values())).T
    points = EARTH_RADIUS_M * np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    apart_m, others = KDTree(points).query(points, k=most + 1, distance_upper_bound=within_m)
    for row, column in np.argwhere(np.isfinite(apart_m)).tolist():
        if (other := others[row, column]) != row:
            yield float(apart_m[row, column]), names[row], names[other]
