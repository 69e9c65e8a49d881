"""The changes of train that transfers.txt allows, from section to section, and the time that each takes.

A rule for a station holds at all its platforms, and one that names routes overrides one that does not. Each line that
arrives at a station gets the median of the times for leaving it, and a timed transfer takes no time. A walk takes the
feed's `min_transfer_time` less the minute of an ordinary change, and at least a minute.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from statistics import median

from mpc.railway.changes import Transfer
from railmpc.gtfs.limits import MAX_CHANGES, refuse_over
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.stations import groups
from railmpc.gtfs.transfers import Halt, Rule, Transfers
from railmpc.gtfs.trips import Section

TRANSFER_S = 60  # from platform to platform, unless the feed says otherwise
WALK_S = 300  # between neighbouring stations

LineSection = tuple[str, str, str]  # a line, and the two stations of a directed section


@dataclass(frozen=True)
class Changes:
    """The changes between lines that a feed allows.

    At `stations`, passengers make only the changes in `times_s`. Elsewhere they change as they like.

    `given_s` holds the times that the feed itself gives within each station for leaving each line, by the line taken.
    """

    stations: list[str]
    times_s: dict[tuple[LineSection, LineSection], float]
    given_s: dict[str, dict[str, list[tuple[str, float]]]]

    def transfers(self) -> list[Transfer]:
        """Return each station's time for each line that is left, or its one time if all its lines have the same."""
        found = []
        for station, by_line in self.given_s.items():
            times_s = {
                line: median([time_s for taken, time_s in given if taken != line] or [time_s for _, time_s in given])
                for line, given in by_line.items()
            }
            arriving = {line for (line, _, at), _ in self.times_s if at == station}
            if times_s.keys() == arriving and len(set(times_s.values())) == 1:
                found.append(Transfer(station=station, time_s=times_s.popitem()[1]))
            else:
                found += [Transfer(station=station, time_s=time_s, line=line) for line, time_s in times_s.items()]
        return found


def ruled_changes(lines: Sequence[FeedLine], walks: Sequence[Section], transfers: Transfers) -> Changes:
    """Return the changes at stations with rules, and at all that walks join to them, as a walk must not get round a
    rule.
    """
    ruled = {ends[0] for ends, rules in transfers.rules.items() if set(rules.values()) != {Rule()}}
    served = dict.fromkeys(station for line in lines for station in line.stations)
    stations = [station for group in groups(served, walks) if ruled.intersection(group) for station in group]
    arriving, leaving = _halts(lines if stations else [])
    on_foot = {pair for a, b in walks if a in stations for pair in ((a, b), (b, a))}
    pairs = [*((station, station) for station in stations), *sorted(on_foot)]
    count = sum(sum(map(len, arriving[a].values())) * sum(map(len, leaving[b].values())) for a, b in pairs)
    refuse_over(MAX_CHANGES, count, "transfers.txt", "possible changes of train at the stations that it names")
    times_s = {}
    given_s: dict[str, dict[str, list[tuple[str, float]]]] = {}
    for a, b in pairs:
        for (before, alighting), (after, boarding) in product(arriving[a].items(), leaving[b].items()):
            rules = (transfers.rule((a, b), *halts) for halts in product(alighting, boarding))
            if allowed := [rule.time_s for rule in rules if not rule.forbidden]:
                usual_s = TRANSFER_S if a == b else TRANSFER_S + WALK_S
                times_s[before, after] = min(usual_s if time_s is None else time_s for time_s in allowed)
                if a == b and None not in allowed:
                    given_s.setdefault(a, {}).setdefault(before[0], []).append((after[0], times_s[before, after]))
    return Changes(stations, times_s, given_s)


def _halts(lines: Iterable[FeedLine]) -> list[dict[str, dict[LineSection, set[Halt]]]]:
    """List at each station the sections from which passengers alight and those that they board, with their halts."""
    arriving: dict[str, dict[LineSection, set[Halt]]] = defaultdict(lambda: defaultdict(set))
    leaving: dict[str, dict[LineSection, set[Halt]]] = defaultdict(lambda: defaultdict(set))
    for name, trip in ((line.name, trip) for line in lines for trip in line.trips):
        for a, b in pairwise(trip.calls):
            if a.picks_up:
                leaving[a.station][name, a.station, b.station].add((trip.route, a.stop_id))
            if b.sets_down:
                arriving[b.station][name, a.station, b.station].add((trip.route, b.stop_id))
    return [arriving, leaving]
