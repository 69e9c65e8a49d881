"""Read an import's tables of counts, route their trips over the network, and account for every one."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.journeys import ROW
from mpc.riders.routes import TICK_S
from railbase.clock import DAY_S, HOUR_S
from railbase.errors import InputError
from railbase.messages import did_you_mean, quote
from railmpc.files.ridership import Counts, Request, read_counts
from railmpc.files.ridership.aliases import read_aliases
from railmpc.files.tables import Columns, Dialect
from railmpc.files.tables.dialect import how_to_map
from railmpc.files.tables.moments import parse_slot
from railmpc.files.text import Names
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.routing import SLOT_S, Router
from railmpc.gtfs.stations import Stations

UNMATCHED_LISTED = 200
NOTABLE = 0.01  # a share of the trips whose loss the user must know of
SLIGHT = 1e-4  # trips, which are no more than an error of rounding
NOTED_SHARE = 0.001  # of the riders, above which those outside the hours of service are noted
ALIKE = 0.55  # a station is suggested for an unknown name that is at least so like it


@dataclass(frozen=True)
class Counted:
    """A table of counts, with the router's number for each of its names, or -1."""

    path: Path
    counts: Counts
    numbers: NDArray[np.intp]


def read_tables(
    tables: list[tuple[Path, Columns, bool]],
    router: Router,
    stations: Stations,
    day: date,
    options: ImportSettings,
    zone: tzinfo | None,
    dialect: Dialect,
) -> list[Counted]:
    """Read the tables of counts for the service `day`, in the feed's time `zone`.

    A table comes with its places, and whether it counts exits.
    """
    found = []
    aliases = read_aliases(options.aliases, list(stations.labels), dialect) if options.aliases else {}
    names = [*aliases, *(label for label, station in stations.labels.items() if station)]
    both = len(tables) > 1 and all(path.exists() for path, _, _ in tables) and tables[0][0].samefile(tables[1][0])
    for path, places, at_exit in tables:
        hours = _hours(options)
        request = Request(day, options.od_date, at_exit, hours, options.od_suppressed, zone, _night_s(router))
        request = replace(request, both_gates=both, summed_days=options.od_days)
        counts = read_counts(path, names, request, dialect, places)
        found.append(Counted(path, counts, _station_numbers(counts, router, stations, aliases)))
    if both and (headings := found[0].counts.headings) and headings == found[1].counts.headings:
        raise InputError(
            f"{tables[0][0]}: the column {quote(headings[0])} would be both the entries and the exits. Name one of "
            f"each, as in {how_to_map(headings[0], 'entries')} and {how_to_map('HEADING', 'exits')}."
        )
    return found


def counted_journeys(table: Counted, router: Router, times_s: NDArray[np.float64], notes: Notes) -> NDArray[Any]:
    """Load the router with a table's trips, and return them by their times of entry. `times_s` are the journeys'."""
    path = table.path
    counts = table.counts
    total = counts.count.sum()
    journeys = np.zeros(len(counts.count), ROW)
    journeys["origin"], journeys["destination"] = table.numbers[counts.places].T
    journeys["start_s"] = counts.start_s
    journeys["end_s"] = counts.end_s
    journeys["trips"] = counts.count
    matched = journeys[(journeys["origin"] >= 0) & (journeys["destination"] >= 0)]
    moving = matched[matched["origin"] != matched["destination"]]
    if not len(moving):
        raise InputError(
            f"{path}: none of its {total:,.0f} trips runs between two of the imported stations. It has names such as "
            f"{listed(counts.names, 3)}, and the feed has {listed(router.stations, 3)}. Map them with --aliases."
        )
    moving = in_service_day(moving, table, router, notes)
    joined = router.load(moving[np.isfinite(times_s[moving["origin"], moving["destination"]])], counts.at_exit)

    notes.add(
        f"Demand: of the {total:,.0f} trips in {quote(path.name)}{counts.days and ' '}{counts.days}, "
        f"{share(joined['trips'].sum(), total)} are routed. Their times are read as those "
        f"of {'exit' if counts.at_exit else 'entry'} (see --od-stamp)."
    )
    left_out = {
        "they end where they start": matched["trips"].sum() - moving["trips"].sum(),
        "no trains join their stations": moving["trips"].sum() - joined["trips"].sum(),
        "a name matches no imported station": total - matched["trips"].sum(),
    }
    account(table, left_out, router, notes)
    if counts.at_exit:
        notes.add("In the journeys, each trip is moved back by the time that it takes, so that it stands as it enters.")
        back_s = np.round(times_s[joined["origin"], joined["destination"]] / TICK_S) * TICK_S
        for key in "start_s", "end_s":
            joined[key] = np.maximum(joined[key] - back_s, 0)
    return joined


def in_service_day(rows: NDArray[Any], table: Counted, router: Router, notes: Notes) -> NDArray[Any]:
    """Spread the rows of a table without times over the day, and put those of the small hours at its end."""
    if np.isnan(table.counts.start_s).any():
        rows = _over_the_day(rows, router)
        notes.warn(
            f"{quote(table.path.name)} has no times, so its trips are taken for a whole day's, and are spread over the "
            "hours as the trains are. Real peaks are sharper. If it covers only some hours, give --od-hours."
        )
    after_midnight = _after_midnight(rows, router)
    for key in "start_s", "end_s":
        rows[key] += DAY_S * after_midnight
    if (trips := rows["trips"][after_midnight].sum()) > SLIGHT:
        moved = share(trips, table.counts.count.sum())
        notes.add(f"Counted at the end of the service day, as they come after midnight: {moved}.")
    return rows


def account(table: Counted, left_out: dict[str, float], router: Router, notes: Notes) -> None:
    """Note how a table was read, and the trips that were left out for each reason."""
    total = table.counts.count.sum()
    for sentence in table.counts.notes:
        notes.add(sentence)
    for sentence in table.counts.doubts:
        notes.warn(sentence)
    for reason, trips in left_out.items():
        if trips > SLIGHT:
            (notes.warn if trips > NOTABLE * total else notes.add)(f"Left out, as {reason}: {share(trips, total)}.")
    _note_names(table.counts, table.numbers, router, notes)


def share(trips: float, total: float) -> str:
    """Write a number of trips with their share of all trips."""
    return f"{trips:,.0f} trips ({trips / total:.1%})"


def note_hours(router: Router, notes: Notes) -> None:
    """Say how much of the load lies outside the hours of service."""
    if (outside := 1 - (router.counts() * router.in_service()).sum() / max(router.carried, 1e-9)) > NOTED_SHARE:
        (notes.warn if outside > NOTABLE else notes.add)(
            f"{outside:.1%} of the routed load comes before a section's first train, and waits for it, "
            "or after its last, and is not carried."
        )


def _station_numbers(counts: Counts, router: Router, stations: Stations, aliases: dict[str, str]) -> NDArray[np.intp]:
    """Return the router's number for each name in the table, or -1."""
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
    spread["trips"] *= np.tile(trains[hours] / trains.sum(), len(journeys))
    return spread


def _night_s(router: Router) -> float:
    """Return the middle of the night: half way from the last train, a day earlier, to the first."""
    first_s = min(times_s[0] for times_s in router.departures_s)
    last_s = max(times_s[-1] for times_s in router.departures_s)
    return float(min((last_s - DAY_S + first_s) / 2, first_s))


def _after_midnight(journeys: NDArray[np.void], router: Router) -> NDArray[np.bool_]:
    """Mark the slots that lie nearer to the last train, a day on, than to the first."""
    first_s = min(times_s[0] for times_s in router.departures_s)
    return (journeys["end_s"] <= first_s) & (journeys["start_s"] + journeys["end_s"] < 2 * _night_s(router))


def _note_names(counts: Counts, numbers: NDArray[np.intp], router: Router, notes: Notes) -> None:
    origins, destinations = counts.places.T[[0, -1]]
    trips_at = np.bincount(origins, counts.count, len(numbers))
    trips_at += np.bincount(destinations, counts.count * (origins != destinations), len(numbers))
    unmatched = Counter({counts.names[k]: trips_at[k] for k in np.flatnonzero((numbers < 0) & (trips_at > 0))})
    total = counts.count.sum()
    named = set(numbers.tolist())
    idle = [station for station, number in router.stations.items() if number not in named]
    for name, trips in unmatched.most_common(UNMATCHED_LISTED):
        near = did_you_mean(name, idle, cutoff=ALIKE)
        near = near and f"{near} Say so with --aliases."
        notes.add(f"Unmatched name {quote(name)}: {trips:,.0f} trips ({trips / total:.2%}).{near}")
        if trips > NOTABLE * total:
            heading = "Names in the counts that match no imported station"
            notes.warn_about(heading, name, f"{trips / total:.1%} of trips", remedy="Map them with --aliases.")
    if rest := unmatched.most_common()[UNMATCHED_LISTED:]:
        notes.add(f"{len(rest):,} more names are unmatched, each with at most {rest[0][1] / total:.2%} of trips.")
    for station in idle:
        notes.about("Stations that the counts never name", station)
