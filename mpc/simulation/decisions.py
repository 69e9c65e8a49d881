"""What was decided in a run, read from its timetable: other lengths, cancellations and holds."""

import numpy as np
from numpy.typing import NDArray

from mpc.cost.holds import LEAST_HOLD_S
from mpc.dispatch.delays import LONG
from mpc.horizon.outlook import outlook_of
from mpc.railway.blockages import Blockage, group_of
from mpc.railway.network import NONE
from mpc.simulation.run import Run

CALM_S = 1800  # without a cancellation or an overdue train, after which a blockage has been got over
RECOVERED_S = 300  # a line has recovered once no train is later than this


def other_lengths(run: Run, calls: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Return the stretches that ran longer or shorter than regular, in order of time.

    Each is those of `calls`, which are of one line, that a service left with the same length one after another.
    """
    units = run.outcomes["units"][calls]
    return _stretches(run, calls[(units > 0) & (units != run.case.network.events["regular_units"][calls])])


def cancellations(run: Run, calls: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """Return the stretches that did not run, in the form of `other_lengths`."""
    return _stretches(run, calls[run.outcomes["units"][calls] == 0])


def _stretches(run: Run, calls: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    events = run.case.network.events
    units = run.outcomes["units"]
    calls = calls[events["next"][calls] != NONE]
    calls = calls[np.argsort(events["service"][calls], kind="stable")]
    ends = (events["next"][calls[:-1]] != calls[1:]) | (np.diff(units[calls]) != 0)
    return sorted(np.split(calls, np.flatnonzero(ends) + 1), key=lambda stretch: stretch[0]) if len(calls) else []


def holds_s(run: Run) -> NDArray[np.float64]:
    """Return how much later each call left than delays, coupling and the trains ahead forced it to.

    A wait for units from a depot counts as a hold, as it follows from the lengths that were chosen. While lines are
    disrupted, their trains wait for closed track, full sections and turning trains, and none of that counts.
    """
    outcomes = run.outcomes
    count = len(outcomes)
    events = run.case.network.events[:count]
    outlook = outlook_of(run.case.network).events[:count]

    def left_s(others: NDArray[np.int32]) -> NDArray[np.float64]:
        known = (others != NONE) & (others < count)
        return np.where(known, outcomes["departure_s"][others * known], -np.inf)

    arrives_s = np.maximum(
        left_s(events["previous"]) + events["min_run_s"], left_s(events["leader"]) + events["min_headway_s"]
    )
    # A train that was under way at the start, or that a delay struck on the way, could not have come sooner.
    settled = (run.day.running_delay_s[:count] > 0) | (outcomes["arrival_s"] < run.start_s)
    arrives_s = np.where(settled, outcomes["arrival_s"], arrives_s)
    couples = (events["previous"] != NONE) & (outcomes["units"] != outcomes["units"][events["previous"]])
    ready_s = arrives_s + events["min_dwell_s"] + couples * events["coupling_s"]
    clear_s = left_s(outlook["blocker"]) + outlook["block_gap_s"]
    forced_s = np.maximum.reduce([events["planned_s"], ready_s, clear_s]) + run.day.dwell_delay_s[:count]
    held_s = outcomes["departure_s"] - forced_s
    return np.where((held_s >= LEAST_HOLD_S) & ~_disrupted(run), held_s, 0.0)


def hold_count(run: Run) -> int:
    """Return how many of a run's departures were held."""
    return int(np.count_nonzero(holds_s(run)[run.controlled]))


def recovery_s(run: Run, blockage: Blockage) -> float | None:
    """Return how long after its end a blockage's lines ran normally again, or None if the run ends before that shows.

    They do once no train has been cancelled or over `RECOVERED_S` late for `CALM_S`, or for the rest of the day.
    """
    events = run.case.network.events
    calls = events[: len(run.outcomes)]
    left_s = run.outcomes["departure_s"]
    own = run.case.tracks.groups[calls["line"]] == group_of(run.case, blockage)
    irregular = (run.outcomes["units"] == 0) | (left_s > calls["planned_s"] + RECOVERED_S)
    calm_s = _calm_from_s(left_s[own & irregular], blockage.end_s)
    return calm_s - blockage.end_s if calm_s + CALM_S <= run.end_s or len(calls) == len(events) else None


def _calm_from_s(irregular_s: NDArray[np.float64], end_s: float) -> float:
    """Return the first time from `end_s` on that none of some times follows within `CALM_S`."""
    times_s = np.append(end_s, np.sort(irregular_s[irregular_s > end_s]))
    return float(times_s[(np.diff(times_s, append=np.inf) > CALM_S).argmax()])


def _disrupted(run: Run) -> NDArray[np.bool_]:
    """Mark each call that left between the start of a disruption on its lines and their recovery."""
    events = run.case.network.events[: len(run.outcomes)]
    left_s = run.outcomes["departure_s"]
    irregular = (run.outcomes["units"] == 0) | (left_s > events["planned_s"] + events["max_late_s"] + LEAST_HOLD_S)
    disrupted = np.zeros(len(events), np.bool_)
    groups = run.case.tracks.groups[events["line"]]
    periods = [(group_of(run.case, blockage), blockage.start_s, blockage.end_s) for blockage in run.day.blockages]
    struck = (run.day.dwell_delay_s + run.day.running_delay_s)[: len(events)] > 0
    struck &= (left_s - events["planned_s"] > LONG * events["window_s"]) & np.isin(
        groups, groups[run.outcomes["units"] == 0]
    )
    for group, start_s, end_s in [
        *periods,
        *zip(groups[struck], events["planned_s"][struck], left_s[struck], strict=True),
    ]:
        own = (groups == group) & (left_s >= start_s)
        disrupted |= own & (left_s <= _calm_from_s(left_s[own & irregular], end_s) + CALM_S / 2)
    return disrupted
