"""Route a table of origin-destination counts over the network, and account for every trip in it."""

from collections import Counter
from datetime import date, tzinfo
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S
from railbase.errors import InputError
from railbase.messages import did_you_mean, quote
from railmpc.files.ridership import Counts, Request, read_counts
from railmpc.files.ridership.aliases import read_aliases
from railmpc.files.tables import ColumnMap, Dialect
from railmpc.files.tables.moments import parse_slot
from railmpc.files.text import Names
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.routing import HOUR_S, JOURNEY, SLOT_S, Router
from railmpc.gtfs.stations import Stations

UNMATCHED_LISTED = 200
NOTABLE = 0.01  # a share of the trips whose loss the user must know of


def routed_counts(
    path: Path,
    router: Router,
    stations: Stations,
    day: date,
    options: ImportSettings,
    notes: Notes,
    zone: tzinfo | None = None,
) -> NDArray[np.float64]:
    """Passengers by section and slot, on the service `day` in the feed's time `zone`."""
    request = Request(
        day, options.od_date, options.od_stamp == "exit", _hours(options), options.od_suppressed, zone, _night_s(router)
    )
    with ColumnMap(options.column) as mapped:
        dialect = Dialect(options.encoding, options.decimal, mapped)
        aliases = read_aliases(options.aliases, list(stations.labels), dialect) if options.aliases else {}
        names = [*aliases, *(label for label, station in stations.labels.items() if station)]
        counts = read_counts(path, names, request, dialect)
    return _route(path, counts, _station_numbers(counts, router, stations, aliases), router, notes)


def _route(path: Path, counts: Counts, numbers: NDArray[np.intp], router: Router, notes: Notes) -> NDArray[np.float64]:
    total = counts.count.sum()
    journeys = np.zeros(len(counts.count), JOURNEY)
    journeys["origin"], journeys["destination"] = numbers[counts.places].T
    journeys["start_s"] = counts.start_s
    journeys["end_s"] = counts.end_s
    journeys["count"] = counts.count
    matched = journeys[(journeys["origin"] >= 0) & (journeys["destination"] >= 0)]
    moving = matched[matched["origin"] != matched["destination"]]
    if not len(moving):
        raise InputError(
            f"{path}: none of its {total:,.0f} trips runs between two of the imported stations. It has names such as "
            f"{listed(counts.names, 3)}, and the feed has {listed(router.stations, 3)}. Map them with --aliases."
        )
    if np.isnan(counts.start_s).any():
        moving = _over_the_day(moving, router)
        notes.warn(
            f"{quote(path.name)} has no times, so its trips are taken for a whole day's, and are spread over the hours "
            "as the trains are. Real peaks are sharper. If it covers only some hours, give --od-hours."
        )
    after_midnight = _after_midnight(moving, router)
    for key in "start_s", "end_s":
        moving[key] += DAY_S * after_midnight
    stranded = router.load(moving, at_exit=counts.at_exit)["count"].sum()

    def share(trips: float) -> str:
        return f"{trips:,.0f} trips ({trips / total:.1%})"

    notes.add(
        f"Demand: of the {total:,.0f} trips in {quote(path.name)}{counts.days and ' '}{counts.days}, "
        f"{share(moving['count'].sum() - stranded)} are routed by their quickest paths. Their times are read as those "
        f"of {'exit' if counts.at_exit else 'entry'} (see --od-stamp)."
    )
    for sentence in counts.notes:
        notes.add(sentence)
    for sentence in counts.doubts:
        notes.warn(sentence)
    for trips, what in (
        (moving["count"][after_midnight].sum(), "Counted at the end of the service day, as they come after midnight"),
        (matched["count"].sum() - moving["count"].sum(), "Left out, as they end where they start"),
        (stranded, "Left out, as no trains join their stations"),
        (journeys["count"].sum() - matched["count"].sum(), "Left out, as a name matches no imported station"),
    ):
        if trips > 1e-6:
            (notes.warn if trips > NOTABLE * total and "Left out" in what else notes.add)(f"{what}: {share(trips)}.")
    _note_names(counts, numbers, router, notes)
    routed = router.counts()
    if (outside := 1 - (routed * router.in_service()).sum() / max(router.carried, 1e-9)) > 0.001:
        (notes.warn if outside > NOTABLE else notes.add)(
            f"{outside:.1%} of the routed load comes before a section's first train, and waits for it, "
            "or after its last, and is not carried."
        )
    return routed


def _station_numbers(counts: Counts, router: Router, stations: Stations, aliases: dict[str, str]) -> NDArray[np.intp]:
    """The router's number for each name in the table, or -1."""
    aliased = Names(aliases)
    # A station's own name goes first, so that a bus stop spelt nearly the same cannot make it ambiguous.
    own = Names(router.stations)
    labels = Names(label for label, station in stations.labels.items() if station)
    numbers = []
    for name in counts.names:
        label = aliases[alias] if (alias := aliased.find(name)) else name
        station = stations.labels.get(label) or own.find(label) or stations.labels.get(labels.find(label) or "")
        numbers.append(router.stations.get(station or "", -1))
    return np.array(numbers)


def _hours(options: ImportSettings) -> tuple[float, float] | None:
    try:
        return parse_slot(options.od_hours.strip()) if options.od_hours else None
    except InputError as error:
        raise InputError(f"--od-hours {quote(options.od_hours)} {error}") from None


def _over_the_day(journeys: NDArray[np.void], router: Router) -> NDArray[np.void]:
    """Share out each journey among the hours, by their numbers of departures."""
    slots = router.trains.sum(axis=0)
    trains = np.bincount(np.arange(len(slots)) * SLOT_S // HOUR_S, slots)
    hours = np.flatnonzero(trains)
    spread = np.repeat(journeys, len(hours))
    spread["start_s"] = np.tile(hours * HOUR_S, len(journeys))
    spread["end_s"] = spread["start_s"] + HOUR_S
    spread["count"] *= np.tile(trains[hours] / trains.sum(), len(journeys))
    return spread


def _night_s(router: Router) -> float:
    """The middle of the night: half way from the last train, a day earlier, to the first."""
    first_s = min(times_s[0] for times_s in router.departures_s)
    last_s = max(times_s[-1] for times_s in router.departures_s)
    return float(min((last_s - DAY_S + first_s) / 2, first_s))


def _after_midnight(journeys: NDArray[np.void], router: Router) -> NDArray[np.bool_]:
    """Which slots lie nearer to the last train, a day on, than to the first."""
    first_s = min(times_s[0] for times_s in router.departures_s)
    return (journeys["end_s"] <= first_s) & (journeys["start_s"] + journeys["end_s"] < 2 * _night_s(router))


def _note_names(counts: Counts, numbers: NDArray[np.intp], router: Router, notes: Notes) -> None:
    origins, destinations = counts.places.T
    trips_at = np.bincount(origins, counts.count, len(numbers))
    trips_at += np.bincount(destinations, counts.count * (origins != destinations), len(numbers))
    unmatched = Counter({counts.names[k]: trips_at[k] for k in np.flatnonzero((numbers < 0) & (trips_at > 0))})
    total = counts.count.sum()
    named = set(numbers.tolist())
    idle = [station for station, number in router.stations.items() if number not in named]
    for name, trips in unmatched.most_common(UNMATCHED_LISTED):
        near = did_you_mean(name, idle, cutoff=0.55)
        near = near and f"{near} Say so with --aliases."
        notes.add(f"Unmatched name {quote(name)}: {trips:,.0f} trips ({trips / total:.2%}).{near}")
        if trips > NOTABLE * total:
            heading = "Names in the counts that match no imported station"
            notes.warn_about(heading, name, f"{trips / total:.1%} of trips", remedy="Map them with --aliases.")
    if rest := unmatched.most_common()[UNMATCHED_LISTED:]:
        notes.add(f"{len(rest):,} more names are unmatched, each with at most {rest[0][1] / total:.2%} of trips.")
    for station in idle:
        notes.about("Stations that the counts never name", station)
