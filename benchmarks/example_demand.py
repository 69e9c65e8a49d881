"""The demand by section of the three-lines example, which is scaled line by line and so has no journeys."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from mpc.railway.journeys import ROW
from railbase.clock import HOUR_S
from railmpc.gtfs.routing import SLOT_S, Router
from railmpc.gtfs.synthetic import commuters


def synthetic_counts(router: Router, train_capacity: dict[str, float], peak_load: float) -> NDArray[np.float64]:
    """Passengers by section and slot. Each line's busiest section and hour gets `peak_load` times its trains' room."""
    travel_s = dijkstra(_network(router), directed=False)
    for half in np.unique(np.flatnonzero(router.trains.any(axis=0)) * SLOT_S // (HOUR_S // 2)):
        flows = commuters(travel_s, half / 2 % 24 + 0.25)
        journeys = np.zeros(np.count_nonzero(flows), ROW)
        journeys["origin"], journeys["destination"] = np.nonzero(flows)
        journeys["start_s"] = half * HOUR_S // 2
        journeys["end_s"] = journeys["start_s"] + HOUR_S // 2
        journeys["trips"] = flows[flows > 0]
        router.load(journeys)
    return _scaled(router, train_capacity, peak_load)


def _network(router: Router) -> csr_array:
    links = {(int(a), int(b)): ride_s for (a, b), ride_s in zip(router.graph.ends, router.graph.ride_s, strict=True)}
    graph = coo_array((list(links.values()), tuple(np.array(list(links), "i4").T)), shape=(len(router.stations),) * 2)
    return graph.tocsr()


def _scaled(router: Router, train_capacity: dict[str, float], peak_load: float) -> NDArray[np.float64]:
    counts = router.counts() * router.in_service()
    hour = np.ones(HOUR_S // SLOT_S)
    for line, capacity in train_capacity.items():
        rows = [row for (name, *_), row in router.sections.items() if name == line]
        passengers, trains = (
            np.array([np.convolve(row, hour) for row in table[rows]]) for table in (counts, router.trains)
        )
        busiest = np.argmax(passengers * (trains > 0))
        if passengers.flat[busiest] > 0:
            counts[rows] *= peak_load * capacity * trains.flat[busiest] / passengers.flat[busiest]
    return counts.round()
