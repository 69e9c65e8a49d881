"""How an import's riders get about: where they may walk, how long a journey takes, and which paths they choose."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import MAX_JOURNEY_ROWS, MAX_WALK_S, Journeys, Walk
from mpc.railway.network import NONE
from mpc.railway.paths import CHANGE_S, MAX_TIMETABLED, Pairs, PathChoice, Paths, fits_timetable, legs, reaches
from mpc.riders.days import with_room_for_all
from railbase.errors import InputError
from railmpc.gtfs.changes import TRANSFER_S, WALK_S
from railmpc.gtfs.graph import Graph
from railmpc.gtfs.limits import MAX_PATH_STEPS, refuse_over
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.trips import Trip

PATH_NOTES = {
    "timetable": "Riders take the journey that arrives first by the timetable",
    "quickest": "Riders keep to the quickest path all day, however seldom its trains run",
    "frequent": "Riders keep to one path all day, and weigh how often its trains run",
}
NOTABLY_STRANDED = 0.01  # a share of the trips, above which the user must know of them
DECIMALS = 3  # of a row's trips


def walks_of(graph: Graph) -> list[Walk]:
    """Return the walks between an import's stations.

    A walk takes what transfers.txt gives for it, less the usual change. One that it forbids is left out.
    """
    changes_s = defaultdict(list)
    for ((_, _, alight), (_, board, _)), time_s in graph.changes.times_s.items():
        changes_s[frozenset((alight, board))].append(time_s - TRANSFER_S)
    ruled = set(graph.changes.stations)
    pairs = sorted({(min(pair), max(pair)) for pair in graph.walks})
    times_s = {pair: changes_s[frozenset(pair)] if pair[0] in ruled else [WALK_S] for pair in pairs}
    return [
        Walk(stations=pair, time_s=min(max(median(given_s), TRANSFER_S), MAX_WALK_S))
        for pair, given_s in times_s.items()
        if given_s
    ]


def refuse_slow_paths(trips: Iterable[Trip], stations: dict[str, int], place: object) -> None:
    """Refuse a network whose paths would take too long to find.

    The paths from each station are sought among all the rides that one train offers.
    """
    direct = np.zeros((len(stations),) * 2, bool)
    for pattern in {tuple(stations[call.station] for call in trip.calls) for trip in trips}:
        for at, station in enumerate(pattern):
            direct[station, list(pattern[at + 1 :])] = True
    refuse_over(MAX_PATH_STEPS, len(stations) * int(direct.sum()), place, "steps in finding the riders' paths")


def direct_rides(case: Case) -> Iterator[tuple[NDArray[np.intp], tuple[int, NDArray[np.int32]]]]:
    """Yield for each stop of each pattern its calls, its station, and the stations to which one can ride from it."""
    station_of = case.network.events["station"].copy()
    for services in case.paths.patterns:
        stations = station_of[services[0]]
        for at, stop in reaches(stations.tolist()):
            yield services[:, at], (stations[at], stations[at + 1 : stop])


def journey_times_s(paths: Paths, stations: Sequence[str]) -> NDArray[np.float64]:
    """Return the time between any two `stations`, with rides, walks and a usual wait for each train.

    It is infinite where there is no path.
    """
    times_s = np.where(paths.boards_at == NONE, np.inf, paths.walk_s)
    for pairs, ride, after_s in legs(paths):
        times_s[pairs] = after_s + paths.ride_s[ride] + CHANGE_S + paths.walk_s[ride[1], pairs[1]]
    places = {name: k for k, name in enumerate(paths.stations)}
    order = [places[name] for name in stations]
    return times_s[np.ix_(order, order)]


def sampled_pairs(pairs: NDArray[np.bool_], slots: int, rows: int) -> Iterator[Pairs]:
    """Yield for each slot the same share of each origin's destinations, in turns, to make about `rows` rows at most."""
    origin, destination = np.nonzero(pairs)
    stride = max(-(-len(origin) * slots // rows), 1)
    choices = np.bincount(origin)[origin]
    turn = np.arange(len(origin)) - origin.searchsorted(origin) + origin
    for slot in range(slots):
        taken = (turn + slot) % np.minimum(stride, choices) == 0
        yield origin[taken], destination[taken]


def varied(case: Case, **changes: object) -> Case:
    """Return the case with other riders, unchecked.

    It keeps its network, and its paths unless the changes bear on them.
    """
    other = case.model_copy(update=changes)
    if (other.path_choice, other.walks) != (case.path_choice, case.walks):
        vars(other).pop("paths", None)
    return other


def with_rows(case: Case, stations: Sequence[str], rows: NDArray[Any], *, exact: bool = False) -> Case:
    """Return the case with these journeys, or with none if they have no trips.

    Unless `exact`, the trips are rounded.
    """
    if not exact:
        rows = rows.copy()
        rows["trips"] = rows["trips"].round(DECIMALS)
        rows = rows[rows["trips"] > 0]
    refuse_over(MAX_JOURNEY_ROWS, len(rows), "The demand", "rows of journeys", "Give counts in longer slots.")
    try:
        return varied(case, journeys=Journeys(stations, rows) if len(rows) else None)
    except ValueError as error:
        raise InputError(f"In the demand, {error}") from None


def choose_paths(case: Case, asked: PathChoice | None, notes: Notes) -> PathChoice:
    """Return the paths that were asked for, or else those by the timetable if the network is not too large for them."""
    if asked in ("quickest", "frequent") or fits_timetable(case.network):
        notes.add(f"{PATH_NOTES[asked or 'timetable']} (`path_choice`, see --path-choice).")
        return asked or "timetable"
    size = f"The network's calls times its stations are over {MAX_TIMETABLED:,}, the limit for paths by the timetable."
    if asked:
        raise InputError(f"{size} Give --path-choice frequent, or import fewer routes.")
    notes.warn(f"{size} {PATH_NOTES['frequent']}.")
    return "frequent"


def note_stranded(case: Case, notes: Notes) -> None:
    """Say how many riders the punctual timetable would never carry, even with room for all."""
    assert case.journeys
    rides = with_room_for_all(case, case.journeys)
    stranded, trips = rides["stranded"].sum(), rides["entered"].sum()
    if stranded < 0.5:
        return
    reason = "no sequence of trains serves them when they enter."
    if case.path_choice != "timetable":
        reason = "their one path has no train left. With --path-choice timetable they take any that has."
    (notes.warn if stranded > NOTABLY_STRANDED * trips else notes.add)(
        f"Stranded in every run: {stranded:,.0f} trips ({stranded / trips:.1%}), as {reason}"
    )
