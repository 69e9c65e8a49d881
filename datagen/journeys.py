"""Invented riders for an invented network."""

from typing import Any

import numpy as np

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.riders.days import with_room_for_all


def with_journeys(case: Case, seed: int = 0, peak_load: float = 1.1, **keys: Any) -> Case:
    """Return the case with random journeys, by which the fullest train would have this share of its regular
    capacity.
    """
    random = np.random.default_rng(seed)
    events = case.network.events
    names = case.network.stations
    first_s, last_s = events["planned_s"][[0, -1]]
    edges_s = np.linspace(first_s, last_s, 9)[:-1]
    shape = np.exp(-(((np.arange(7) - random.uniform(1, 5)) / 1.8) ** 2)) + 0.1
    rows = [
        [edges_s[k], edges_s[k + 1], names[a], names[b], pull * shape[k]]
        for a, b in np.argwhere((case.paths.boards_at >= 0) & ~np.eye(len(names), dtype=bool))
        for pull in [random.lognormal(0, 0.7)]
        for k in range(7)
    ]
    return at_peak_load(case, Journeys.of(rows), peak_load, **keys)


def at_peak_load(case: Case, journeys: Journeys, peak_load: float, **keys: Any) -> Case:
    """Return the case with these journeys, scaled so that the fullest train has a share of its regular capacity."""
    events = case.network.events
    data = case.model_dump() | keys
    draft = Case.model_validate(data | {"journeys": journeys})
    loads = with_room_for_all(draft, journeys)["aboard"] / (events["regular_units"] * events["unit_capacity"])
    rows = journeys.rows.copy()
    rows["trips"] = rows["trips"] * peak_load / loads.max()
    return Case.model_validate(data | {"journeys": Journeys(journeys.stations, rows)})
