"""A plan in a dispatcher's words: what to do now, and what has changed since the plan before."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.cancellations import units_brought
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from railbase.clock import format_clock
from railmpc.files.state.names import call_name

NOTICE_S = 300  # an action is listed so long before it is due, or a step before if that is longer
LEAST_HOLD_S = 15
LEAST_CHANGE_S = 60

Item = tuple[str, int, float, str]  # a kind, an event, a time, and a sentence with a place for the train


def actions_of(case: Case, state: State, plan: Plan) -> list[dict[str, Any]]:
    """What must soon be done otherwise than in the timetable, in order of time."""
    until_s = state.now_s + max(NOTICE_S, case.control.step_s)
    return _listed(case, (item for item in _actions(case, state, plan, until_s) if item[2] < until_s))


def changes_of(case: Case, state: State, plan: Plan) -> list[dict[str, Any]]:
    """Where each train's plan first differs from the one that came with the state, in each of several ways."""
    return _listed(case, _changes(case, state, plan, state.plan)) if state.plan else []


def _listed(case: Case, items: Iterator[Item]) -> list[dict[str, Any]]:
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for kind, event, at_s, sentence in sorted(items, key=lambda item: (item[2], item[1])):
        name = call_name(case.network, event)
        train = f"trip {name['trip_id']}" if "trip_id" in name else f"service {name['service']}"
        text = sentence.format(train=f"{train} of line {name['line']}", station=name["station"], at=format_clock(at_s))
        entry = {"kind": kind, **name, "at_s": round(at_s), "text": text[0].upper() + text[1:]}
        found.setdefault((kind, name["line"], name["service"]), entry)
    return list(found.values())


def _units(count: int) -> str:
    return f"{count} unit{'s' * (count != 1)}"


def _actions(case: Case, state: State, plan: Plan, until_s: float) -> Iterator[Item]:
    events = case.network.events[plan.events]
    brought = units_brought(case.network.events, plan.units, plan.first)
    free_s = _free_to_leave(case, state, plan, brought)
    for k in np.flatnonzero(np.isnan(state.departure_s) & (events["planned_s"] < until_s)).tolist():
        event = plan.first + k
        came, units, leaves_s = int(brought[k]), int(plan.units[k]), float(plan.departure_s[k])
        first = events["previous"][k] == NONE
        if events["next"][k] == NONE:
            continue
        if came and not units:
            yield "end", event, plan.arrival_s[k], "End {train} at {station} at {at}, and take it off the line."
        elif first and not units:
            yield "cancel", event, leaves_s, "Do not start {train} from {station} at {at}."
        elif units and not came and not first:
            yard = case.tracks.places["yard"][event]
            whence = "a train from the depot" if 0 <= yard < len(case.depots) else "a train that has turned there"
            yield "start", event, leaves_s, f"Start {{train}} at {{station}} at {{at}}, with {whence}."
        elif first and units != events["regular_units"][k]:
            yield "length", event, leaves_s, f"Send out {{train}} from {{station}} at {{at}} with {_units(units)}."
        elif came and units != came:
            change = f"Couple {_units(units - came)} to" if units > came else f"Uncouple {_units(came - units)} from"
            yield "length", event, plan.arrival_s[k], f"{change} {{train}} at {{station}} at {{at}}."
        if units and leaves_s >= free_s[k] + LEAST_HOLD_S:
            yield "hold", event, free_s[k], f"Hold {{train}} at {{station}} until {format_clock(leaves_s)}."


def _free_to_leave(case: Case, state: State, plan: Plan, brought: NDArray[Any]) -> NDArray[np.float64]:
    """When each train would leave if nobody told it to wait."""
    events = case.network.events[plan.events]
    dwell_s = events["min_dwell_s"] + events["coupling_s"] * ((brought > 0) & (brought != plan.units))
    ready_s = np.maximum(np.maximum(events["planned_s"], plan.arrival_s + dwell_s), state.now_s)
    return np.fmax(ready_s, state.expected_departure_s)


def _changes(case: Case, state: State, plan: Plan, before: Plan) -> Iterator[Item]:
    pending = state.first + np.flatnonzero(np.isnan(state.departure_s))
    both = pending[(pending >= before.first) & (pending < before.events.stop)]
    both = both[case.network.events["next"][both] != NONE]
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
                "length": f"leaves {{station}} at {{at}} with {_units(int(new[k]))} instead of {old[k]}",
                "time": f"leaves {{station}} at {{at}}, {abs(moved_s[k]):,.0f} s "
                + ("later" if moved_s[k] > 0 else "sooner"),
            }[kind]
            yield kind, int(both[k]), float(leaves_s[k]), f"{{train}} {sentence}."
