"""Where a disturbed run may pass the end of a window, or the longest running time: only where it had to.

Units count as taken if they may have been kept for a train that was due before its window closed. A train that has not
left its depot by the end may be waiting for units that no row lists, so it is excused if the listed ones do not
suffice.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE, Network
from mpc.simulation.day import Day

TOLERANCE_S = 0.02


def excuses(
    network: Network, day: Day, steps_s: NDArray[np.float64], rows: NDArray[Any], explained: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return two rows, as the checker takes them: for the window, and for the running time.

    A time is excused once a delay has struck, if it is no later than a dwell, a run, a headway, a returning unit or
    its own delay makes it. `steps_s` has the start of each step, and then the end of the run. The times that a
    disruption has `explained`, in the same two rows, need no other reason.
    """
    end_s = steps_s[-1]
    events = network.events[: len(rows)]
    arrival_s = rows["arrival_s"]
    departure_s = rows["departure_s"]
    running_s = day.running_delay_s[: len(rows)]
    dwell_s = day.dwell_delay_s[: len(rows)]
    struck_s = np.concatenate([(arrival_s - running_s)[running_s > 0], (departure_s - dwell_s)[dwell_s > 0]])
    trouble_s = struck_s[struck_s < end_s + TOLERANCE_S].min(initial=np.inf)

    started = events["previous"] != NONE
    left_s = np.where(started, departure_s[events["previous"]], -np.inf)
    clear_s = np.where(events["leader"] != NONE, departure_s[events["leader"]] + events["min_headway_s"], -np.inf)
    slowest_s = left_s + events["max_run_s"]
    fastest_s = np.maximum.reduce([events["planned_arrival_s"], left_s + events["min_run_s"], clear_s])
    # Until its own delay strikes, a train may take as long as the rules allow.
    forced_arrival_s = np.where(running_s > 0, np.maximum(slowest_s, clear_s) + running_s, fastest_s)

    # A coupling may have been begun and given up: when the plan changed, or while a delay of its own held the train.
    interrupted = (dwell_s > 0) | starts_a_step(steps_s, departure_s)
    may_couple = started & (events["depot"] != NONE) & (events["next"] != NONE) & interrupted
    couples = may_couple | (started & (rows["units"] != rows["units"][events["previous"]]))
    ready_s = np.minimum(arrival_s, forced_arrival_s) + events["min_dwell_s"] + couples * events["coupling_s"]
    closes_s = events["planned_s"] + events["max_late_s"]
    undelayed_s = departure_s - dwell_s
    forced = undelayed_s <= np.maximum(ready_s, closes_s) + TOLERANCE_S
    forced |= _waits_for_units(events, day, steps_s, rows, dwell_s, ~forced & ~explained[0])
    window = (forced & (departure_s > trouble_s)) | explained[0]
    run = ((arrival_s <= forced_arrival_s + TOLERANCE_S) & (arrival_s > trouble_s)) | explained[1]
    came = started & (rows["units"][events["previous"]] != 0)
    return np.stack(
        [window & (departure_s > closes_s + TOLERANCE_S), run & came & (arrival_s > slowest_s + TOLERANCE_S)]
    )


def starts_a_step(steps_s: NDArray[np.float64], times_s: Any) -> Any:
    """Say of a time, or of each of an array of them, whether a step begins then."""
    following = np.minimum(np.searchsorted(steps_s, times_s - TOLERANCE_S), len(steps_s) - 1)
    return np.abs(steps_s[following] - times_s) <= TOLERANCE_S


def _waits_for_units(
    events: NDArray[Any],
    day: Day,
    steps_s: NDArray[np.float64],
    rows: NDArray[Any],
    dwell_s: NDArray[np.float64],
    asked: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Mark the calls `asked` about that the stock could not have supplied sooner, and that left when units came in.

    A train that waits for units may also be given up on, and sent off shorter. It must then go at the start of a step,
    which is when plans change, or at the end of its own delay. The stock must have been too small for the longest
    train.
    """
    end_s = steps_s[-1]
    left_s = rows["departure_s"]
    brought = np.where(events["previous"] != NONE, rows["units"][events["previous"]], 0)
    drawn = rows["units"] * (events["next"] != NONE) - brought
    most = events["max_units"] - brought
    waits = np.zeros(len(rows), np.bool_)
    for depot, fleet in enumerate(day.fleet):
        draws = np.flatnonzero((events["depot"] == depot) & (events["next"] != NONE))
        returns = np.flatnonzero((events["depot"] == depot) & (drawn < 0))
        ready_s = left_s[returns] + events["depot_s"][returns]
        wanted_s = left_s[draws] - dwell_s[draws]
        for draw in draws[asked[draws]]:
            # A train that is held lets those go first that are due within its window.
            ahead = events["planned_s"][draws] <= events["planned_s"][draw] + events["max_late_s"][draw]
            # Its own delay came after the wait, or before it, or has yet to begin.
            for time_s in {left_s[draw] - dwell_s[draw], left_s[draw]}:
                # Units are kept for the trains that were due first, even while those are held up for another reason,
                # and until they leave they may be meant to be as long as a train can be.
                claims = np.where(ahead & (left_s[draws] > time_s), most[draws], np.maximum(drawn[draws], 0))
                others = claims[((wanted_s <= time_s + TOLERANCE_S) | ahead) & (draws != draw)].sum()
                spare = fleet - drawn[returns[ready_s < time_s - TOLERANCE_S]].sum() - others
                # One that has not left may wait for a train that is planned after the end, which has no row.
                came = time_s >= end_s or (np.abs(ready_s - time_s) <= TOLERANCE_S).any()
                replanned = starts_a_step(steps_s, time_s) or (came and time_s < left_s[draw])
                waits[draw] |= (came and max(spare, 0) < drawn[draw]) or (replanned and max(spare, 0) < most[draw])
    return waits
