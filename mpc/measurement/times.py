"""Every call's actual times, from those that were measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.measurement.checks import MAX_EARLY_S
from mpc.measurement.readings import ARRIVAL, DEPARTURE, NOT_YET, Measurements, Repairs
from mpc.railway.blockages import closures_of
from mpc.railway.cancellations import visited
from mpc.railway.case import Case
from mpc.railway.network import NONE, Network, group_by
from railbase.compiled import kernel
from railbase.records import record

LOOK_BACK_S = 3600  # before the oldest reading, from which the times of other trains may have to give way
SAME_S = 1e-6

# For an arrival or a departure. given_s: as measured, or NaN. later_s: its train's next reading. by_s: by when it must
# have been, for the trains behind to be where they were seen. clear_s: when it and all ahead had left its platform.
# seen: whether its train was seen before. pinned: whether that is known to have come no further.
CLUE = record("seen pinned", "given_s later_s by_s clear_s")


def complete_times(
    case: Case, measured: Measurements, runs: NDArray[np.bool_], repairs: Repairs
) -> NDArray[np.float64]:
    """Return the day's arrivals and departures as two rows, with `NOT_YET` for what is to come.

    `runs` is false where one is cancelled.

    A train with an actual time stands where it was last seen. Any other has run as soon as it could.
    """
    events = case.network.events
    now_s = measured.now_s
    times_s = np.stack([events["planned_arrival_s"], events["planned_s"]])
    times_s[times_s >= now_s] = NOT_YET
    given = dict.fromkeys(measured.expected_s, NOT_YET) | measured.actual_s
    named = [*(e for e, _ in given), *measured.cancelled]
    if measured.settled_s is not None:
        named += np.flatnonzero(~np.isnan(measured.settled_s).all(axis=0))[:1].tolist()
    closures = closures_of(case, measured.blockages)
    first = min([*named, int(events["planned_s"].searchsorted(closures["start_s"].min(initial=np.inf)))])
    if first == len(events):
        return times_s
    stop = max([*named, *np.flatnonzero(times_s[ARRIVAL] < NOT_YET)[-1:]], default=0) + 1
    # An early train can be seen at a stop whose predecessors are not yet due.
    first = min(first, int(np.append(times_s[DEPARTURE] < NOT_YET, False).argmin()))
    if not repairs.strict:  # the trains ahead of an early one may have to be early too
        first = min(first, int(events["planned_s"].searchsorted(min(given.values(), default=now_s) - LOOK_BACK_S)))
    clues = np.zeros((2, len(events)), CLUE)
    clues["given_s"] = np.nan if measured.settled_s is None else measured.settled_s
    clues["later_s"] = clues["by_s"] = NOT_YET
    clues["clear_s"] = times_s[DEPARTURE]
    for (e, kind), time_s in given.items():
        clues[kind, e]["given_s"] = time_s
    _look_back(events, runs, first, stop, not repairs.strict, clues)
    clues["seen"] *= not measured.runs_on
    sections = case.tracks.places["section"].copy() if len(closures) else np.zeros(len(events), np.int32)
    _fill_in(events, runs, first, stop, now_s, sections, closures, clues, times_s)
    if not repairs.strict:
        moved = (clues["seen"] == 1) & np.isnan(clues["given_s"]) & (clues["later_s"] == NOT_YET) & (times_s < NOT_YET)
        moved = np.flatnonzero(moved.any(axis=0))
        for e in moved[~np.isin(events["previous"][moved], moved)].tolist():
            repairs.of_call(
                case.network, e, "is last seen behind a later train. It is taken to have run on ahead of it."
            )
        early_s = np.where(np.isnan(clues[DEPARTURE]["given_s"]), events["planned_s"] - times_s[DEPARTURE], 0)
        early = np.flatnonzero(early_s > MAX_EARLY_S)
        for e in early[~np.isin(events["previous"][early], early)].tolist():
            repairs.of_call(
                case.network, e, f"is taken to have left {early_s[e]:,.0f} s early, to fit a later reading."
            )
        _clear_platforms(case.network, measured, runs, first, times_s, repairs)
    return times_s


@kernel
def _look_back(
    events: NDArray[Any], runs: NDArray[np.bool_], first: int, stop: int, keeps_order: bool, clues: NDArray[Any]
) -> None:
    for e in range(first, stop):
        previous = events[e]["previous"]
        seen = pinned = False
        if previous != NONE and runs[previous]:
            before = clues[DEPARTURE, previous]
            seen = before["seen"] == 1 or before["given_s"] < NOT_YET
            pinned = before["pinned"] == 1
        for kind in ARRIVAL, DEPARTURE:
            clue = clues[kind, e]
            pinned = pinned or clue["given_s"] == NOT_YET
            clue["seen"] = seen
            clue["pinned"] = pinned
            seen = seen or clue["given_s"] < NOT_YET
    for e in range(stop - 1, first - 1, -1):
        event = events[e]
        later_s = by_s = NOT_YET
        if event["next"] != NONE and runs[e]:
            after = clues[ARRIVAL, event["next"]]
            later_s = after["given_s"] if after["given_s"] < NOT_YET else after["later_s"]
            by_s = after["by_s"] - events[event["next"]]["min_run_s"]
        if keeps_order and event["follower"] != NONE:
            ahead_s = clues[ARRIVAL, event["follower"]]["by_s"] - events[event["follower"]]["min_headway_s"]
            by_s = min(by_s, ahead_s)
        for kind in DEPARTURE, ARRIVAL:
            clue = clues[kind, e]
            clue["later_s"] = later_s
            if clue["given_s"] < NOT_YET:
                later_s = by_s = clue["given_s"]
            elif clue["pinned"] or (kind == DEPARTURE and by_s < event["planned_s"] - MAX_EARLY_S):
                by_s = NOT_YET  # it has been passed
            clue["by_s"] = by_s if keeps_order else NOT_YET
            by_s -= event["min_dwell_s"]


@kernel
def _fill_in(
    events: NDArray[Any],
    runs: NDArray[np.bool_],
    first: int,
    stop: int,
    now_s: float,
    sections: NDArray[np.int32],
    closures: NDArray[Any],
    clues: NDArray[Any],
    times_s: NDArray[np.float64],
) -> None:
    for e in range(first, stop):
        event = events[e]
        previous = event["previous"]
        comes = previous != NONE and runs[previous]
        clear_s = clues[DEPARTURE, event["leader"]]["clear_s"] if event["leader"] != NONE else -np.inf
        if not (comes or (runs[e] and event["next"] != NONE)):
            over = event["planned_s"] < now_s and (previous == NONE or times_s[DEPARTURE, previous] < NOT_YET)
            times_s[ARRIVAL, e] = event["planned_arrival_s"] if over else NOT_YET
            times_s[DEPARTURE, e] = event["planned_s"] if over else NOT_YET
            clues[DEPARTURE, e]["clear_s"] = clear_s
            continue
        last_s = times_s[DEPARTURE, previous] if comes else -np.inf
        soonest_s = max(event["planned_arrival_s"], last_s + event["min_run_s"], clear_s + event["min_headway_s"])
        for kind in ARRIVAL, DEPARTURE:
            clue = clues[kind, e]
            if not np.isnan(clue["given_s"]):
                time_s = clue["given_s"]
            elif clue["later_s"] < NOT_YET:
                time_s = min(soonest_s, clue["later_s"])
            elif last_s <= clue["by_s"] < NOT_YET and (clue["seen"] or clue["by_s"] < soonest_s):
                time_s = min(soonest_s, clue["by_s"])
            else:
                for closure in closures[: len(closures) * (kind == DEPARTURE) * runs[e]]:
                    if closure["section"] == sections[e] and closure["start_s"] <= soonest_s < closure["end_s"]:
                        soonest_s = closure["end_s"]
                time_s = soonest_s if soonest_s < now_s and not clue["seen"] else NOT_YET
            times_s[kind, e] = last_s = time_s
            soonest_s = max(event["planned_s"], time_s + event["min_dwell_s"])
        clues[DEPARTURE, e]["clear_s"] = max(clear_s, last_s)


def _clear_platforms(
    network: Network,
    measured: Measurements,
    runs: NDArray[np.bool_],
    first: int,
    times_s: NDArray[np.float64],
    repairs: Repairs,
) -> None:
    """Put off arrivals until each platform has one train at a time, with a full headway before one that is
    still there.
    """
    events = network.events
    arrival_s, departure_s = times_s
    there = visited(events, runs.astype(int)) & (arrival_s < NOT_YET)
    there[: max(min(first, events["leader"][first:][events["leader"][first:] != NONE].min(initial=first)), 0)] = False
    there = np.flatnonzero(there)
    for calls in (there[some] for some in group_by(events["platform"][there])):
        calls = calls[np.argsort(departure_s[calls], kind="stable")]
        clear_s = np.append(-np.inf, departure_s[calls[:-1]])
        standing = departure_s[calls] == NOT_YET
        soonest_s = clear_s + standing * events["min_headway_s"][calls]
        for k in np.flatnonzero(arrival_s[calls] < soonest_s - SAME_S).tolist():
            e = calls[k]
            short = (
                "is at the platform with another train" if arrival_s[e] < clear_s[k] else "came within `min_headway_s`"
            )
            if soonest_s[k] <= measured.now_s:
                done = f"Its arrival is put off by {soonest_s[k] - arrival_s[e]:,.1f} s."
            else:
                done = "It is taken to be about to arrive."
            if (e, ARRIVAL) in measured.actual_s or (e, DEPARTURE) in measured.actual_s:
                repairs.of_call(network, e, f"{short}. {done}")
            arrival_s[e] = soonest_s[k] if soonest_s[k] <= measured.now_s else NOT_YET
    if not measured.disrupted:
        leader = events["leader"][there]
        passed = (departure_s[leader] > departure_s[there]) | (arrival_s[leader] == NOT_YET)
        passing = there[(leader != NONE) & runs[leader] & passed & (arrival_s[there] < NOT_YET)]
        for e in passing[~np.isin(events["previous"][passing], passing)].tolist():
            repairs.of_call(
                network, e, "has passed the train ahead. The two are planned in the order in which they come."
            )
