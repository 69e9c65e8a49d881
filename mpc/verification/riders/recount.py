"""Count a run's riders, its cost and its standards again, for a case with journeys."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.network import NONE
from mpc.railway.standards import Standards
from mpc.verification.audit_running import charged_units
from mpc.verification.riders import boarding, hindsight
from mpc.verification.riders.cohorts import ENTRY, TALLY, TICK_MS
from mpc.verification.riders.fixed import Signs, find_signs
from mpc.verification.riders.timetabled import timetabled_ways
from mpc.verification.riders.ways import fixed_ways, planned_calls
from railbase.clock import HOUR_S, MINUTE_S, SECOND_MS

ROUNDED_S = 0.00051  # A time in the timetable may be off by this much.
NEAR = 1e-6  # enough to meet a standard


class Recount(NamedTuple):
    """The riders of a timetable, as the audit has counted them again.

    Attributes:
        tally: A row of TALLY for each of its calls.
        lost_s: The weighted time that riders lost by each call.
        walk_s: The mean walk to the first train.
        usual_s: The time that the punctual timetable itself takes. Version 1 of the rules does not count it.
    """

    tally: NDArray[Any]
    lost_s: NDArray[np.float64]
    walk_s: float
    usual_s: float | None


def recount_riders(
    case: Case, journeys: Journeys, start_s: float, rows: NDArray[Any], by_hindsight: bool = False
) -> tuple[NDArray[Any], dict[str, float]]:
    """Return a TALLY for each row of a timetable, and the figures of those planned from `start_s` on."""
    events = case.network.events[: len(rows)]
    scored = events["planned_s"] >= start_s
    tally, lost_s, walk_s, usual_s = (recount_by_hindsight if by_hindsight else _recount)(case, journeys, rows, start_s)
    room = rows["units"] * events["unit_capacity"]
    total = {key: float(tally[key][scored].sum()) for key in TALLY.names or ()}
    units = rows["units"][scored]
    km = case.section_km[: len(rows)][scored]
    minutes = {key: total[key] / MINUTE_S / (total["entered"] or np.inf) for key in ("wait_s", "ride_s", "change_s")}
    aboard = tally["aboard"][scored]
    crowded_load = (case.standards or Standards()).crowded_load
    riders = {
        "trips": total["entered"],
        "wait_min": minutes["wait_s"],
        "ride_min": minutes["ride_s"],
        "journey_min": sum(minutes.values()) + walk_s / MINUTE_S,
        "refused": total["refused"],
        "longest_refused_wait_min": float(tally["longest_s"][scored].max(initial=0)) / MINUTE_S,
        "stranded": total["stranded"],
        "put_off": total["put_off"],
        "highest_load": float((tally["aboard"] / np.where(room > 0, room, np.inf))[scored].max(initial=0)),
        "crowded_share": float(aboard[aboard > crowded_load * room[scored] + NEAR].sum() / (aboard.sum() or np.inf)),
        "unit_sections": float(units[km != 0].sum()),
        **({} if np.isnan(km).any() else {"unit_km": float(units @ km)}),
    }

    charged, coupling = charged_units(case, rows, scored)
    prices = case.standards
    if prices and prices.rider_hour_price and prices.unit_km_price is not None:
        second, running = prices.rider_hour_price / HOUR_S, prices.unit_km_price * (charged @ km) + coupling
    else:
        second = case.control.passenger_weight
        running = case.control.cost_weight * (charged @ events["energy"][scored] + coupling)
    cost = float(second * lost_s.sum() + running)
    return tally, {
        "cost": cost,
        **({} if usual_s is None else {"total_cost": cost + second * usual_s}),
        "waiting_h": total["wait_s"] / HOUR_S,
        "left_behind": total["left_behind"],
        **{f"riders.{name}": value for name, value in riders.items()},
        **_standards(
            case, riders, np.where(rows["units"] > 0, rows["departure_s"] - events["planned_s"], np.inf)[scored]
        ),
    }


def recount_by_hindsight(case: Case, journeys: Journeys, rows: NDArray[Any], start_s: float) -> Recount:
    """Count the riders of a timetable by version 1 of the rules."""
    events = case.network.events[: len(rows)]
    signs = find_signs(case)
    entries, walk_s, _ = _riding(_from_the_street(case, journeys, signs))
    planned = planned_calls(case)
    ideal, tally = np.zeros((2, len(rows)), TALLY)
    for calls, counted in (_as_run(case, planned, rows[:0]), ideal), (_as_run(case, planned, rows), tally):
        moves = _moves(case, calls)
        hindsight.board(calls, moves[moves[:, 0] < len(rows)], entries, signs, counted)
    lost_s = (tally["charged_s"] - ideal["charged_s"]) * (events["planned_s"] >= start_s)
    return Recount(tally, lost_s, walk_s, None)


def _recount(case: Case, journeys: Journeys, rows: NDArray[Any], start_s: float) -> Recount:
    """Carry the riders through the day with all the rows, and with only those before the start.

    What riders lose stays with whichever call of the day it falls to, as only the sum is checked.
    """
    first = np.count_nonzero(case.network.events["planned_s"] < start_s)
    planned = planned_calls(case)
    days = [_as_run(case, planned, some) for some in (rows, rows[:first])]
    ending = np.flatnonzero((days[0]["room"] == 0) & (days[0]["room"][planned["previous"]] != 0))
    signs = find_signs(case)
    if case.path_choice == "timetable":
        ways, entering = timetabled_ways(days[0], signs, _from_the_street(case, journeys, None), ending)
    else:
        ways, entering = fixed_ways(case, signs, ending), _from_the_street(case, journeys, signs)
    entries, walk_s, on_foot_s = _riding(entering)
    tallies = np.zeros((2, len(planned)), TALLY)
    for calls, counted in zip(days, tallies, strict=True):
        calls["ending"][ending] = np.arange(len(ending))
        boarding.board(calls, _moves(case, calls), entries, ways, counted)
    tally, before = tallies
    usual = before[first : len(rows)]
    usual_s = usual["charged_s"].sum() + on_foot_s * usual["entered"].sum()
    return Recount(tally[: len(rows)], tally["charged_s"] - before["charged_s"], walk_s, float(usual_s))


def _from_the_street(case: Case, journeys: Journeys, signs: Signs | None) -> NDArray[Any]:
    """Return the journeys as rows of ENTRY at their origins, or at the first platforms that some `signs` lead to."""
    origin, goal = (end[journeys.rows["trips"] > 0] for end in journeys.ends(case.network.stations))
    rows = journeys.rows[journeys.rows["trips"] > 0]
    walk_s = signs.walk_s[origin, goal] if signs else 0.0
    first, stop = (np.rint((rows[key] + walk_s) / (TICK_MS / SECOND_MS)) for key in ("start_s", "end_s"))
    entries = np.zeros(len(rows), ENTRY)
    entries["station"] = signs.platform[origin, goal] if signs else origin
    entries["goal"] = goal
    entries["ticks"] = np.maximum(stop - first, 1)
    entries["came_ms"] = (first + 0.5) * TICK_MS
    entries["riders"] = rows["trips"] / entries["ticks"]
    entries["walk_ms"] = SECOND_MS * walk_s
    return entries


def _riding(entries: NDArray[Any]) -> tuple[NDArray[Any], float, float]:
    """Return the entries of those who ride, in order of coming. Then come their own walks and all walks, for each."""
    rides = entries["station"] != entries["goal"]
    trips = entries["riders"] * entries["ticks"]
    walked_s = trips * entries["walk_ms"] / SECOND_MS / (trips[rides].sum() or np.inf)
    return entries[rides][np.argsort(entries["came_ms"][rides])], float(walked_s[rides].sum()), float(walked_s.sum())


def _as_run(case: Case, planned: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """Return the day's calls with the times and the room of some rows. The rest have room for all, and catch up."""
    events = case.network.events
    arrival_s = rows["arrival_s"].tolist()
    departure_s = rows["departure_s"].tolist()
    rules = ["previous", "leader", "min_run_s", "min_headway_s", "min_dwell_s", "planned_arrival_s", "planned_s"]
    for previous, leader, run_s, headway_s, dwell_s, arrives_s, leaves_s in events[len(rows) :][rules].tolist():
        forced_s = [departure_s[e] + gap_s for e, gap_s in ((previous, run_s), (leader, headway_s)) if e != NONE]
        arrival_s.append(max([arrives_s, *forced_s]))
        departure_s.append(max(leaves_s, arrival_s[-1] + dwell_s))
    calls = planned.copy()
    calls["arrival_ms"], calls["departure_ms"] = np.rint(SECOND_MS * np.round([arrival_s, departure_s], 3))
    calls["room"] = np.inf
    calls["room"][: len(rows)] = rows["units"] * events["unit_capacity"][: len(rows)]
    return calls


def _moves(case: Case, calls: NDArray[Any]) -> NDArray[np.int64]:
    """List each call's arrival and departure in order of time. At one moment, the call nearest its start goes first.

    An arrival that has taken time goes before them all.
    """
    call, leaves = np.indices((len(calls), 2)).reshape(2, -1)
    times_ms = np.where(leaves, calls["departure_ms"][call], calls["arrival_ms"][call])
    soonest = (leaves == 0) & (times_ms > calls["departure_ms"][calls["previous"][call]])
    stop = np.where(soonest, NONE, case.network.events["stop"][call])
    return np.column_stack([call, leaves])[np.lexsort((call, leaves, stop, times_ms))]


def _standards(case: Case, riders: dict[str, float], late_s: NDArray[np.float64]) -> dict[str, float]:
    """Return how many standards the case states, and for each what is wanted, what is reached, and 1 if it is met."""
    stated = case.standards
    verdicts = {}
    if stated and (wanted := stated.max_load) is not None:
        verdicts["max_load"] = wanted, riders["highest_load"], riders["highest_load"] <= wanted + NEAR
    if stated and (wanted := stated.max_refused_wait_s) is not None:
        reached = MINUTE_S * riders["longest_refused_wait_min"]
        verdicts["max_refused_wait_s"] = wanted, reached, reached <= wanted + NEAR
    if stated and stated.punctual_s is not None:
        wanted = stated.punctual_share or 1.0
        reached = 1 - int(np.count_nonzero(late_s > stated.punctual_s + ROUNDED_S)) / max(len(late_s), 1)
        verdicts["punctual_share"] = wanted, reached, reached >= wanted - NEAR
    if stated and (wanted := stated.max_crowded_share) is not None:
        verdicts["max_crowded_share"] = wanted, riders["crowded_share"], riders["crowded_share"] <= wanted + NEAR
    of_units = (stated.max_changes_per_hour, stated.min_change_s) if stated else ()  # which `UnitAudit` judges
    return {"standards": len(verdicts) + sum(wanted is not None for wanted in of_units)} | {
        f"standards.{name}.{key}": float(value)
        for name, verdict in verdicts.items()
        for key, value in zip(("wanted", "reached", "met"), verdict, strict=True)
    }
