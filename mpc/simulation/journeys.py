"""The journeys that are really made on a day."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import MAX_JOURNEY_ROWS, MAX_TRIPS, Journeys
from mpc.riders.routes import TICK_S, TICKS, served_by
from mpc.riders.routing import routes_of
from mpc.simulation.disturbances import Surge
from railbase.errors import InputError


def draw_journeys(case: Case, table: Journeys, random: np.random.Generator | None, surges: Iterable[Surge]) -> Journeys:
    """Poisson draws around a table if there is a `random`, and then the surges."""
    rows = table.rows
    if random is not None:
        rows = rows.copy()
        rows["trips"] = random.poisson(rows["trips"])
    for surge in surges:
        rows = _swollen(rows, _boarding_in(case, table, rows, surge), surge)
        if len(rows) > MAX_JOURNEY_ROWS:
            raise InputError(f"The surges cut the journeys into over {MAX_JOURNEY_ROWS:,} rows. Give fewer surges.")
    if rows is table.rows:
        return table
    rows["trips"] = np.minimum(rows["trips"], MAX_TRIPS)
    return Journeys(table.stations, rows)


def _boarding_in(case: Case, table: Journeys, rows: NDArray[Any], surge: Surge) -> NDArray[np.bool_]:
    """Say which rows can take their first train in one of a surge's queues, as their riders choose when it begins."""
    routes = routes_of(case)
    network = case.network
    count = len(network.stations)
    numbers = np.array([network.stations.index(name) for name in table.stations])
    origin, goal = numbers[rows["origin"]], numbers[rows["destination"]]
    tick = (np.maximum(rows["start_s"], surge.start_s) // TICK_S).astype(np.int64)
    platform = routes.platforms[routes.choices.searchsorted((origin * count + goal) * TICKS + tick, "right") - 1]
    calls = np.flatnonzero(np.isin(network.events["queue"], surge.queues(network)))
    return np.isin(platform * count + goal, served_by(routes, calls))


def _swollen(rows: NDArray[Any], hit: NDArray[np.bool_], surge: Surge) -> NDArray[Any]:
    """Return the journeys with a surge's riders added. A row is cut where the surge begins and where it ends."""
    length_s = rows["end_s"] - rows["start_s"]
    rows = rows.copy()
    rows["trips"][hit & (length_s == 0) & (rows["start_s"] >= surge.start_s) & (rows["start_s"] < surge.end_s)] *= (
        surge.factor
    )
    cut = hit & (length_s > 0) & (rows["end_s"] > surge.start_s) & (rows["start_s"] < surge.end_s)
    parts = [rows[~cut]]
    for from_s, until_s, factor in (
        (0, surge.start_s, 1),
        (surge.start_s, surge.end_s, surge.factor),
        (surge.end_s, np.inf, 1),
    ):
        part = rows[cut]
        for key in "start_s", "end_s":
            part[key] = np.clip(part[key], from_s, until_s)
        part["trips"] *= factor * (part["end_s"] - part["start_s"]) / length_s[cut]
        parts.append(part[part["end_s"] > part["start_s"]])
    return np.concatenate(parts)
