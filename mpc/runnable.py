"""Refuse a case whose regular timetable breaks its own limits or outruns its fleet."""

import numpy as np

from mpc.case import Case
from mpc.clock import format_clock
from mpc.errors import InputError
from mpc.network import NONE, Network

TOLERANCE_S = 1e-6


def refuse_unrunnable(case: Case) -> None:
    """Raise `InputError` with the first reason why the regular timetable cannot run."""
    network = case.network
    _check_dwells(network)
    _check_headways(network)
    for index, depot in enumerate(case.depots):
        needed, time_s = units_needed(network, index)
        lowest = {"units": depot.units, "units_range": depot.units_range[0] if depot.units_range else depot.units}
        for key, units in lowest.items():
            if units < needed:
                raise InputError(
                    f'depot "{depot.name}": {units} units cannot run the regular timetable, which needs {needed} '
                    f"at {format_clock(time_s)}. Raise `{key}` or lower `regular_units`."
                )


def units_needed(network: Network, depot: int) -> tuple[int, float]:
    """The least opening stock with which a depot runs the regular timetable, and when it first needs all of it."""
    events = network.events[network.events["depot"] == depot]
    draws, returns = events[events["previous"] == NONE], events[events["next"] == NONE]
    if not len(draws):
        return 0, 0.0
    times_s = np.concatenate([returns["planned_s"] + returns["depot_s"] - TOLERANCE_S, draws["planned_s"]])
    order = np.argsort(times_s, kind="stable")
    out = np.cumsum(np.concatenate([-returns["regular_units"], draws["regular_units"]])[order])
    return max(int(out.max()), 0), float(times_s[order[out.argmax()]])


def _check_dwells(network: Network) -> None:
    events = network.events
    dwell_s = events["planned_s"] - events["planned_arrival_s"]
    for event in np.flatnonzero(dwell_s < events["min_dwell_s"] - TOLERANCE_S)[:1]:
        raise InputError(
            f"{network.describe(event)}: the planned dwell of {dwell_s[event]:g} s is under `min_dwell_s` "
            f"({events['min_dwell_s'][event]:g}). Lengthen the dwell or lower `min_dwell_s`."
        )


def _check_headways(network: Network) -> None:
    events = network.events
    gap_s = events["planned_arrival_s"] - events["planned_s"][events["leader"]]
    for event in np.flatnonzero((events["leader"] != NONE) & (gap_s < events["min_headway_s"] - TOLERANCE_S))[:1]:
        raise InputError(
            f"{network.describe(event)}: it is planned to arrive at {format_clock(events['planned_arrival_s'][event])}"
            f", {gap_s[event]:g} s after the train ahead leaves, and `min_headway_s` is "
            f"{events['min_headway_s'][event]:g}. Space the departures wider or lower `min_headway_s`."
        )
