"""Check a timetable against the rules as they are stated. It shares no logic with the formulation or the evaluator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE, Network
from mpc.railway.state import Plan, State
from railbase.compiled import kernel

RULES = (
    "early departure",
    "departure window",
    "dwell",
    "headway",
    "shortest running time",
    "longest running time",
    "train length",
    "coupling away from a depot",
    "past changed",
    "announced delay",
    "depot stock",
)
EARLY, WINDOW, DWELL, HEADWAY, SHORTEST_RUN, LONGEST_RUN, LENGTH, COUPLING, PAST, DELAY, DEPOT_STOCK = range(len(RULES))
EXCUSED_WINDOW, EXCUSED_RUN = range(2)  # the rows of `excused`
FOUND = np.dtype([("rule", "i8"), ("event", "i8"), ("amount", "f8")])
ENTRY = np.dtype([("time_s", "f8"), ("change", "i8"), ("stock", "i8"), ("depot", "i4"), ("event", "i4")])
_NOTHING = np.zeros(0, FOUND)


@dataclass(frozen=True)
class Fault:
    """A fault names a broken rule, the place, and the amount by which it is broken.

    Attributes:
        rule: The rule's name.
        place: The line, the service and the station.
        amount: By how much it is broken, in seconds, units or passengers.
    """

    rule: str
    place: str
    amount: float

    def __str__(self) -> str:
        return f"{self.rule}: {self.place}, by {self.amount:.6g}"


def check_plan(
    network: Network,
    state: State,
    plan: Plan,
    excused: NDArray[np.bool_] | None = None,
    tolerance_s: float = 1e-4,
    until_s: float = np.inf,
) -> list[Fault]:
    """Return the rules that a plan breaks from a state on.

    `excused` has two rows over the plan's events: where a delay overrides the end of the window, and the longest
    running time. Draws from `until_s` on are not judged, nor are those late enough to rest on returns past the plan.
    """
    if plan.events != state.events or not len(plan.units) == len(plan.arrival_s) == len(plan.departure_s):
        return [Fault("events covered", "the plan is for other events than the state", len(plan.units))]
    excused = np.zeros((2, len(plan.units)), np.bool_) if excused is None else excused
    planned = plan.units, plan.arrival_s, plan.departure_s
    past = state.units, state.arrival_s, state.departure_s, state.expected_arrival_s, state.expected_departure_s
    given = network.events, plan.first, float(state.now_s), planned, past, excused, tolerance_s, np.empty(DEPOT_STOCK)
    found = np.empty(_check_calls(*given, _NOTHING), FOUND)
    if len(found):
        _check_calls(*given, found)
    if plan.events.stop < len(network.events):
        until_s = min(until_s, float(network.events["planned_s"][plan.events.stop]) - tolerance_s)
    short = _check_depots(network, state, plan, tolerance_s, until_s)
    return [Fault(RULES[rule], network.describe(event), amount) for rule, event, amount in found.tolist() + short]


@kernel
def _check_calls(
    events: NDArray[Any],
    first: int,
    now_s: float,
    planned: tuple[NDArray[Any], ...],
    past: tuple[NDArray[Any], ...],
    excused: NDArray[np.bool_],
    tolerance_s: float,
    excess: NDArray[np.float64],
    found: NDArray[Any],
) -> int:
    """Count the faults, and list as many as `found` has room for. `excess` is working memory, by rule."""
    count = 0
    units, arrival_s, departure_s = planned
    past_units, past_arrival_s, past_departure_s, expected_arrival_s, expected_departure_s = past
    for k in range(len(units)):
        event = events[first + k]
        arrives_s = arrival_s[k]
        leaves_s = departure_s[k]
        for rule in range(DEPOT_STOCK):
            excess[rule] = 0.0
        excess[PAST] = now_s - arrives_s if np.isnan(past_arrival_s[k]) else abs(arrives_s - past_arrival_s[k])
        if not np.isnan(past_departure_s[k]):
            excess[PAST] += abs(leaves_s - past_departure_s[k]) + abs(units[k] - past_units[k])
        else:
            excess[EARLY] = event["planned_s"] - leaves_s
            excess[WINDOW] = 0.0 if excused[EXCUSED_WINDOW, k] else leaves_s - event["planned_s"] - event["max_late_s"]
            excess[DWELL] = event["min_dwell_s"] - (leaves_s - arrives_s)
            if event["leader"] != NONE:
                excess[HEADWAY] = event["min_headway_s"] - (arrives_s - departure_s[event["leader"] - first])
            if event["previous"] != NONE:
                change = abs(units[k] - units[event["previous"] - first])
                excess[DWELL] += event["coupling_s"] if change else 0.0
                excess[COUPLING] = change if event["depot"] == NONE or event["next"] == NONE else 0.0
                if np.isnan(past_arrival_s[k]):
                    run_s = arrives_s - departure_s[event["previous"] - first]
                    excess[SHORTEST_RUN] = event["min_run_s"] - run_s
                    forced_s = np.fmax(now_s, expected_arrival_s[k])  # by what has already happened
                    if event["leader"] != NONE:
                        forced_s = np.fmax(forced_s, past_departure_s[event["leader"] - first] + event["min_headway_s"])
                    excess[LONGEST_RUN] = (
                        0.0 if excused[EXCUSED_RUN, k] else min(run_s - event["max_run_s"], arrives_s - forced_s)
                    )
            excess[LENGTH] = max(event["min_units"] - units[k], units[k] - event["max_units"])
            excess[PAST] = max(excess[PAST], now_s - leaves_s)
            if (expected_arrival_s[k] > arrives_s and np.isnan(past_arrival_s[k])) or expected_departure_s[
                k
            ] > leaves_s:
                excess[DELAY] = np.fmax(expected_arrival_s[k] - arrives_s, expected_departure_s[k] - leaves_s)
        for rule in range(DEPOT_STOCK):
            if not excess[rule] <= tolerance_s:  # so that NaN is a fault too
                if count < len(found):
                    found[count]["rule"] = rule
                    found[count]["event"] = first + k
                    found[count]["amount"] = excess[rule]
                count += 1
    return count


def _check_depots(
    network: Network, state: State, plan: Plan, tolerance_s: float, until_s: float
) -> list[tuple[int, int, float]]:
    """Count each depot's stock through its moves in order of time."""
    ledger = np.empty(len(state.returning) + len(plan.units), ENTRY)
    planned = plan.units, plan.departure_s
    count = _list_moves(network.events, plan.first, planned, state.departure_s, state.returning, tolerance_s, ledger)
    ledger = ledger[:count]
    order = ledger["time_s"].argsort()
    _count_stock(ledger, order, state.depot_stock.astype(np.int64))
    short = (ledger["change"] < 0) & (ledger["stock"] < 0) & (ledger["time_s"] < until_s)
    return [(DEPOT_STOCK, int(ledger["event"][k]), -float(ledger["stock"][k])) for k in order[short[order]]]


@kernel
def _list_moves(
    events: NDArray[Any],
    first: int,
    planned: tuple[NDArray[Any], ...],
    past_departure_s: NDArray[np.float64],
    returning: NDArray[Any],
    tolerance_s: float,
    ledger: NDArray[Any],
) -> int:
    units, departure_s = planned
    count = 0
    for row in returning:
        ledger[count]["time_s"] = row["ready_s"] - tolerance_s
        ledger[count]["change"] = row["units"]
        ledger[count]["depot"] = row["depot"]
        count += 1
    for k in range(len(units)):
        event = events[first + k]
        if event["depot"] == NONE or not np.isnan(past_departure_s[k]):
            continue
        entry = ledger[count]
        brought = 0 if event["previous"] == NONE else units[event["previous"] - first]
        entry["change"] = brought - (0 if event["next"] == NONE else units[k])
        entry["time_s"] = departure_s[k] + (event["depot_s"] - tolerance_s if entry["change"] > 0 else 0.0)
        entry["depot"] = event["depot"]
        entry["event"] = first + k
        count += 1
    return count


@kernel
def _count_stock(ledger: NDArray[Any], order: NDArray[np.intp], stock: NDArray[np.int64]) -> None:
    for k in order:
        stock[ledger[k]["depot"]] += ledger[k]["change"]
        ledger[k]["stock"] = stock[ledger[k]["depot"]]
