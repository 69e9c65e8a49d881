"""The orders that a plan gives to a dispatcher, and those that the next plan is to keep."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.blockages import closures_of
from mpc.railway.cancellations import units_brought
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from railbase.records import record

LISTED_S = 300  # an order is published at least so long before it is due
LISTED_HOLD_S = 15  # a shorter hold is not worth telling of

KINDS = ("end", "cancel", "start", "length", "hold")
END, CANCEL, START, LENGTH, HOLD = range(len(KINDS))
PUBLISHED = record("event kind came units", "at_s departure_s")  # came: the units with which the train comes there

# What a call is to keep to. units: its length if it runs, or 0 for any. runs: 1 if it goes on to the next stop, 0 if it
# is cancelled, or NONE for either. departure_s: the end of its hold, UNHELD, or NaN for any time.
KEPT = record("event units runs firmness", "departure_s")
PRICED, FIXED, INSTRUCTED = range(3)  # it may change at a price; only once it is impossible; or as the dispatcher says
UNHELD = -np.inf


def kept(events: Any, firmness: int, *, units: Any = 0, runs: Any = NONE, departure_s: Any = np.nan) -> NDArray[Any]:
    """Return a row of KEPT for each of some events."""
    rows = np.empty(len(events), KEPT)
    rows["event"], rows["firmness"] = events, firmness
    rows["units"], rows["runs"], rows["departure_s"] = units, runs, departure_s
    return rows


def lead_s(case: Case) -> NDArray[np.float64]:
    """Return, for each line, how far ahead its orders are published. So each is out before it is fixed."""
    return np.maximum([line.notice_s + case.control.step_s for line in case.lines], LISTED_S)


def published(case: Case, state: State, plan: Plan) -> NDArray[Any]:
    """Return a row of PUBLISHED for all that a plan must soon have done otherwise than in the timetable.

    An order is published once its train could be there, whatever waits the plan foresees. So it cannot come as a
    surprise if they shrink, and does not leave the list if they grow. A hold goes by its planned time. So does a start
    on the way, which is never brought forward, and which stays listed in the plan that puts it off.
    """
    leads_s = lead_s(case)
    rows = _to_come(case, state, plan, leads_s.max())
    events = case.network.events[rows["event"]]
    came, units = rows["came"], rows["units"]
    first = events["previous"] == NONE
    rows["kind"] = np.select(
        [
            (came > 0) & (units == 0),
            first & (units == 0),
            ~first & (came == 0) & (units > 0),
            units != np.where(first, events["regular_units"], came),
        ],
        [END, CANCEL, START, LENGTH],
        NONE,
    )
    holds = rows.copy()
    dwell_s = events["min_dwell_s"] + events["coupling_s"] * ((came > 0) & (came != units))
    ready_s = np.maximum(events["planned_s"], plan.arrival_s[rows["event"] - plan.first] + dwell_s)
    asked = np.zeros(0, KEPT) if state.orders is None else state.orders
    asked = np.isin(rows["event"], asked["event"][np.isfinite(asked["departure_s"])])
    delayed_s = np.where(asked, np.nan, state.expected_departure_s[rows["event"] - state.first])
    holds["at_s"] = np.fmax(np.maximum(ready_s, state.now_s), delayed_s)
    waits = (units > 0) & (rows["departure_s"] >= holds["at_s"] + LISTED_HOLD_S)
    holds["kind"] = np.where(waits & (asked | _needs_an_order(case, state, plan, rows)), HOLD, NONE)
    until_s = state.now_s + leads_s[events["line"]]
    others = np.flatnonzero(rows["kind"] != NONE)
    others = others[np.minimum(rows["at_s"][others], _soonest_s(case, state, plan, rows[others])) < until_s[others]]
    return np.concatenate([rows[others], holds[(holds["kind"] != NONE) & (holds["at_s"] < until_s)]])


def standing(case: Case, state: State) -> NDArray[Any]:
    """Return the rows of KEPT that follow from the lines' `notice_s` and `revision_price`.

    Without a previous plan, what is fixed is the timetable, unless the day has yet to begin.
    """
    notices_s = np.array([line.notice_s for line in case.lines])
    priced = np.array([line.revision_price > 0 for line in case.lines])
    events = case.network.events
    found = [np.zeros(0, KEPT)]
    if notices_s.any() and (state.plan or state.now_s > events["planned_s"][0]):
        timetable = (events[name][state.events] for name in ("regular_units", "planned_arrival_s", "planned_s"))
        rows = _to_come(case, state, state.plan or Plan(state.first, *timetable), notices_s.max())  # type: ignore[arg-type]
        notice_s = notices_s[events["line"][rows["event"]]]
        rows = rows[(notice_s > 0) & (rows["at_s"] < state.now_s + notice_s)]
        found.append(kept(rows["event"], FIXED, units=rows["units"], runs=rows["units"] > 0))
    if priced.any() and state.plan:
        rows = published(case, state, state.plan)
        rows = rows[priced[events["line"][rows["event"]]]]
        held = rows["kind"] == HOLD
        found.append(kept(rows["event"][held], PRICED, departure_s=rows["departure_s"][held]))
        rows = rows[~held]
        found.append(
            kept(rows["event"], PRICED, units=rows["units"] * (rows["kind"] == LENGTH), runs=rows["units"] > 0)
        )
    return np.concatenate(found)


def leg_of(case: Case, event: int) -> list[int]:
    """Return the calls at which a train must have the same length as at one of them."""
    events = case.network.events

    def begins(e: int) -> bool:
        return bool(events["depot"][e] != NONE and events["next"][e] != NONE)

    while not begins(event):
        event = events["previous"][event]
    calls = [int(event)]
    while (event := events["next"][event]) != NONE and not begins(event):
        calls.append(int(event))
    return calls


def _needs_an_order(case: Case, state: State, plan: Plan, rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Say of some calls whether a wait there would be the plan's choice, or for closed track.

    The signals keep a train behind the one ahead. A plan that does not say which holds it chose may have chosen any.
    """
    if not plan.later:
        return np.ones(len(rows), np.bool_)
    events = case.network.events
    until_s = np.full(len(events), np.nan)
    until_s[plan.later.calls] = events["planned_s"][plan.later.calls] + plan.later.hold_s
    chosen = np.abs(until_s[rows["event"]] - rows["departure_s"]) < 1
    closures = closures_of(case, state.blockages)
    closed = closures["section"] == case.tracks.places["section"][rows["event"], None]
    opens = (closed & (np.abs(closures["end_s"] - rows["departure_s"][:, None]) < 1)).any(axis=1)
    for_units = (events["depot"][rows["event"]] != NONE) & bool(plan.units.all() and not state.blockages)
    return chosen | opens | for_units


def _soonest_s(case: Case, state: State, plan: Plan, rows: NDArray[Any]) -> NDArray[np.float64]:
    """Return when each of some orders would take effect if its train waited only for the timetable and closed track."""
    events = case.network.events
    closures = np.sort(closures_of(case, state.blockages), order="start_s")

    def leaves_s(e: int) -> float:
        if not np.isnan(left_s := state.departure_s[e - state.first]):
            return float(left_s)
        time_s = max(state.now_s, events["planned_s"][e], arrives_s(e) + events["min_dwell_s"][e])
        for closure in closures[closures["section"] == case.tracks.places["section"][e]]:
            if closure["start_s"] <= time_s < closure["end_s"]:
                time_s = closure["end_s"]
        return float(time_s)

    def arrives_s(e: int) -> float:
        before = events["previous"][e]
        if before < state.first or not np.isnan(state.arrival_s[e - state.first]):
            return -np.inf
        runs = state.units[before - state.first] or (before >= plan.first and plan.units[before - plan.first])
        return max(state.now_s, leaves_s(before) + events["min_run_s"][e]) if runs else -np.inf

    def told_s(e: int) -> float:
        before = state.plan
        if before and before.first <= e < before.events.stop and before.units[e - before.first] > 0:
            return float(before.departure_s[e - before.first])
        return np.inf

    orders = rows[["event", "kind", "came"]].tolist()
    return np.array([told_s(e) if kind == START else arrives_s(e) if came else leaves_s(e) for e, kind, came in orders])


def _to_come(case: Case, state: State, plan: Plan, ahead_s: float) -> NDArray[Any]:
    """List a plan's departures that are planned within some time, each with when a change of its units takes effect."""
    events = case.network.events
    calls = np.arange(max(state.first, plan.first), min(state.events.stop, plan.events.stop))
    calls = calls[np.isnan(state.departure_s[calls - state.first])]
    units = state.units.copy()
    units[calls - state.first] = plan.units[calls - plan.first]
    calls = calls[(events["next"][calls] != NONE) & (events["planned_arrival_s"][calls] < state.now_s + ahead_s)]
    rows = np.zeros(len(calls), PUBLISHED)
    rows["event"], rows["units"] = calls, units[calls - state.first]
    rows["came"] = units_brought(events, units, state.first)[calls - state.first]
    rows["departure_s"] = plan.departure_s[calls - plan.first]
    rows["at_s"] = np.where(rows["came"] > 0, plan.arrival_s[calls - plan.first], rows["departure_s"])
    return rows
