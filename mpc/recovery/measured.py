"""Set up a recovery's riders from a state: who is aboard, who waits, and who is still to come."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.engine import Railway
from mpc.horizon.outlook import outlook_of
from mpc.railway.network import NONE
from mpc.recovery.riders import FLOW, LUMP, OTHER, PIECE, QUEUE, Riders
from mpc.recovery.turns import Turns, turns_of
from mpc.simulation.expected import expected_day
from railbase.compiled import kernel
from railbase.records import copied

BEFORE_S = 600.0  # The riders of a section's first train come over this time.
OLDEST_S = 3600.0  # Nobody who was left behind is taken to have waited longer.
LONGEST_HOLD_S = 600.0  # of the day's last train, for riders who change to it
HELD_SHARE = 0.8  # A last train is held for no more than this share of its window.


def riders_of(dispatcher: Dispatcher, until_s: float) -> Riders:
    """Return the riders of a dispatcher's lines up to a time, and those of the platforms that they change to."""
    case = dispatcher.case
    state = dispatcher.state
    events = case.network.events
    turns = turns_of(case)
    section = turns.section
    outlook = outlook_of(case.network)
    calls = dispatcher.pending[events["planned_s"][dispatcher.pending] <= until_s]
    forecast, factors = _forecast(dispatcher)
    flows = np.zeros(len(events), FLOW)
    gone = dispatcher.gone[(dispatcher.orders["units"][dispatcher.gone] > 0) & (section[dispatcher.gone] != NONE)]
    gone = gone[: len(gone) * bool(case.journeys)]
    flows["aboard"][gone] = (
        np.minimum((turns.through + turns.entering + turns.changing)[gone], _room(dispatcher, gone))
        if state.aboard is None
        else state.aboard[gone - state.first]
    )
    others = _others(dispatcher, turns, until_s)
    room = others["units"] * events["unit_capacity"][others["event"]]
    flows["through"][others["event"]] = np.minimum((turns.through * factors)[others["event"]], room)

    queues = np.zeros(len(turns.own), QUEUE)
    queues["last"] = queues["lump"] = queues["final"] = NONE
    if case.journeys:
        queues["last_s"] = events["planned_s"][0] - BEFORE_S
        _find_last_trains(dispatcher.railway, section, state.events.stop, queues)
        waiting = np.zeros(len(state.queues)) if state.left_behind is None else state.left_behind
    else:  # the state counts the queues as they are now
        queues["last_s"] = state.now_s
        waiting = state.queues + state.early
    of_queue = section[outlook.openers]
    queues["left"] = np.bincount(of_queue[of_queue != NONE], waiting[of_queue != NONE], len(queues))
    followed = np.append(calls[section[calls] != NONE], others["event"])
    np.maximum.at(queues["final"], section[followed], followed)
    queues["later"] = turns.last_calls > queues["final"]
    if case.journeys:
        coming = (turns.entering + turns.changing * (1 - turns.own[:, dispatcher.group])[section]) * factors
    else:
        coming = forecast[events["ahead"]] * (events["ahead"] != NONE)
    # The riders of an earlier call have all left, or been counted as left behind.
    left_s = dispatcher.railway.first_trace["departure_s"][events["next"][gone]] + turns.rows["walk_s"].max(initial=0)
    gone = gone[~(left_s < queues["last_s"][queues["final"] != NONE].min(initial=np.inf))]
    lumps = np.empty(1 + np.diff(turns.rows_from)[section[np.append(gone, calls)]].sum(), LUMP)
    pieces = np.empty(len(turns.order), PIECE)
    pieces = pieces[: _spread(outlook.planned_s, section, turns.order, coming, until_s, queues, pieces)]
    rates = np.append(pieces["rate"], 0)[queues["piece"]]
    queues["oldest_s"] = queues["last_s"] - np.minimum(queues["left"] / np.maximum(rates, 1e-6), OLDEST_S)
    given = section, turns.rows, turns.rows_from, turns.shares
    return Riders(*given, pieces, queues, copied(queues), flows, gone, calls, others, lumps, int(bool(case.journeys)))


def _room(dispatcher: Dispatcher, calls: NDArray[np.intp]) -> NDArray[np.float64]:
    return dispatcher.orders["units"][calls] * dispatcher.case.network.events["unit_capacity"][calls]


def _forecast(dispatcher: Dispatcher) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each event's forecast, and what multiple of the case's it is. Past the state, the group's mean holds."""
    state = dispatcher.state
    expected = expected_day(dispatcher.case).forecast
    listed = expected[dispatcher.listed].sum()
    mean = state.forecast[dispatcher.listed - state.first].sum() / listed if listed > 0 else 1.0
    forecast = expected * mean
    forecast[state.events] = state.forecast
    return forecast, np.divide(forecast, expected, out=np.full(len(expected), mean), where=expected > 0)


def _others(dispatcher: Dispatcher, turns: Turns, until_s: float) -> NDArray[Any]:
    """List the other lines' calls that riders change to.

    A train that has yet to start can be made the longest, and the day's last can be held for them.
    """
    case = dispatcher.case
    state = dispatcher.state
    events = case.network.events
    left_s = dispatcher.railway.first_trace["departure_s"]
    calls = np.arange(state.first, outlook_of(case.network).planned_s.searchsorted(until_s, "right"))
    calls = calls[np.append(turns.own[:, dispatcher.group] > 0, False)[turns.section[calls]]]
    calls = calls[np.isnan(left_s[calls]) & (case.tracks.groups[events["line"][calls]] != dispatcher.group)]
    places = case.tracks.places["place"][calls]
    started = ~np.isnan(left_s[case.tracks.along[places - events["stop"][calls]]])
    planned = events["regular_units"].copy()
    if state.plan:
        planned[state.plan.events] = state.plan.units
    others = np.empty(len(calls), OTHER)
    others["event"], others["units"] = calls, np.where(started, planned[calls], events["max_units"][calls])
    others["latest_s"] = events["planned_s"][calls]
    lasts = calls == turns.last_calls[turns.section[calls]]
    others["latest_s"] += lasts * np.minimum(LONGEST_HOLD_S, HELD_SHARE * events["max_late_s"][calls])
    others = others[others["latest_s"] <= until_s]
    return others[np.argsort(others["latest_s"], kind="stable")]


@kernel
def _find_last_trains(railway: Railway, section: NDArray[np.int32], stop: int, queues: NDArray[Any]) -> None:
    """Note when each section's last train left, of the events before `stop`. Those before the state's were punctual."""
    for e in range(stop):
        trace = railway.first_trace[e]
        if section[e] != NONE and (e < railway.first or (trace["units"] > 0 and not np.isnan(trace["departure_s"]))):
            left_s = railway.events[e]["planned_s"] if e < railway.first else trace["departure_s"]
            queues[section[e]]["last_s"] = max(queues[section[e]]["last_s"], left_s)


@kernel
def _spread(
    planned_s: NDArray[np.float64],
    section: NDArray[np.int32],
    order: NDArray[np.intp],
    coming: NDArray[np.float64],
    until_s: float,
    queues: NDArray[Any],
    pieces: NDArray[Any],
) -> int:
    """Spread the riders `coming` for each call over the time since the call before it, as pieces of the queues."""
    count = 0
    for k in range(len(order)):
        queue = queues[section[order[k]]]
        to_s = planned_s[order[k]]
        opens = k == 0 or section[order[k - 1]] != section[order[k]]
        from_s = to_s - BEFORE_S if opens else planned_s[order[k - 1]]
        if opens:
            queue["piece"] = count
        if queue["final"] != NONE and to_s > max(queue["last_s"], from_s) and from_s < until_s:
            piece = pieces[count]
            piece["from_s"], piece["to_s"], piece["rate"] = from_s, to_s, coming[order[k]] / (to_s - from_s)
            count += 1
        queue["stop"] = count
    return count
