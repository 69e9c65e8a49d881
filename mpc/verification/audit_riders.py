"""Count a run's riders, its cost and its standards again, for a case with journeys."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.verification.audit_boarding import CALL, ENTRY, TALLY, TICK_MS, board
from mpc.verification.audit_paths import Signs, find_signs
from mpc.verification.audit_running import charged_units

ROUNDED_S = 0.00051  # by which a time in the timetable may be off
NEAR = 1e-6  # enough to meet a standard


def recount_riders(
    case: Case, journeys: Journeys, start_s: float, rows: NDArray[Any]
) -> tuple[NDArray[Any], dict[str, float]]:
    """A TALLY for each row of a timetable, and the figures of those planned from `start_s` on."""
    events = case.network.events[: len(rows)]
    signs = find_signs(case)
    entries, first_walk_s = _entries(case, journeys, signs)
    room = rows["units"] * events["unit_capacity"]
    tally = _tally(case, entries, signs, rows["arrival_s"], rows["departure_s"], room)
    ideal = _tally(case, entries, signs, events["planned_arrival_s"], events["planned_s"], np.full(len(rows), np.inf))

    scored = events["planned_s"] >= start_s
    total = {key: float(tally[key][scored].sum()) for key in TALLY.names or ()}
    units = rows["units"][scored]
    km = case.section_km[: len(rows)][scored]
    minutes = {key: total[key] / 60 / (total["entered"] or np.inf) for key in ("wait_s", "ride_s", "change_s")}
    riders = {
        "trips": total["entered"],
        "wait_min": minutes["wait_s"],
        "ride_min": minutes["ride_s"],
        "journey_min": sum(minutes.values()) + first_walk_s / 60,
        "refused": total["refused"],
        "longest_refused_wait_min": float(tally["longest_s"][scored].max(initial=0)) / 60,
        "stranded": total["stranded"],
        "highest_load": float((tally["aboard"] / np.where(room > 0, room, np.inf))[scored].max(initial=0)),
        "unit_sections": float(units[km != 0].sum()),
        **({} if np.isnan(km).any() else {"unit_km": float(units @ km)}),
    }

    charged, coupling = charged_units(case, rows, scored)
    lost_s = total["charged_s"] - ideal["charged_s"][scored].sum()
    prices = case.standards
    if prices and prices.rider_hour_price and prices.unit_km_price is not None:
        cost = prices.rider_hour_price * lost_s / 3600 + prices.unit_km_price * (charged @ km) + coupling
    else:
        running = charged @ events["energy"][scored] + coupling
        cost = case.control.passenger_weight * lost_s + case.control.cost_weight * running
    return tally, {
        "cost": float(cost),
        "waiting_h": total["wait_s"] / 3600,
        "left_behind": total["left_behind"],
        **{f"riders.{name}": value for name, value in riders.items()},
        **_standards(
            case, riders, np.where(rows["units"] > 0, rows["departure_s"] - events["planned_s"], np.inf)[scored]
        ),
    }


def _entries(case: Case, journeys: Journeys, signs: Signs) -> tuple[NDArray[Any], float]:
    """Those who ride, as they come to their first platform, and their mean walk to it."""
    origin, goal = journeys.ends(case.network.stations)
    rides = (signs.platform[origin, goal] != goal) & (journeys.rows["trips"] > 0)
    rows = journeys.rows[rides]
    walk_s = signs.walk_s[origin, goal][rides]
    first, stop = (np.rint((rows[key] + walk_s) / (TICK_MS / 1000)) for key in ("start_s", "end_s"))
    entries = np.zeros(len(rows), ENTRY)
    entries["station"] = signs.platform[origin, goal][rides]
    entries["goal"] = goal[rides]
    entries["ticks"] = np.maximum(stop - first, 1)
    entries["came_ms"] = (first + 0.5) * TICK_MS
    entries["riders"] = rows["trips"] / entries["ticks"]
    return entries[np.argsort(first)], float(np.average(walk_s, weights=rows["trips"])) if len(rows) else 0.0


def _tally(
    case: Case,
    entries: NDArray[Any],
    signs: Signs,
    arrival_s: NDArray[np.float64],
    departure_s: NDArray[np.float64],
    room: NDArray[np.float64],
) -> NDArray[Any]:
    """Carry the riders through the day's first calls, which have these times and this room."""
    events = case.network.events
    count = len(room)
    calls = np.zeros(len(events), CALL)
    for key in "station", "previous", "next", "planned_arrival_s", "planned_s":
        calls[key] = events[key]
    calls["transfer_s"] = np.array([line.transfer_s for line in case.lines])[events["line"]]
    calls["arrival_ms"][:count] = np.rint(1000 * arrival_s)
    calls["departure_ms"][:count] = np.rint(1000 * departure_s)
    calls["room"] = np.append(room, np.full(len(events) - count, np.inf))
    call, leaves = np.indices((count, 2)).reshape(2, -1)
    times_ms = np.where(leaves, calls["departure_ms"][call], calls["arrival_ms"][call])
    moves = np.column_stack([call, leaves])[np.lexsort((call, leaves, events["stop"][call], times_ms))]
    tally = np.zeros(count, TALLY)
    board(calls, moves, entries, signs, tally)
    return tally


def _standards(case: Case, riders: dict[str, float], late_s: NDArray[np.float64]) -> dict[str, float]:
    """How many standards the case states, and for each what is wanted, what is reached, and 1 if it is met."""
    stated = case.standards
    verdicts = {}
    if stated and (wanted := stated.max_load) is not None:
        verdicts["max_load"] = wanted, riders["highest_load"], riders["highest_load"] <= wanted + NEAR
    if stated and (wanted := stated.max_refused_wait_s) is not None:
        reached = 60 * riders["longest_refused_wait_min"]
        verdicts["max_refused_wait_s"] = wanted, reached, reached <= wanted + NEAR
    if stated and stated.punctual_s is not None:
        wanted = stated.punctual_share or 1.0
        reached = 1 - int(np.count_nonzero(late_s > stated.punctual_s + ROUNDED_S)) / max(len(late_s), 1)
        verdicts["punctual_share"] = wanted, reached, reached >= wanted - NEAR
    return {"standards": len(verdicts)} | {
        f"standards.{name}.{key}": float(value)
        for name, verdict in verdicts.items()
        for key, value in zip(("wanted", "reached", "met"), verdict, strict=True)
    }
