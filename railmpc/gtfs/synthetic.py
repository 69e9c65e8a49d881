"""Invented demand: commuters who ride towards the centre in the morning, and home again in the evening."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from mpc.railway.journeys import ROW
from railmpc.gtfs.changes import WALK_S
from railmpc.gtfs.limits import MAX_SYNTHETIC_STEPS, refuse_over
from railmpc.gtfs.routing import HOUR_S, SLOT_S, Router
from railmpc.gtfs.trips import LATEST_S

PEAK_LOAD = 1.3
DESTINATIONS = 100  # from each origin at most, which bounds the work on a large network
JOURNEY_S = 1800  # over which a destination's pull falls by the factor e
MORNING = (8.0, 1.0)  # hour and spread
EVENING = (17.75, 1.3)
MIDDAY = (13.5, 5.0)
EVENING_SHARE = 0.75
MIDDAY_SHARE = 0.25


def synthetic_counts(
    router: Router, train_capacity: dict[str, float], peak_load: float = PEAK_LOAD
) -> NDArray[np.float64]:
    """Passengers by section and slot. Each line's busiest section and hour gets `peak_load` times its trains' room."""
    network = _network(router)
    travel_s = dijkstra(network, directed=False)
    reach = np.exp(-travel_s / JOURNEY_S).sum(axis=1)
    centrality = (reach - reach.min()) / max(np.ptp(reach), 1e-9)
    homes = 1.3 - centrality
    jobs = 0.15 + centrality**2
    pull = np.exp(-travel_s / JOURNEY_S) * (1 - np.eye(len(reach)))
    stride = -(-len(reach) // DESTINATIONS)
    origin, destination = np.nonzero(pull)
    origin, destination = (ends[(origin + destination) % stride == 0] for ends in (origin, destination))
    to_work = homes[origin] * jobs[destination]
    to_home = jobs[origin] * homes[destination]

    starts_s = np.unique(np.flatnonzero(router.trains.any(axis=0)) * SLOT_S // (HOUR_S // 2)) * (HOUR_S // 2)
    traced = dijkstra(network, directed=False, unweighted=True)[origin, destination].sum()
    searched = len(reach) * router.graph.between(0, LATEST_S).nnz / 2
    what = "steps in routing synthetic demand over these stations and hours"
    refuse_over(MAX_SYNTHETIC_STEPS, int(len(starts_s) * (traced + searched)), "--synthetic-demand", what)

    # The two halves of an hour share their paths, which are then found once.
    for halves_s in np.split(starts_s, np.flatnonzero(np.diff(starts_s // HOUR_S)) + 1):
        journeys = np.zeros((len(halves_s), len(origin)), ROW)
        journeys["origin"] = origin
        journeys["destination"] = destination
        journeys["start_s"] = halves_s[:, None]
        journeys["end_s"] = journeys["start_s"] + HOUR_S // 2
        hour = halves_s[:, None] / HOUR_S % 24 + 0.25
        morning, evening, midday = (
            np.exp(-0.5 * ((hour - at) / spread) ** 2) for at, spread in (MORNING, EVENING, MIDDAY)
        )
        flows = morning * to_work + EVENING_SHARE * evening * to_home + MIDDAY_SHARE * midday * (to_work + to_home) / 2
        journeys["trips"] = pull[origin, destination] * flows
        router.load(journeys.ravel())
    return _scaled(router, train_capacity, peak_load)


def _network(router: Router) -> csr_array:
    links = {(int(a), int(b)): ride_s for (a, b), ride_s in zip(router.graph.ends, router.graph.ride_s, strict=True)}
    links |= {(router.stations[a], router.stations[b]): WALK_S for a, b in router.graph.walks}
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
