"""What a dispatcher must know of at once: trains that stand, long delays, and orders that were not kept."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpc.railway.cancellations import units_brought
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.orders import LISTED_HOLD_S
from mpc.railway.state import Plan, State
from railbase.clock import MINUTE_S, format_clock
from railbase.progress import counted
from railmpc.files.state.actions import Item, entry_of

STOOD_S = 180  # beyond the planned time at a platform or in a section
LONG_DELAY_S = 300
EARLY_S = 30  # before the end of its hold, at which a train has not kept to it


def alarms_of(case: Case, state: State, plan: Plan) -> list[dict[str, Any]]:
    """Return each train's first alarm of each kind, in order of time."""
    items = [*_standing(case, state), *_delayed(case, state), *_not_followed(case, state), *_not_kept(state, plan)]
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for entry in (entry_of(case, item) for item in sorted(items, key=lambda item: item[2:0:-1])):
        found.setdefault((entry["kind"], entry["line"], entry["service"]), entry)
    return list(found.values())


def _minutes(time_s: float) -> str:
    return counted(round(time_s / MINUTE_S), "minute")


def _standing(case: Case, state: State) -> Iterator[Item]:
    events = case.network.events[state.events]
    running = True if state.cancelled is None else ~state.cancelled
    comes = units_brought(case.network.events, state.units, state.first) > 0
    stays_s = (
        np.maximum(state.arrival_s, events["planned_arrival_s"]) + events["planned_s"] - events["planned_arrival_s"]
    )
    stands = np.isnan(state.departure_s) & (comes | running) & (state.now_s > stays_s + STOOD_S)
    for k in np.flatnonzero(stands).tolist():
        stood = _minutes(state.now_s - state.arrival_s[k])
        yield (
            "standing",
            state.first + k,
            state.arrival_s[k],
            f"{{train}} has stood at {{station}} for {stood}, since {{at}}.",
        )
    for k in np.flatnonzero(comes & np.isnan(state.arrival_s)).tolist():
        before = int(events["previous"][k]) - state.first
        left_s = state.departure_s[before]
        if state.now_s > left_s + events["planned_arrival_s"][k] - events["planned_s"][before] + STOOD_S:
            between = (
                "between {station} and {onward}"
                if events["station"][k] != events["station"][before]
                else "at {station}"
            )
            yield (
                "standing",
                state.first + before,
                left_s,
                f"{{train}} has been {between} for {_minutes(state.now_s - left_s)}, since {{at}}.",
            )


def _delayed(case: Case, state: State) -> Iterator[Item]:
    """Yield each known delay that is long, at the place where the train is to lose the time."""
    events = case.network.events[state.events]
    arrives_s = np.where(np.isnan(state.arrival_s), state.expected_arrival_s - events["planned_arrival_s"], np.nan)
    leaves_s = np.where(np.isnan(state.departure_s), state.expected_departure_s - events["planned_s"], np.nan)
    for k in np.flatnonzero(np.fmax(arrives_s, leaves_s) >= LONG_DELAY_S).tolist():
        if arrives_s[k] >= LONG_DELAY_S and events["previous"][k] != NONE:
            late = _minutes(arrives_s[k])
            sentence = f"{{train}} is expected {late} late at the end of the section from {{station}} to {{onward}}."
            yield "delay", int(events["previous"][k]), state.expected_arrival_s[k], sentence
        else:
            late_s = np.fmax(arrives_s[k], leaves_s[k])
            yield (
                "delay",
                state.first + k,
                events["planned_s"][k] + late_s,
                f"{{train}} is expected to leave {{station}} {_minutes(late_s)} late, at {{at}}.",
            )


def _not_followed(case: Case, state: State) -> Iterator[Item]:
    """Yield each departure that went against an order of the previous plan."""
    if not (plan := state.plan):
        return
    calls = np.arange(max(state.first, plan.first), min(state.events.stop, plan.events.stop))
    events = case.network.events[calls]
    units, left_s = state.units[calls - state.first], state.departure_s[calls - state.first]
    ordered, until_s = plan.units[calls - plan.first], plan.departure_s[calls - plan.first]
    gone = (units > 0) & (events["next"] != NONE)
    chosen = (events["depot"] != NONE) & (ordered != events["regular_units"])
    free_s = np.maximum(plan.arrival_s[calls - plan.first] + events["min_dwell_s"], events["planned_s"])
    early = (until_s >= free_s + LISTED_HOLD_S) & (left_s < until_s - EARLY_S)
    for k in np.flatnonzero(gone & ((ordered == 0) | (chosen & (units != ordered)) | early)).tolist():
        if not ordered[k]:
            sentence = "{train} left {station} at {at}, though it was not to run on from there."
        elif early[k]:
            sentence = f"{{train}} left {{station}} at {{at}}, though it was held until {format_clock(until_s[k])}."
        else:
            length = f"with {counted(units[k], 'unit')}, though it was to have {ordered[k]}"
            sentence = f"{{train}} is taken to have left {{station}} at {{at}} {length}."
        yield "not followed", int(calls[k]), left_s[k], sentence


def _not_kept(state: State, plan: Plan) -> Iterator[Item]:
    """Yield each of the dispatcher's instructions that the plan departs from."""
    for row in () if state.orders is None else state.orders:
        units, leaves_s = plan.units[row["event"] - plan.first], plan.departure_s[row["event"] - plan.first]
        other_length = units and row["units"] and units != row["units"]
        other_time = units and np.isfinite(row["departure_s"]) and abs(leaves_s - row["departure_s"]) > EARLY_S
        if other_length or other_time or row["runs"] not in (NONE, units > 0):
            planned = (
                f"leaves {{station}} at {{at}} with {counted(units, 'unit')}" if units else "does not leave {station}"
            )
            yield "not kept", int(row["event"]), leaves_s, f"An instruction cannot be kept: {{train}} {planned}."
