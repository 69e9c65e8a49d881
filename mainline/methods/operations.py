"""A corridor as a problem of the dispatcher, and the way between their two forms of a timetable.

A train's operations are its entry, and then for each visit one for each station track and one for the open track
behind. The last of those is its exit.
"""

from threading import local
from weakref import WeakKeyDictionary

import numpy as np

from mainline.dispatcher.annealing import Annealer
from mainline.dispatcher.layout import NONE, TICKS, lay_out
from mainline.dispatcher.problem import Operation, Problem, Term, Use
from mainline.model.dispatch import Timing
from mainline.model.graph import Graph, Ints, cost_of, tracks_of
from mainline.model.scenario import Railway


class Operations:
    """What stays the same from one day to the next. Its `annealer` serves one day at a time."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._shift_s = max(-int(graph.planned.min()), 0)  # the dispatcher's times begin at 0
        yards = graph.resource[::2]
        self._tracks = np.minimum(np.diff(graph.first_track), np.bincount(yards))[yards]
        self._firsts = np.cumsum(self._tracks + 1) - self._tracks + graph.train[::2]  # each visit's first operation
        self._visits = np.repeat(np.arange(len(yards)), self._tracks)
        self._standing = self._firsts[self._visits] + np.concatenate(list(map(np.arange, self._tracks)))
        self._leaving = self._firsts + self._tracks
        self._layout = lay_out(self._problem())
        self.annealer = Annealer(self._layout)

    def set_day(self, release: Ints) -> None:
        """Take a day's release times as the earliest time of each event."""
        earliest = self._layout.operations["earliest"]
        earliest[self._standing] = (release[2 * self._visits] + self._shift_s) * TICKS
        earliest[self._leaving] = (release[1::2] + self._shift_s) * TICKS

    def starts(self, timing: Timing) -> Ints:
        """Return a timetable as the dispatcher records it."""
        ticks = (timing.times + self._shift_s) * TICKS
        ticks[timing.sequence] += np.arange(1, len(ticks) + 1)
        starts = np.full(len(self._layout.operations), NONE)
        starts[self._layout.trains["first"]] = 0
        starts[self._firsts + timing.tracks] = ticks[::2]
        starts[self._leaving] = ticks[1::2]
        return starts

    def timing(self, starts: Ints) -> Timing:
        """Turn the starts of the operations into a corridor's times and tracks."""
        taken = self._standing[starts[self._standing] != NONE]
        ticks = np.column_stack([starts[taken], starts[self._leaving]]).ravel()
        times = ticks // TICKS - self._shift_s
        return Timing(cost_of(self._graph, times), times, taken - self._firsts, np.argsort(ticks))

    def _problem(self) -> Problem:
        graph = self._graph
        entered = tracks_of(graph).tolist()
        trains = []
        terms = []
        for train, (first, stop) in enumerate(
            zip(graph.first_event[:-1] // 2, graph.first_event[1:] // 2, strict=True)
        ):
            operations = [Operation(tuple(range(1, 1 + self._tracks[first])))]
            for visit in range(first, stop):
                arrival, departure = 2 * visit, 2 * visit + 1
                leaving = len(operations) + int(self._tracks[visit])
                for track in range(self._tracks[visit]):
                    if graph.weight[arrival]:
                        due_s = graph.planned[arrival] + self._shift_s
                        terms.append(Term(train, len(operations), due_s, graph.weight[arrival]))
                    use = Use(f"{entered[arrival]}.{track}", graph.track_s)
                    operations.append(Operation((leaving,), graph.gap[departure], uses=(use,)))
                if visit + 1 == stop:
                    operations.append(Operation(()))
                else:
                    gaps_s = graph.departure_s, graph.arrival_s
                    use = Use(str(entered[departure]), graph.track_s, graph.resource[departure], *gaps_s)
                    onward = tuple(range(leaving + 1, leaving + 1 + self._tracks[visit + 1]))
                    operations.append(Operation(onward, graph.gap[departure + 1], uses=(use,)))
            trains.append(tuple(operations))
        return Problem("", tuple(trains), tuple(terms))


_THREAD = local()


def operations_of(railway: Railway) -> Operations:
    """Return a railway as a problem of the dispatcher. Each thread has its own, for as long as the railway is kept."""
    kept: WeakKeyDictionary[Railway, Operations] = vars(_THREAD).setdefault("kept", WeakKeyDictionary())
    if railway not in kept:
        kept[railway] = Operations(railway.graph)
    return kept[railway]
