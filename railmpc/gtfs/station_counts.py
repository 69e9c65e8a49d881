"""Turn tables of entries and exits into journeys, and account for every count in them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.journeys import ROW
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.gtfs.estimate import Gravity, estimate_journeys
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.ridership import Counted, account, in_service_day, share
from railmpc.gtfs.routing import Router

SLOTS_S = (3600, 1800, 900)  # the first that fits the counts is taken, or else the last
MISMATCH = 0.1  # the share by which the totals of entries and exits may differ without a warning


def estimated_journeys(
    tables: list[Counted], router: Router, times_s: NDArray[np.float64], notes: Notes
) -> NDArray[Any]:
    """Load the router with journeys that fit a table of entries and perhaps one of exits, and return them."""
    counts = [station_rows(table, router, notes) for table in tables]
    edges_s = np.concatenate([rows[key] for rows in counts for key in ("start_s", "end_s")])
    slot_s = next((slot_s for slot_s in SLOTS_S if not (edges_s % slot_s).any()), SLOTS_S[-1])
    entries, *exits = by_slot(counts, len(router.stations), slot_s)
    rows = router.load(estimate_journeys(entries, exits[0] if exits else None, slot_s, times_s, Gravity()))

    names = [quote(table.path.name) + (table.counts.days and f" {table.counts.days}") for table in tables]
    total = tables[0].counts.count.sum()
    carried = rows["trips"].sum()
    fitted = f"the exits in {names[1]}" if exits else "each station's entries at other times, as most riders return"
    notes.warn(
        f"The journeys are ESTIMATED. Of the {total:,.0f} entries in {names[0]}, {share(carried, total)} are given "
        f"destinations by their travel times and by {fitted}. Loads are less sure than with --od."
    )
    for table, matched in zip(tables, counts, strict=True):
        left_out = {
            f"a name in {quote(table.path.name)} matches no imported station": table.counts.count.sum()
            - matched["trips"].sum(),
            "no trains join their stations": entries.sum() - carried if table is tables[0] else 0,
        }
        account(table, left_out, router, notes)
    if exits and abs(exits[0].sum() / entries.sum() - 1) > MISMATCH:
        notes.warn(
            f"There are {exits[0].sum():,.0f} exits for {entries.sum():,.0f} entries, so the exits are scaled to fit. "
            "Check that both tables cover the same stations and hours."
        )
    for table, grid in zip(tables, (entries, *exits), strict=True):
        for name in (name for name, number in router.stations.items() if not grid[number].any()):
            heading = f"Stations that count nobody in {quote(table.path.name)}, and so get next to no riders"
            notes.warn_about(heading, name, remedy="If it has them by other names, give --aliases.")
    return rows


def station_rows(table: Counted, router: Router, notes: Notes) -> NDArray[Any]:
    """Return the counts at the imported stations, as rows of journeys with only an origin."""
    counts = table.counts
    rows = np.zeros(len(counts.count), ROW)
    rows["origin"] = table.numbers[counts.places[:, 0]]
    rows["start_s"] = counts.start_s
    rows["end_s"] = counts.end_s
    rows["trips"] = counts.count
    if not (rows["origin"] >= 0).any():
        raise InputError(
            f"{table.path}: none of its counts is at an imported station. It has names such as "
            f"{listed(counts.names, 3)}, and the feed has {listed(router.stations, 3)}. Map them with --aliases."
        )
    return in_service_day(rows[rows["origin"] >= 0], table, router, notes)


def by_slot(tables: list[NDArray[Any]], stations: int, slot_s: int) -> list[NDArray[np.float64]]:
    """Return each table's counts by station and slot from midnight. A row's count is spread evenly."""
    slots = int(max(rows["end_s"].max() for rows in tables) // slot_s) + 1
    grids = []
    for rows in tables:
        ends_s = np.maximum(rows["end_s"], rows["start_s"] + 1)
        rates = rows["trips"] / (ends_s - rows["start_s"])
        grid = np.zeros((stations, slots))
        for slot in range(slots):
            within_s = np.minimum(ends_s, (slot + 1) * slot_s) - np.maximum(rows["start_s"], slot * slot_s)
            grid[:, slot] = np.bincount(rows["origin"], rates * within_s.clip(0), stations)
        grids.append(grid)
    return grids
