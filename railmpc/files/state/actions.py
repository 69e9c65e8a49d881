"""A plan in a dispatcher's words: what to do now, and what has changed since the plan before."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.blockages import closures_of, group_of
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.orders import CANCEL, END, HOLD, KINDS, LENGTH, LISTED_HOLD_S, START, lead_s, published
from mpc.railway.state import Plan, State
from mpc.recovery.gains import Outcome, outcomes
from railbase.clock import format_clock
from railbase.progress import counted
from railmpc.files.state.names import call_name

LEAST_CHANGE_S = 60

Item = tuple[str, int, float, str]  # a kind, an event, a time, and a sentence with a place for the train


def actions_of(case: Case, state: State, plan: Plan) -> list[dict[str, Any]]:
    """Return the orders that are published, each with its reason, and those first that gain most."""
    orders = np.sort(published(case, state, plan), order=["at_s", "event"])
    found: dict[int, dict[str, Any]] = {}
    for k, given, without in outcomes(case, state, plan, orders):
        order = orders[k]
        item = KINDS[order["kind"]], int(order["event"]), float(order["at_s"]), _sentence(case, order)
        found[k] = entry_of(case, item) | {
            "units": int(order["units"]),
            "departure_s": round(order["departure_s"]),
            "why": _why(case, state, order, given, without),
            "gain": round(without.cost - given.cost, 2),
        }
    return [found[k] for k in sorted(found, key=lambda k: (-found[k]["gain"], k))]


def changes_of(case: Case, state: State, plan: Plan) -> list[dict[str, Any]]:
    """Return where each train's plan first differs from the one that came with the state, in each of several ways."""
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for item in sorted(_changes(case, state, plan, state.plan), key=lambda item: item[2:0:-1]) if state.plan else ():
        entry = entry_of(case, item)
        found.setdefault((entry["kind"], entry["line"], entry["service"]), entry)
    return list(found.values())


def entry_of(case: Case, item: Item) -> dict[str, Any]:
    """Return an item as a plan's lists have it."""
    kind, event, at_s, sentence = item
    name = call_name(case.network, event)
    train = f"trip {name['trip_id']}" if "trip_id" in name else f"service {name['service']}"
    onward = case.network.queues[case.network.events["queue"][event]].towards
    text = sentence.format(
        train=f"{train} of line {name['line']}", station=name["station"], onward=onward, at=format_clock(at_s)
    )
    return {"kind": kind, **name, "at_s": round(at_s), "text": text[0].upper() + text[1:]}


def _sentence(case: Case, order: Any) -> str:
    came, units = int(order["came"]), int(order["units"])
    yard = case.tracks.places["yard"][order["event"]]
    whence = "a train from the depot" if 0 <= yard < len(case.depots) else "a train that has turned there"
    change = (
        f"Couple {counted(units - came, 'unit')} to"
        if units > came
        else f"Uncouple {counted(came - units, 'unit')} from"
    )
    return {
        END: "End {train} at {station} at {at}, and take it off the line.",
        CANCEL: "Do not start {train} from {station} at {at}.",
        START: f"Start {{train}} at {{station}} at {{at}}, with {whence}.",
        LENGTH: f"{change} {{train}} at {{station}} at {{at}}."
        if came
        else f"Send out {{train}} from {{station}} at {{at}} with {counted(units, 'unit')}.",
        HOLD: f"Hold {{train}} at {{station}} until {format_clock(order['departure_s'])}.",
    }[order["kind"]]


def _why(case: Case, state: State, order: Any, given: Outcome, without: Outcome) -> str:
    """Return an order's reason, from what would happen without it."""
    event = order["event"]
    spared = without.left_behind - given.left_behind
    spares = f"{spared:,.0f} fewer riders are left behind" if spared >= 1 else ""
    if state.orders is not None and _is_instructed(state.orders[state.orders["event"] == event], order["kind"]):
        return "The dispatcher has asked for it."
    if order["kind"] == LENGTH:
        if without.units == given.units:
            return "The depot has no other length to give."
        if given.units < without.units:
            return f"It runs fewer units, and is at most {given.highest_load:.0%} full."
        return (
            f"{spares}."
            if spares
            else f"With {counted(without.units, 'unit')} it would be {without.highest_load:.0%} full."
        )
    if order["kind"] == HOLD:
        closures = closures_of(case, state.blockages)
        here = closures[closures["section"] == case.tracks.places["section"][event]]
        if ((here["start_s"] <= order["departure_s"]) & (here["end_s"] > order["at_s"])).any():
            return "The track ahead is closed."
        if not without.departure_s < given.departure_s - LISTED_HOLD_S / 2:
            return "It must wait for the train ahead, or for its units."
        return f"{spares}." if spares else "It evens out the gaps between trains."
    if order["kind"] == START:
        return "Its own train does not come this far."
    if state.cancelled is not None and state.cancelled[event - state.first]:
        return "It has been cancelled."
    group = case.tracks.groups[case.network.events["line"][event]]
    closed = [one for one in state.blockages if group_of(case, one) == group and one.end_s > state.now_s]
    return f"{closed[0]}." if closed else "It brings late trains back to their timetable."


def _is_instructed(rows: NDArray[Any], kind: int) -> bool:
    fits = {LENGTH: rows["units"] > 0, HOLD: np.isfinite(rows["departure_s"])}.get(kind, rows["runs"] == 0)
    return bool(fits.any())


def _changes(case: Case, state: State, plan: Plan, before: Plan) -> Iterator[Item]:
    pending = state.first + np.flatnonzero(np.isnan(state.departure_s))
    both = pending[(pending >= before.first) & (pending < before.events.stop)]
    both = both[case.network.events["next"][both] != NONE]
    # On a line with a notice, only what has been published can be said to change.
    leads_s = np.where([line.notice_s > 0 for line in case.lines], lead_s(case), np.inf)
    soonest_s = np.minimum(before.departure_s[both - before.first], plan.departure_s[both - plan.first])
    both = both[soonest_s < state.now_s + leads_s[case.network.events["line"][both]]]
    old, new = before.units[both - before.first], plan.units[both - plan.first]
    leaves_s = plan.departure_s[both - plan.first]
    moved_s = leaves_s - before.departure_s[both - before.first]
    runs = (old > 0) & (new > 0)
    trains = case.network.events[["line", "service"]][both]
    for kind, changed in {
        "cancelled": (old > 0) & (new == 0),
        "restored": (old == 0) & (new > 0),
        "length": runs & (old != new),
        "time": runs & (np.abs(moved_s) >= LEAST_CHANGE_S),
    }.items():
        for k in np.flatnonzero(changed)[np.unique(trains[changed], return_index=True)[1]].tolist():
            sentence = {
                "cancelled": "is now cancelled from {station} at {at}",
                "restored": "runs after all from {station} at {at}",
                "length": f"leaves {{station}} at {{at}} with {counted(int(new[k]), 'unit')} instead of {old[k]}",
                "time": f"leaves {{station}} at {{at}}, {abs(moved_s[k]):,.0f} s "
                + ("later" if moved_s[k] > 0 else "sooner"),
            }[kind]
            yield kind, int(both[k]), float(leaves_s[k]), f"{{train}} {sentence}."
