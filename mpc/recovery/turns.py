"""The forecast as riders who go from section to section, which is all that is needed to compare two recoveries.

Of those who arrive by one section, a share goes on to each of some others, and the rest have reached their goal. They
stay aboard if their train runs their next section. Otherwise they queue for it, and take the first train that does.
The shares are those of the punctual timetable at that time of day. Without journeys, everybody rides one section.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.riders.days import entries, with_room_for_all
from mpc.riders.queues import NOBODY
from mpc.riders.routing import routes_of
from railbase.clock import SECOND_MS
from railbase.kept import kept_with
from railbase.records import record

SLOT_S = 1200  # shares are taken over this time, and half as much over as long on either side
LEAST_SHARE = 0.002  # of a section's riders over the day; fewer who change to another are left out

TURN = record("source target changes", "walk_s")  # changes: 1 for those who get off, and take `walk_s` to the target


class Turns(NamedTuple):
    """The riders of the punctual timetable, if no train were ever full.

    Attributes:
        section: For each event, the number of the section to its next stop. Without journeys, it is its queue's.
        order: The events that have a next stop, by section and then by planned time.
        last_calls: For each section, its last event of the day.
        rows: A row of TURN for each way from one section to another, by source.
        rows_from: For each section, where its rows begin. A further entry ends the last.
        shares: For each `SLOT_S` of the day and each row, the share of the source's riders who take it.
        entering: For each event, those who board it and came from the street.
        changing: For each event, those who board it and came from another train.
        through: For each event, those who stay aboard from the stop before.
        own: For each section, the share of `changing` who come from each group of lines.
    """

    section: NDArray[np.int32]
    order: NDArray[np.intp]
    last_calls: NDArray[np.intp]
    rows: NDArray[Any]
    rows_from: NDArray[np.intp]
    shares: NDArray[np.float64]
    entering: NDArray[np.float64]
    changing: NDArray[np.float64]
    through: NDArray[np.float64]
    own: NDArray[np.float64]


@kept_with(lambda case: entries(case, case.journeys) if case.journeys else case.network)
def turns_of(case: Case) -> Turns:
    """Return the turns of the case's own demand."""
    events = case.network.events
    runs = np.flatnonzero(events["next"] != NONE)
    section = np.where(
        events["next"] == NONE, NONE, case.tracks.places["section"] if case.journeys else events["queue"]
    )
    order = runs[np.argsort(section[runs], kind="stable")]
    count = int(section.max()) + 1
    last_calls = order[section[order].searchsorted(np.arange(count), "right") - 1]
    own = np.zeros((count, len(case.lines)))
    if not case.journeys:
        nobody = np.zeros(len(events))
        none = np.zeros(0, TURN), np.zeros(count + 1, np.intp), np.zeros((1, 0))
        return Turns(section, order, last_calls, *none, nobody, nobody, nobody, own)

    rides = with_room_for_all(case, case.journeys)
    entering = (rides["entered"] - rides["stranded"]).clip(0, rides["joined"])
    changing = rides["joined"] - entering
    through = rides["aboard"] - rides["joined"]
    slots = (events["planned_s"] // SLOT_S).astype(np.intp)

    def by_slot(keys: NDArray[Any], size: int, riders: NDArray[np.float64]) -> NDArray[np.float64]:
        """Add up the riders of each run by slot and key. A trace of the whole day's fills the empty slots."""
        sums = np.bincount((slots[runs] + 1) * size + keys, riders, (slots[-1] + 3) * size).reshape(-1, size)
        return sums[1:-1] + (sums[:-2] + sums[2:]) / 2 + 1e-6 * sums.sum(axis=0)

    onward = events["next"][runs]
    aboard = by_slot(section[runs], count, rides["aboard"][runs]) + NOBODY
    pairs, pair = np.unique(section[runs].astype(np.int64) * count + section[onward].clip(0), return_inverse=True)
    stays = np.zeros(len(pairs), TURN)
    stays["source"], stays["target"] = np.divmod(pairs, count)
    leaving = by_slot(section[runs], count, rides["changing"][onward])
    joining = by_slot(section[runs], count, changing[runs])
    changes = _changes(case, order[np.unique(section[order], return_index=True)[1]], section, leaving, joining)
    # Those who get off to change spread over the sections that they can reach as all who change there do.
    spread = joining[:, changes["target"]]
    totals = np.zeros_like(joining)
    np.add.at(totals.T, changes["source"], spread.T)
    moved = spread * (leaving / (totals + NOBODY))[:, changes["source"]]
    groups = np.zeros(count, np.intp)
    groups[section[runs]] = case.tracks.groups[events["line"][runs]]
    np.add.at(own, (changes["target"], groups[changes["source"]]), moved.sum(axis=0))

    rows = np.concatenate([stays, changes])
    riders = np.hstack([by_slot(pair, len(pairs), through[onward]), moved])
    kept = np.flatnonzero(riders.sum(axis=0) > LEAST_SHARE * aboard.sum(axis=0)[rows["source"]])
    kept = kept[np.argsort(rows["source"][kept], kind="stable")]
    rows = rows[kept]
    shares = np.ascontiguousarray(riders[:, kept] / aboard[:, rows["source"]])
    own /= own.sum(axis=1, keepdims=True) + NOBODY
    rows_from = rows["source"].searchsorted(np.arange(count + 1))
    return Turns(section, order, last_calls, rows, rows_from, shares, entering, changing, through, own)


def _changes(
    case: Case,
    firsts: NDArray[np.intp],
    section: NDArray[np.int32],
    leaving: NDArray[np.float64],
    joining: NDArray[np.float64],
) -> NDArray[Any]:
    """List the changes from each section to those that begin within a walk. None leads back, or on with the train.

    `firsts` has the first event of each section.
    """
    events = case.network.events
    routes = routes_of(case)
    sources, targets = np.flatnonzero(leaving.sum(axis=0) > 0), np.flatnonzero(joining.sum(axis=0) > 0)
    arrivals, departures = events["next"][firsts[sources], None], firsts[targets]
    there, here = events["station"][arrivals], events["station"][departures]
    calls = routes.calls[arrivals]
    walk_ms = np.where(there == here, calls["change_ms"], calls["leave_ms"] + routes.walk_ms[there, here])
    back = events["station"][firsts[sources], None] == events["station"][events["next"][departures]]
    source, target = np.nonzero(np.isfinite(walk_ms) & ~back & (section[arrivals] != targets))
    rows = np.ones(len(source), TURN)
    rows["source"], rows["target"], rows["walk_s"] = (
        sources[source],
        targets[target],
        walk_ms[source, target] / SECOND_MS,
    )
    return rows
