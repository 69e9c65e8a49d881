"""Whether a line's demand lies within its hours of service, as its author must have meant."""

import logging
from collections.abc import Iterable

import numpy as np

from mpc.railway.network import Network
from mpc.railway.parts import Demand
from railbase.clock import DAY_S, format_clock, in_service_day

EARLY_S = 3600  # passengers may come this long before the first train
NOTABLE = 0.05  # of a line's passengers
SMALL_HOURS_S = 4 * 3600
NIGHT_S = 2 * 3600


def service_hours(network: Network, line: int) -> tuple[float, float]:
    """Return a line's first and last departure."""
    first_s, last_s = network.events["planned_s"][network.events["line"] == line][[0, -1]]
    return float(first_s), float(last_s)


def past_midnight(demand: Demand, first_s: float, last_s: float) -> Demand:
    """Move a demand table's first slots to the end of the day, where that is meant.

    Where a table runs from 00:00 to 24:00 and trains run late, its first slots belong at the end of the day.
    """
    late = sum(end <= first_s and in_service_day(start, first_s, last_s) > start for start, end in demand.slots)
    passengers = any(any(counts[:late]) for counts in demand.sections.values())
    if not passengers or demand.slots[-1][1] > DAY_S or last_s < DAY_S - NIGHT_S:
        return demand
    return Demand(
        slots=[*demand.slots[late:], *((start + DAY_S, end + DAY_S) for start, end in demand.slots[:late])],
        sections={section: counts[late:] + counts[:late] for section, counts in demand.sections.items()},
    )


def warn_of_idle_demand(source: object, demand: Demand, first_s: float, last_s: float) -> None:
    """Name the passengers who come long before the first train, or after the last."""
    counts = np.sum(list(demand.sections.values()), axis=0)
    starts_s, ends_s = np.array(demand.slots).T
    for outside, when, fate in (
        (ends_s <= first_s - EARLY_S, "over an hour before", "They all wait for the first train"),
        (starts_s >= last_s, "after", "No train carries them"),
    ):
        if (passengers := counts[outside].sum()) > NOTABLE * counts.sum():
            logging.getLogger("railmpc").warning(
                f"{source}: {passengers:,.0f} passengers ({passengers / counts.sum():.0%}) come from "
                f"{format_clock(starts_s[outside][0])} to {format_clock(ends_s[outside][-1])}, {when} the line's hours "
                f"of service, {format_clock(first_s)} to {format_clock(last_s)}. {fate}. Check the time slots."
            )


def warn_of_wrapped_trains(source: object, spans_s: Iterable[tuple[float, float]]) -> None:
    """Name the trains in the small hours that lie nearer to the end of a timetable than to the rest of it."""
    starts_s, ends_s = np.array(sorted(spans_s)).T
    gaps_s = starts_s[1:] - np.maximum.accumulate(ends_s)[:-1]
    wrapped = (gaps_s > max(NIGHT_S, starts_s[0] + DAY_S - ends_s.max())) & (starts_s[:-1] < SMALL_HOURS_S)
    if ends_s.max() < DAY_S and wrapped.any():
        logging.getLogger("railmpc").warning(
            f"{source}: the trains from {format_clock(starts_s[0])} to {format_clock(starts_s[wrapped.argmax()])} are "
            f"read as the day's first. If they are its last, count on past midnight, as in "
            f"{format_clock(starts_s[0] + DAY_S)}."
        )
