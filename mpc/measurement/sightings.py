"""Make each train's own readings agree with the clock, with its timetable and with one another."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from mpc.horizon.outlook import outlook_of, state_events
from mpc.measurement.checks import MAX_EARLY_S
from mpc.measurement.readings import ARRIVAL, DEPARTURE, KINDS, NOT_YET, Measurements, Repairs
from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from railbase.clock import format_clock

CLOCK_SLIP_S = 60  # an actual time further ahead of the clock is a prediction
IMPOSSIBLY_EARLY_S = 1200  # a reading further ahead of its timetable is of another train
TOO_QUICK = 0.5  # of the shortest time between two readings; a train that took less has not run all the way

Key = tuple[int, int]


def repair_sightings(case: Case, measured: Measurements, repairs: Repairs) -> None:
    """Repair the measured times of the calls, in place."""
    network = case.network
    _keep_to_the_clock(network, measured, repairs)
    if not measured.disrupted:
        _find_cancelled(network, measured, repairs)
    stop = state_events(network, case.control, measured.now_s, 0).stop
    for keys in _by_train(network, measured):
        seen = [key for key in keys if measured.actual_s.get(key, NOT_YET) < NOT_YET]
        for before, after in pairwise(seen):
            _find_short_turn(network, measured, before, after, repairs)
        _drop_impossible(network, measured, seen, stop, repairs)
    for keys in _by_train(network, measured):
        _put_in_order(network, measured, keys, repairs)


def _by_train(network: Network, measured: Measurements) -> list[list[Key]]:
    trains = outlook_of(network).events["train"]
    found = defaultdict(list)
    for key in sorted({*measured.actual_s, *measured.expected_s}):
        found[trains[key[0]]].append(key)
    return list(found.values())


def _keep_to_the_clock(network: Network, measured: Measurements, repairs: Repairs) -> None:
    for (e, kind), time_s in measured.actual_s.items():
        if measured.now_s < time_s < NOT_YET:
            ahead = f"has an actual {KINDS[kind]} {time_s - measured.now_s:,.1f} s after the clock."
            if time_s <= measured.now_s + CLOCK_SLIP_S:
                measured.actual_s[e, kind] = measured.now_s
                repairs.of_call(network, e, f"{ahead} It is taken to be now.")
            else:
                measured.actual_s[e, kind] = NOT_YET
                measured.expected_s.setdefault((e, kind), time_s)
                repairs.of_call(network, e, f"{ahead} It is taken to be expected.")


def _find_cancelled(network: Network, measured: Measurements, repairs: Repairs) -> None:
    """Cancel each service that has not set out, is not expected to, and whose follower has gone."""
    events = network.events
    for keys in _by_train(network, measured):
        e = keys[0][0]
        missing = all(measured.actual_s.get(key) == NOT_YET and key not in measured.expected_s for key in keys)
        passed = measured.actual_s.get((events["follower"][e], DEPARTURE), NOT_YET) < NOT_YET
        if missing and passed and events["previous"][e] == NONE and events["planned_s"][e] < measured.now_s:
            repairs.of_call(network, e, "has not set out, though the next train has. It is taken to be cancelled.")
            while e != NONE:
                measured.cancelled.add(int(e))
                e = events["next"][e]


def _find_short_turn(network: Network, measured: Measurements, before: Key, after: Key, repairs: Repairs) -> None:
    """Find a short turn between two readings of a train.

    If a train cannot have run from one reading to the next, it turned as late as it can have.
    """
    events = network.events
    if after[0] in (before[0], events["next"][before[0]]):
        return
    calls = [before[0]]
    while calls[-1] != after[0]:
        calls.append(int(events["next"][calls[-1]]))
    least_s = np.cumsum([0, *(events["min_run_s"][calls[1:]] + events["min_dwell_s"][calls[1:]])])
    took_s = measured.actual_s[after] - measured.actual_s[before]
    early = measured.actual_s[after] < events["planned_arrival_s"][after[0]] - MAX_EARLY_S
    if took_s < 0 or took_s >= (1 if early else TOO_QUICK) * least_s[-1]:
        return
    if measured.cancelled.intersection(calls):
        return
    stations = events["station"][calls].tolist()
    for a in reversed(range(before[1], len(calls) - 1)):
        if stations[a] not in stations[a + 2 :]:
            continue
        b = stations.index(stations[a], a + 2)
        if least_s[a] + least_s[-1] - least_s[b] <= took_s:
            measured.cancelled.update(calls[a:b])
            cleared_s = measured.actual_s[before] + min(least_s[a] + events["min_dwell_s"][calls[a]], took_s)
            measured.actual_s[calls[a], DEPARTURE] = float(cleared_s)
            back = f"is seen on its way back at {format_clock(measured.actual_s[after])}"
            repairs.of_call(network, calls[a], f"{back}, too soon to have run on. It is taken to have turned here.")
            return


def _drop_impossible(network: Network, measured: Measurements, seen: list[Key], stop: int, repairs: Repairs) -> None:
    events = network.events
    for e, kind in seen:
        time_s = measured.actual_s[e, kind]
        early_s = events[("planned_arrival_s", "planned_s")[kind]][e] - time_s
        previous = events["previous"][e]
        if e in measured.cancelled and (previous == NONE or previous in measured.cancelled):
            del measured.actual_s[e, kind]
            repairs.of_call(network, e, f"is cancelled, and has an actual {KINDS[kind]}. That is left out.")
        elif e >= stop or (kind == DEPARTURE and early_s > IMPOSSIBLY_EARLY_S):
            del measured.actual_s[e, kind]
            repairs.of_call(network, e, f"has an actual {KINDS[kind]} long before it is due. That is left out.")
        elif kind == DEPARTURE and early_s > MAX_EARLY_S:
            repairs.of_call(network, e, f"left {early_s:,.0f} s early. It is planned to wait for its times from here.")


def _put_in_order(network: Network, measured: Measurements, keys: list[Key], repairs: Repairs) -> None:
    """Repair a train's readings that are out of order.

    The furthest reading stands, as the ones before it may be stale.
    """
    events = network.events
    by_s = NOT_YET
    after = keys[-1][0]
    for e, kind in reversed(keys):
        while after != e:  # beyond a cancellation it is another train
            after = events["previous"][after]
            by_s = NOT_YET if after in measured.cancelled else by_s
        time_s = measured.actual_s.get((e, kind), NOT_YET)
        if time_s == NOT_YET > by_s:
            measured.actual_s.pop((e, kind), None)
            measured.expected_s.pop((e, kind), None)
            repairs.of_call(
                network, e, f"has its {KINDS[kind]} to come, but is seen later. The older entry is left out."
            )
        elif time_s > by_s:
            measured.actual_s[e, kind] = by_s
            late = "after its departure" if kind == ARRIVAL else "after it is seen further on"
            repairs.of_call(network, e, f"has its {KINDS[kind]} {late}. It is put back by {time_s - by_s:,.1f} s.")
        by_s = min(by_s, time_s)
