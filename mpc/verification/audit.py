"""Audit a finished run: its rules by the checker, and its passengers and figures by a plain recount."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpc.railway.case import Case
from mpc.railway.depots import RETURN
from mpc.railway.network import NONE, Network
from mpc.railway.state import Plan, State
from mpc.simulation.day import Day
from mpc.verification.audit_delays import TOLERANCE_S, excuses
from mpc.verification.audit_disruptions import blockages, explained, freed_calls, late_cancellations, long_delays
from mpc.verification.audit_passengers import Count, in_order_of_leaving, recount
from mpc.verification.audit_running import charged_units
from mpc.verification.checker import Fault, check_plan
from mpc.verification.disruption import check_disrupted
from mpc.verification.riders.recount import recount_riders
from railbase.clock import HOUR_S

TOLERANCE_PASSENGERS = 0.1
TOLERANCE_SHARE = 1e-4


@dataclass(frozen=True)
class Audit:
    """An audit holds what `verify` found. The run is sound if there are no faults.

    Attributes:
        faults: The rules that the run breaks, and the figures that it misstates.
        figures: The cost, the waiting, those left behind and the lateness as recounted. With journeys, also such as
            `riders.wait_min` and `standards.max_load.met`. Empty if rows are missing.
        departures: How many rows were checked.
        excused: How many windows and longest running times gave way to a delay or a blockage.
    """

    faults: list[Fault]
    figures: dict[str, float]
    departures: int
    excused: int = 0


def audit(
    case: Case,
    day: Day,
    period_s: tuple[float, float],
    rows: NDArray[Any],
    claimed: Mapping[str, float],
    by_hindsight: bool = False,
    dispatched: bool = False,
) -> Audit:
    """Check a timetable, and the figures `claimed` for it.

    `rows` has a record for each of the day's events: how often it is `listed`, its `station`, whether it names an
    `other_trip`, and the numeric columns of timetable.csv. With `by_hindsight`, riders are counted by version 1 of
    their rules. A long delay counts as a disruption if a call is cancelled, or the run says that it `dispatched` lines.
    """
    network = case.network
    start_s, end_s = period_s
    due = network.events["planned_s"] < end_s
    listed = rows["listed"]
    rows = rows[due]
    if faults := _faults(network, {"missing row": due & (listed == 0), "repeated row": np.maximum(listed - 1, 0)}):
        return Audit(faults, {}, len(rows))
    steps_s = np.append(np.arange(start_s, end_s, case.control.step_s), end_s)
    found = list(blockages(case, day, steps_s))
    if case.control.cancel_for_delays and (dispatched or not rows["units"].all()):
        found += long_delays(case, day, rows)
    freed = freed_calls(case, found, steps_s, rows)
    caused = freed & explained(case, day, steps_s, rows) if found else np.stack([freed, freed])
    excused = excuses(network, day, steps_s, rows, caused)
    faults = _as_planned(network, start_s, rows) + _rules(case, day, period_s, rows, excused, freed)
    too_late_s = late_cancellations(case, day, found, rows)
    faults += _faults(network, {"row after the end": listed * ~due, "cancellation long after a disruption": too_late_s})

    if case.journeys:
        tally, figures = recount_riders(case, day.journeys or case.journeys, start_s, rows, by_hindsight)
        faults += _passengers(network, rows, tally["aboard"], tally["left_behind"])
    else:
        leader = network.events["leader"][: len(rows)]
        irregular = (rows["units"] == 0) | (rows["departure_s"] < rows["departure_s"][leader]) & (leader != NONE)
        placed = in_order_of_leaving(network, rows) if day.blockages or irregular.any() else rows
        counts = recount(network, day, placed)
        figures = _figures(case, start_s, rows, counts)
        faults += _passengers(network, placed, [c.boarded for c in counts], [c.left_behind for c in counts])
        faults += _conservation(network, placed, counts)
    planned_s = network.events["planned_s"][: len(rows)]
    late_s = (rows["departure_s"] - planned_s)[(planned_s >= start_s) & _has_a_train(network, rows).any(axis=0)]
    cancelled = (planned_s >= start_s) & (rows["units"] == 0) & (case.section_km[: len(rows)] != 0)
    figures["cancelled_sections"] = float(cancelled.sum())
    figures["mean_lateness_s"] = float(late_s.sum() / max(len(late_s), 1))
    return Audit([*faults, *misstated(claimed, figures)], figures, len(rows), int(excused.sum()))


def _has_a_train(network: Network, rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Return two rows: whether a train comes to each call, and whether one leaves it."""
    previous = network.events["previous"][: len(rows)]
    return np.stack([(previous != NONE) & (rows["units"][previous * (previous != NONE)] != 0), rows["units"] != 0])


def misstated(claimed: Mapping[str, float], figures: Mapping[str, float]) -> Iterator[Fault]:
    """Yield a fault for each figure that is claimed and is not as it was recounted."""
    for name, value in claimed.items():
        if name not in figures:
            yield Fault(name, f"the summary has {value:,.3f}, and a run of this case has no such figure", abs(value))
            continue
        # Times are rounded to a millisecond, which moves even a small figure a little.
        slack = TOLERANCE_PASSENGERS if name == "left_behind" else 1e-3
        if not abs(value - figures[name]) <= TOLERANCE_SHARE * abs(figures[name]) + slack:
            place = f"the summary has {value:,.3f}, and the timetable gives {figures[name]:,.3f}"
            yield Fault(name, place, abs(value - figures[name]))


def _faults(network: Network, excess: Mapping[str, NDArray[Any]], tolerance: float = 0) -> list[Fault]:
    return [
        Fault(rule, network.describe(int(event)), float(abs(amounts[event])))
        for rule, amounts in excess.items()
        for event in np.flatnonzero(np.abs(amounts) > tolerance)
    ]


def _as_planned(network: Network, start_s: float, rows: NDArray[Any]) -> list[Fault]:
    """Check that the rows are the case's, and that the regular timetable ran before the start."""
    events = network.events[: len(rows)]
    past = np.abs(rows["departure_s"] - events["planned_s"]) + np.abs(rows["units"] - events["regular_units"])
    arrived = np.abs(rows["arrival_s"] - events["planned_arrival_s"]) * (events["planned_arrival_s"] < start_s)
    times = {
        "planned departure": rows["planned_departure_s"] - events["planned_s"],
        "past changed": past * (events["planned_s"] < start_s) + arrived,
    }
    exact = {
        "wrong station": rows["station"] != events["station"],
        "wrong trip": rows["other_trip"],
        "whole units": rows["units"] % 1,
    }
    return _faults(network, exact) + _faults(network, times, TOLERANCE_S)


def _rules(
    case: Case,
    day: Day,
    period_s: tuple[float, float],
    rows: NDArray[Any],
    excused: NDArray[np.bool_],
    freed: NDArray[np.bool_],
) -> list[Fault]:
    """Check a run's rules, with the whole day as one plan that was made before the first train."""
    network = case.network
    events = network.events[: len(rows)]
    start_s, end_s = period_s
    count = len(rows)
    plan = Plan(0, np.rint(rows["units"]).astype(np.int32), rows["arrival_s"].copy(), rows["departure_s"].copy())
    # A delay comes on top of the soonest time at which the train could have gone.
    comes, leaves = _has_a_train(network, rows)
    running_s = day.running_delay_s[:count] * comes
    dwell_s = day.dwell_delay_s[:count] * (comes | leaves)
    slowed = (running_s > 0) & (events["planned_arrival_s"] >= start_s) & (plan.arrival_s < end_s - TOLERANCE_S)
    held = (dwell_s > 0) & (events["planned_s"] >= start_s) & (plan.departure_s < end_s - TOLERANCE_S)
    soonest_arrival_s = plan.departure_s[events["previous"]] + events["min_run_s"]
    soonest_departure_s = np.maximum(events["planned_s"], plan.arrival_s + events["min_dwell_s"])
    unknown = np.full(count, np.nan)
    nothing = np.zeros(count)
    state = State(
        now_s=-1e12,
        first=0,
        arrival_s=unknown,
        departure_s=unknown,
        units=np.zeros(count, np.int32),
        boarded=nothing,
        expected_arrival_s=np.where(slowed, soonest_arrival_s + running_s, np.nan),
        expected_departure_s=np.where(held, soonest_departure_s + dwell_s, np.nan),
        forecast=nothing,
        queues=nothing,
        early=nothing,
        depot_stock=day.fleet,
        returning=np.zeros(0, RETURN),
        blockages=tuple(
            blockage.model_copy(update={"start_s": max(blockage.start_s, start_s)}) for blockage in day.blockages
        ),
    )
    if freed.any() or not plan.units.all():
        return check_disrupted(case, state, plan, freed, excused, TOLERANCE_S, end_s - TOLERANCE_S)
    return check_plan(network, state, plan, excused, TOLERANCE_S, end_s - TOLERANCE_S)


def _passengers(network: Network, rows: NDArray[Any], boarded: ArrayLike, left_behind: ArrayLike) -> list[Fault]:
    excess = {
        "boarded": rows["boarded"] - boarded,
        "left behind": rows["left_behind"] - left_behind,
        "negative passengers": np.minimum(np.minimum(rows["boarded"], rows["left_behind"]), 0),
    }
    return _faults(network, excess, TOLERANCE_PASSENGERS)


def _conservation(network: Network, rows: NDArray[Any], counts: list[Count]) -> Iterator[Fault]:
    """Check by the timetable's numbers that all who came to a platform have boarded or were left behind."""
    queue_of = network.events["queue"][: len(rows)]
    for queue in np.unique(queue_of):
        trains = np.flatnonzero(queue_of == queue)
        last = trains[np.argsort(rows["departure_s"][trains], kind="stable")[-1]]
        come = counts[last].come + sum(counts[train].transfers for train in trains)
        lost = come - rows["boarded"][trains].sum() - rows["left_behind"][last]
        if abs(lost) > TOLERANCE_PASSENGERS + 1e-3 * len(trains):
            yield Fault("passengers conserved", f"up to {network.describe(int(last))}", abs(lost))


def _figures(case: Case, start_s: float, rows: NDArray[Any], counts: list[Count]) -> dict[str, float]:
    events = case.network.events[: len(rows)]
    control = case.control
    scored = events["planned_s"] >= start_s
    charged, coupling = charged_units(case, rows, scored)
    operating = charged @ events["energy"][scored] + coupling
    counted = [count for count, counts_in in zip(counts, scored, strict=True) if counts_in]
    ride_s = case.network.events["planned_s"][events["next"]] - events["planned_s"]
    spent_s = sum(count.waited_s for count in counted) + rows["boarded"][scored] @ ride_s[scored]
    return {
        "cost": float(control.passenger_weight * sum(c.charged_s for c in counted) + control.cost_weight * operating),
        "total_cost": float(control.passenger_weight * spent_s + control.cost_weight * operating),
        "waiting_h": sum(count.waited_s for count in counted) / HOUR_S,
        "left_behind": sum(count.left_behind for count in counted),
    }
