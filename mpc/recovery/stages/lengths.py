"""The lengths of a recovery's trains that have yet to pass a depot. A service has one length for all its calls."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.railway.orders import PRICED
from mpc.recovery.search import TRIAL_WORK, Recovery

DRAW_WORK = TRIAL_WORK / 10  # of drawing a change, even one that was tried before


def lengthen(recovery: Recovery) -> None:
    """Try to make every train long enough for its riders, so that cancellations are not chosen for want of room."""
    calls, service = _choices(recovery)
    if len(calls):
        _try(recovery, calls, np.maximum(recovery.best.lengths[calls], _needed(recovery, calls, service)))


def fit(recovery: Recovery) -> None:
    """Try other lengths for all trains, and then for one at a time, with the standards priced.

    Cancellations are chosen without that price. A standard is judged departure by departure, so it could always be met
    by cancelling the departure.
    """
    calls, service = _choices(recovery)
    if not len(calls):
        return
    recovery.hold_to_standards()
    events = recovery.dispatcher.case.network.events
    needed = _needed(recovery, calls, service)
    longer = np.maximum(needed, recovery.best.lengths[calls])
    for wanted in needed, longer, events["max_units"][calls], events["min_units"][calls]:
        _try(recovery, calls, wanted)
    count = service.max() + 1
    tried: set[tuple[int, int]] = set()
    while not recovery.spent() and len(tried) < 2 * count:
        chosen, change = int(recovery.random.random() ** 2 * count), 1 if recovery.random.random() < 0.5 else -1
        recovery.work -= DRAW_WORK
        if (chosen, change) not in tried:
            tried.add((chosen, change))
            own = calls[service == chosen]
            if _try(recovery, own, recovery.best.lengths[own] + change):
                tried = {(chosen, -change)}


def _choices(recovery: Recovery) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Return the calls whose length is a choice, and the service of each. Those are numbered in order of time."""
    case = recovery.dispatcher.case
    events = case.network.events
    calls = recovery.dispatcher.pending
    calls = calls[events["min_units"][calls] < events["max_units"][calls]]
    places = case.tracks.places[calls]
    trains = places["place"] - events["stop"][calls]
    chosen = (events["depot"][calls] != NONE) | ((places["turns"] == 1) & (places["yard"] < len(case.depots)))
    chosen &= (events["next"][calls] != NONE) & (events["planned_s"][calls] < recovery.costing.until_s)
    firm = recovery.dispatcher.kept
    firm = np.isin(calls, firm["event"][(firm["firmness"] != PRICED) & (firm["units"] > 0)])
    chosen &= ~np.isin(trains, trains[chosen & firm])
    found, first = np.unique(trains[chosen], return_index=True)
    kept = np.isin(trains, found)
    return calls[kept], first.argsort().argsort()[found.searchsorted(trains[kept])]


def _needed(recovery: Recovery, calls: NDArray[np.int32], service: NDArray[np.intp]) -> NDArray[np.int32]:
    """Return, for some calls, the length with which their service of the best recovery would take all who want it."""
    recovery.price(recovery.best.cancelled, recovery.best.lengths, recovery.best.in_order)
    flows = recovery.costing.riders.flows[calls]
    capacity = recovery.dispatcher.case.network.events["unit_capacity"][calls]
    most = np.zeros(service.max() + 1)
    np.maximum.at(most, service, (flows["aboard"] + flows["left"]) / capacity)
    return np.where(most[service] > 0, np.ceil(most[service]), recovery.best.lengths[calls]).astype(np.int32)


def _try(recovery: Recovery, calls: NDArray[np.int32], wanted: NDArray[np.int32]) -> bool:
    """Try the best recovery with other lengths for some calls, and say whether that is better."""
    events = recovery.dispatcher.case.network.events
    best = recovery.best
    lengths = best.lengths.copy()
    lengths[calls] = np.clip(wanted, events["min_units"][calls], events["max_units"][calls])
    if (lengths[calls] != best.lengths[calls]).any() and not recovery.spent():
        recovery.try_out(best.cancelled, best.source, lengths, best.in_order)
    return recovery.best is not best
