"""The notes on what every import assumes, because no feed says it."""

from collections.abc import Iterable
from typing import Any

from mpc.railway.case import Case
from mpc.railway.guesses import Guess
from mpc.railway.parts import Line
from railbase.clock import HOUR_S, MINUTE_S
from railbase.inputs.fields import MAX_AMOUNT
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.platforms import MAX_MIN_HEADWAY_S, SIGNALLED_S, SLACK
from railmpc.gtfs.schedule import Schedule
from railmpc.gtfs.services import MAX_MIN_DWELL_S, MAX_SERVICE_S, MAX_TURNAROUND_S, MIN_TURNAROUND_S
from railmpc.gtfs.stations import WALK_M
from railmpc.gtfs.trips import Section


def note_assumptions(
    lines: list[Line], unsized: list[Line], walks: Iterable[Section], options: ImportSettings, notes: Notes
) -> None:
    """Note what every import assumes.

    The size of the trains is a warning if some lines are `unsized` by the user, since every result depends on it.
    """
    capacities = " or ".join(sorted({f"{line.unit_capacity:g}" for line in lines}))
    lengths = " or ".join(dict.fromkeys(_lengths(line, options) for line in lines))
    (notes.warn if unsized else notes.add)(
        f"GTFS says nothing of trains. They are taken to have {lengths} of {capacities} passengers each "
        "(see --unit-capacity, --regular-units, --trains and --lengths)."
    )
    notes.add(
        f"GTFS places no depots. Each busy terminus has one, with the units that the timetable needs and "
        f"{options.spare:g}% more (see --spare). No station couples units mid-line."
    )
    if not options.one_way:
        notes.add(
            "A service is a trip and the same train's trip back: by transfers.txt or block_id, or else first in, first "
            f"out at the terminus after {MIN_TURNAROUND_S // MINUTE_S} to {MAX_TURNAROUND_S // MINUTE_S} minutes. "
            f"A round trip of over {MAX_SERVICE_S // HOUR_S} hours is two services. "
            "Between services, units pass through a depot."
        )
    derived = (
        f"{SLACK:.0%} of the tightest published gap, from {SIGNALLED_S} to {MAX_MIN_HEADWAY_S} unless the line is "
        "usually run closer"
    )
    notes.add(
        f"On each line, `min_dwell_s` is the shortest published dwell, {MAX_MIN_DWELL_S} at most, and `min_headway_s` "
        f"is {derived if options.min_headway is None else 'as given'}. "
        "`run_time_range`, `depot_s` and [control] are defaults."
    )
    notes.add("A passenger who changes lines is in the demand by section of both, so `transfer_rate` is 0.")
    for walk in walks:
        heading = f"Passengers may walk between stations in transfers.txt or within {WALK_M} m"
        notes.about(heading, " - ".join(sorted(walk)))


def _lengths(line: Line, options: ImportSettings) -> str:
    usual = "today's lengths" if _has_lengths(line) else None
    if options.fixed_length or line.min_units == line.max_units:
        return f"{usual or f'{line.regular_units} units'} at all times,"
    return f"{line.min_units} to {line.max_units} units, {usual or line.regular_units} as a rule,"


def _has_lengths(line: Line) -> bool:
    return any(service.stops[0].units for service in line.services or [])


def guesses_of(case: Case, unsized: list[Line], options: ImportSettings) -> list[Guess]:
    """Return the values that neither the feed nor the user gave, and on which a run's figures may rest."""
    guessed: dict[Any, list[Line]] = {
        "regular_units": [
            line
            for line in case.lines
            if not (_has_lengths(line) or options.fixed_length or line.min_units == line.max_units)
        ],
        "unit_capacity": unsized,
        "min_headway_s": case.lines if options.min_headway is None else [],
    }
    guesses = [
        Guess(key=key, value=value, lines=[line.name for line in lines if getattr(line, key) == value])
        for key, lines in guessed.items()
        for value in sorted({getattr(line, key) for line in lines})
    ]
    values: dict[Any, float | None] = {"units": sum(depot.units for depot in case.depots)}
    if case.journeys and options.synthetic_demand:
        values["trips"] = round(float(case.journeys.rows["trips"].sum()), 3)
    if case.journeys and case.standards:
        values |= {"rider_hour_price": case.standards.rider_hour_price, "unit_km_price": case.standards.unit_km_price}
    return guesses + [Guess(key=key, value=value) for key, value in values.items() if value and value <= MAX_AMOUNT]


def note_rules(schedule: Schedule, notes: Notes) -> None:
    """Warn of the feed's rules for boarding and changing.

    A case has no place for these rules of a feed, so the riders of a run do not know them.
    """
    rules = (rule for at in schedule.transfers.rules.values() for rule in at.values())
    if any(rule.forbidden for rule in rules) or any(trip.restricted_at() for trip in schedule.trips):
        notes.warn(
            "In a run, riders may board, alight and change at every call, even where the feed's pickup_type, "
            "drop_off_type or transfer_type forbids it. Counted trips that those rules leave no path for are left out."
        )
