"""Set up a recovery's riders from a state: who is aboard, who waits, and who is still to come."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import on_groups
from mpc.railway.network import NONE
from mpc.recovery.riders import FLOW, LUMP, OTHER, PIECE, QUEUE, Riders
from mpc.recovery.turns import Turns, turns_of
from mpc.simulation.expected import expected_day
from railbase.records import copied

BEFORE_S = 600.0  # over which the riders of a section's first train come
OLDEST_S = 3600.0  # that the first of those who were left behind is taken to have waited at most
LONGEST_HOLD_S = 600.0  # of the day's last train, for riders who change to it
HELD_SHARE = 0.8  # of its window, likewise


def riders_of(dispatcher: Dispatcher, until_s: float) -> Riders:
    """Return the riders of a dispatcher's lines up to a time, and those of the platforms that they change to."""
    case = dispatcher.case
    state = dispatcher.state
    events = case.network.events
    turns = turns_of(case)
    section = turns.section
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

    queues = _queues(dispatcher, turns)
    followed = np.append(calls[section[calls] != NONE], others["event"])
    np.maximum.at(queues["final"], section[followed], followed)
    queues["later"] = turns.last_calls > queues["final"]
    if case.journeys:
        coming = (turns.entering + turns.changing * (1 - turns.own[section, dispatcher.group])) * factors
    else:
        coming = forecast[events["ahead"]] * (events["ahead"] != NONE)
    lumps = np.zeros(1 + np.diff(turns.rows_from)[section[np.append(gone, calls)]].sum(), LUMP)
    pieces = _pieces(events, turns, coming, queues, until_s)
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
    calls = np.flatnonzero(
        (turns.own[turns.section, dispatcher.group] > 0) & (turns.section != NONE) & np.isnan(left_s)
    )
    calls = calls[~on_groups(case, calls, [dispatcher.group]) & (events["planned_s"][calls] <= until_s)]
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


def _queues(dispatcher: Dispatcher, turns: Turns) -> NDArray[Any]:
    """Return each section's queue as its last train left it. Without journeys, a state counts it as it is now."""
    case = dispatcher.case
    state = dispatcher.state
    events = case.network.events
    queues = np.zeros(len(turns.own), QUEUE)
    queues["last"] = queues["lump"] = queues["final"] = NONE
    runs = turns.order
    if case.journeys:
        trace = dispatcher.railway.first_trace
        left_s = np.where(runs < state.first, events["planned_s"][runs], trace["departure_s"][runs])
        left = ~np.isnan(left_s) & ((runs < state.first) | (trace["units"][runs] > 0))
        queues["last_s"] = events["planned_s"][0] - BEFORE_S
        np.maximum.at(queues["last_s"], turns.section[runs[left]], left_s[left])
        waiting = np.zeros(len(state.queues)) if state.left_behind is None else state.left_behind
    else:
        queues["last_s"] = state.now_s
        waiting = state.queues + state.early
    of_queue = np.full(len(waiting), NONE)
    of_queue[events["queue"][runs]] = turns.section[runs]
    np.add.at(queues["left"], of_queue[of_queue != NONE], waiting[of_queue != NONE])
    return queues


def _pieces(
    events: NDArray[Any], turns: Turns, coming: NDArray[np.float64], queues: NDArray[Any], until_s: float
) -> NDArray[Any]:
    """Spread those `coming` for each call over the time since the call before it, and tell the queues their pieces."""
    section = turns.section[turns.order]
    to_s = events["planned_s"][turns.order]
    from_s = np.where(np.diff(section, prepend=NONE) == 0, np.roll(to_s, 1), to_s - BEFORE_S)
    kept = (
        (queues["final"][section] != NONE) & (to_s > np.maximum(queues["last_s"][section], from_s)) & (from_s < until_s)
    )
    pieces = np.empty(kept.sum(), PIECE)
    pieces["from_s"], pieces["to_s"] = from_s[kept], to_s[kept]
    pieces["rate"] = coming[turns.order[kept]] / (to_s - from_s)[kept]
    queues["piece"], queues["stop"] = (section[kept].searchsorted(np.arange(len(queues)), s) for s in ("left", "right"))
    return pieces
