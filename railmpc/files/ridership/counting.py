"""Add up the days that are wanted from a table whose columns are settled."""

from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S, MINUTE_S
from railbase.errors import InputError
from railbase.messages import printable, quote
from railmpc.files.ridership.amounts import Amounts
from railmpc.files.ridership.date_order import settle_date_order
from railmpc.files.ridership.days import Day, choose_days
from railmpc.files.ridership.layout import TableShape
from railmpc.files.ridership.records import Records, merged
from railmpc.files.ridership.times import Times, read_times, slot_length_s
from railmpc.files.tables import Table

UNUSUAL_DAY = 0.15  # by this share a day's trips must differ from the median to be pointed out
FEWEST_DAYS = 3  # among which one can be called unusual
MOST_LISTED = 5  # of the unusual days


@dataclass(frozen=True)
class Request:
    """What to take from a table, and what it cannot say of itself."""

    service_day: date
    days: str | None = None  # as `--od-date`
    at_exit: bool = False
    hours: tuple[float, float] | None = None  # that a table without times covers
    suppressed: float | None = None
    zone: tzinfo | None = None
    night_s: float = 0  # a timestamp before this belongs to the service day before
    both_gates: bool = False  # whether the entries and the exits are both read from this table
    summed_days: float = 1  # how many days each count adds up


@dataclass(frozen=True)
class Counts:
    """Passengers by place and slot, each once. A slot of NaN is the whole day."""

    names: list[str]  # as the table spells them
    places: NDArray[np.intp]  # into `names`, with a column for each place, such as the origin and the destination
    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]
    count: NDArray[np.float64]
    at_exit: bool
    days: str  # in words, or nothing
    notes: list[str]  # how the table was read
    doubts: list[str]  # what its user should check
    headings: list[str] = field(default_factory=list)  # of the counts, unless only some of their rows were taken


def add_up(table: Table, layout: TableShape, places: list[str], request: Request, notes: list[str]) -> Counts:
    """Return the table's counts, with these `notes` and those on its days and slots."""
    settle_date_order(table, request.days, request.service_day)
    times = read_times(table, request.service_day, request.zone, request.night_s, any_day=request.days is None)
    shares = choose_days(table.path, _whole_days(times), request.days, request.service_day)
    weights = np.array([shares.get(day, 0.0) for day in times.days])[times.day] / request.summed_days
    days = _in_words(shares)
    notes = notes + [f"Its counts are divided by {request.summed_days:g} days."] * (request.summed_days != 1)
    amounts = Amounts(request.suppressed)
    records = Records(places)
    doubts = []
    if layout.kind != "taps":
        records.add_rows(table, layout, times, weights, amounts)
    elif (single := records.add_taps(table, times, weights, request.at_exit)) > 1e-6:
        doubts.append(f"Left out, as the card's other tap is missing: {single:,.0f} taps.")
    found = records.array()
    if not found["count"].any():
        raise InputError(f"{table.path}: it has no trips{days and ' '}{days}. Check its columns.")
    notes = notes + _end_slots(found, layout, request)
    doubts += filter(None, [amounts.note(found["count"].sum()), _unusual_days(found, times, shares)])
    found = merged(found)
    slots_s = found["start_s"], found["end_s"]
    return Counts(records.names(), found["places"], *slots_s, found["count"], request.at_exit, days, notes, doubts)


def _whole_days(times: Times) -> list[Day]:
    """Return the days, without one of which the table has only the hours after midnight."""
    by_day = np.unique(times.day[~(times.start_s >= DAY_S)])
    return [times.days[number] for number in by_day] or times.days


def _end_slots(found: NDArray[Any], layout: TableShape, request: Request) -> list[str]:
    """Give each slot an end, and say how."""
    if request.hours:
        found["start_s"], found["end_s"] = request.hours
    if not (endless := np.isnan(found["end_s"]) & ~np.isnan(found["start_s"])).any():
        return []
    taps = layout.kind in ("trips", "taps")
    length_s = slot_length_s(found["start_s"][endless], taps=taps)
    if taps:
        found["start_s"] -= found["start_s"] % MINUTE_S
    found["end_s"][endless] = found["start_s"][endless] + length_s
    return [f"Each time in that table is taken to start a slot of {length_s / MINUTE_S:g} minutes."] * (length_s != 60)


def _in_words(shares: dict[Day, float]) -> str:
    days = sorted(str(day) if isinstance(day, date) else quote(day) for day in shares if day)
    if len(days) < 2:
        return f"on {days[0]}" if days else ""
    return f"on the mean of {len(days)} days ({', '.join(days if len(days) <= 8 else [days[0], '...', days[-1]])})"


def _unusual_days(found: NDArray[Any], times: Times, shares: dict[Day, float]) -> str:
    """Return a note on any holiday among the days of a mean."""
    sums = np.bincount(found["day"], found["count"], len(times.days))
    totals = {day: total / shares[day] for day, total in zip(times.days, sums, strict=True) if day in shares}
    usual = np.median(list(totals.values()))
    odd = [f"{printable(str(day))} has {n:,.0f}" for day, n in totals.items() if abs(n - usual) > UNUSUAL_DAY * usual]
    if len(totals) < FEWEST_DAYS or not odd:
        return ""
    return (
        f"The days of the mean have a median of {usual:,.0f} trips, but {', '.join(odd[:MOST_LISTED])}"
        f"{', ...' * (len(odd) > MOST_LISTED)}. To leave out a holiday, list the other dates in --od-date."
    )
