"""The notes on what every import assumes, because no feed says it."""

from collections.abc import Iterable

from mpc.railway.parts import Line
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.platforms import MAX_MIN_HEADWAY_S, SIGNALLED_S, SLACK
from railmpc.gtfs.schedule import Schedule
from railmpc.gtfs.services import MAX_MIN_DWELL_S, MAX_SERVICE_S, MAX_TURNAROUND_S, MIN_TURNAROUND_S
from railmpc.gtfs.stations import WALK_M
from railmpc.gtfs.trips import Section


def note_assumptions(lines: list[Line], walks: Iterable[Section], options: ImportSettings, notes: Notes) -> None:
    """The size of the trains is a warning unless the user gave it, since every result depends on it."""
    capacities = " or ".join(sorted({f"{line.unit_capacity:g}" for line in lines}))
    lengths = f"{options.min_units} to {options.max_units} units, {options.regular_units} as a rule,"
    lengths = f"{options.regular_units} units at all times," if options.fixed_length else lengths
    (notes.add if options.unit_capacity else notes.warn)(
        f"GTFS says nothing of trains. They are taken to have {lengths} of {capacities} passengers each "
        "(see --unit-capacity and --regular-units)."
    )
    notes.add(
        f"GTFS places no depots. Each busy terminus has one, with the units that the timetable needs and "
        f"{options.spare:g}% more (see --spare). No station couples units mid-line."
    )
    if not options.one_way:
        notes.add(
            "A service is a trip and the same train's trip back: by transfers.txt or block_id, or else first in, first "
            f"out at the terminus after {MIN_TURNAROUND_S // 60} to {MAX_TURNAROUND_S // 60} minutes. "
            f"A round trip of over {MAX_SERVICE_S // 3600} hours is two services. "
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


def note_rules(schedule: Schedule, notes: Notes) -> None:
    """A case has no place for these rules of a feed, so the riders of a run do not know them."""
    rules = (rule for at in schedule.transfers.rules.values() for rule in at.values())
    if any(rule.forbidden for rule in rules) or any(trip.restricted_at() for trip in schedule.trips):
        notes.warn(
            "In a run, riders may board, alight and change at every call, even where the feed's pickup_type, "
            "drop_off_type or transfer_type forbids it. Counted trips that those rules leave no path for are left out."
        )
