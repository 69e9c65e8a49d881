"""Recognise the stops that are the two directions, or the platforms, of one station though their names differ.

A direction or a platform in a name is ignored, but two such stops stay apart if trains run between them both ways.
Stops with other names are a pair if trains pass one on the way out and the other on the way back, and no trip calls at
both. They must lie within `PAIR_M` if their names begin with the same word, and otherwise within `OPPOSITE_M`. The
station takes the words that the names share, or else both names.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise, takewhile

from railmpc.files.text import fold

PAIR_M = 200  # staggered platforms lie up to a train's length apart
OPPOSITE_M = 60  # across the street, whatever the names

_BOUND = r"(?:north|south|east|west|in|out)[- ]?bound|[nsew]/?b"
_PLATFORM = (
    r"(?:platform|plat\.?|track|gleis|bahnsteig|spoor|perron|voie|quai|binario|andén|vía|spår|tor) ?\d{1,2}[a-z]?"
)
_HEADING = r"(?:to|towards?|dir\.|direction|richtung|richting|dirección|direzione|sentido|vers) [^()\[\]]+"
_MARK = rf"(?:{_BOUND})(?: platform| stop| side)?|{_PLATFORM}"
_ENCLOSED = rf"{_MARK}|{_HEADING}|[nsew]|up|down|uptown|downtown|上行|下行|上り|下り"
_JOINT = " ,:/–—-"
_MARKS = re.compile(
    rf"[(\[（](?:{_ENCLOSED})[)\]）]|[{_JOINT}](?:{_MARK})$|^(?:{_BOUND})[{_JOINT}]|(?:,| [–—-]) (?:{_HEADING})$",
    re.IGNORECASE,
)


def bare(name: str) -> str:
    """Return a stop's name without its direction or platform, as "Alder" for "Alder (NB)" or "Alder - Platform 2"."""
    shorter = " ".join(_MARKS.sub(" ", name).split()).strip(_JOINT)
    return bare(shorter) if shorter and _MARKS.search(name) else name


def stem(names: Sequence[str]) -> str:
    """Return the words with which all the names begin."""
    columns = zip(*(name.split() for name in names), strict=False)
    words = [column[0] for column in takewhile(lambda column: len(set(map(fold, column))) == 1, columns)]
    return " ".join(words).strip(f"{_JOINT}&@+(")


def opposite_stops(
    patterns: Collection[Sequence[str]], near: Iterable[tuple[float, str, str]], names: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Yield pairs that the timetable shows, whatever the language: trains pass one on the way out, and the other back.

    `near` holds neighbouring stops, with the metres between them first.
    """
    after = defaultdict(set)
    before = defaultdict(set)
    called = defaultdict(set)
    for number, pattern in enumerate(patterns):
        for a, b in pairwise(pattern):
            if a != b:
                after[a].add(b)
                before[b].add(a)
                called[a].add(number)
                called[b].add(number)
    candidates = [
        (a, b)
        for distance_m, a, b in sorted(near)
        if distance_m <= (PAIR_M if stem([names[a], names[b]]) else OPPOSITE_M)
        and called[a].isdisjoint(called[b])
        and all(after[stop].isdisjoint(before[stop]) for stop in (a, b))
    ]
    beside = defaultdict(set)
    for a, b in candidates:
        beside[a].add(b)
        beside[b].add(a)

    def retraced(a: str, b: str) -> bool:
        """Say whether a train reaches `b` from the place to which one goes from `a`."""
        return any(stop in before[b] or beside[stop] & before[b] for stop in after[a])

    paired: set[str] = set()
    for a, b in candidates:
        if not paired & {a, b} and (retraced(a, b) or retraced(b, a)):
            paired |= {a, b}
            yield a, b
