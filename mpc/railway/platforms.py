"""Which platforms the lines on one track have in common."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.parts import Line

Platform = tuple[int, str, str]  # a line, a station, and the platform's name


def shared_platforms(lines: Sequence[Line], platforms: Sequence[Platform], events: NDArray[Any]) -> NDArray[np.int32]:
    """Return for each platform the first one that is the same track. The `events` are in order of service and stop.

    Explicit timetables name their platforms, and share those with the same name. A regular one names none, so it shares
    the platforms at both ends of each section that another line on its track runs too.
    """
    if not any(line.track for line in lines):
        return np.arange(len(platforms), dtype=np.int32)
    same: dict[Hashable, list[int]] = defaultdict(list)
    for number, (line, station, name) in enumerate(platforms):
        if lines[line].track and lines[line].services:
            same[lines[line].track, station, name].append(number)

    onward = events["stop"][1:] > 0
    runs = Counter(zip(events["platform"][:-1][onward].tolist(), events["platform"][1:][onward].tolist(), strict=True))
    users: dict[tuple[str, str, str], dict[int, tuple[int, int]]] = defaultdict(dict)
    for (a, b), _ in runs.most_common():
        line, start, _ = platforms[a]
        if (track := lines[line].track) and start != platforms[b][1]:
            users[track, start, platforms[b][1]].setdefault(line, (a, b))
    for section, by_line in users.items():
        if not all(lines[line].services for line in by_line):
            for end in 0, 1:
                same[section, end] = [pair[end] for pair in by_line.values()]
    return first_joined(len(platforms), ((some[0], other) for some in same.values() for other in some))


def first_joined(count: int, links: Iterable[tuple[int, int]] | NDArray[Any]) -> NDArray[np.int32]:
    """Return for each of so many items the first of the items that links join it to."""
    a, b = np.array(list(links), np.intp).reshape(-1, 2).T
    first = np.arange(count, dtype=np.int32)
    while (first[a] != first[b]).any():
        np.minimum.at(first, a, first[b])
        np.minimum.at(first, b, first[a])
    return first
