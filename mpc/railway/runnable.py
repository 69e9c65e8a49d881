"""Refuse a case whose regular timetable breaks its own limits or outruns its fleet."""

import numpy as np

from mpc.railway.depots import TOLERANCE_S, units_needed
from mpc.railway.network import NONE, Network, group_by
from mpc.railway.parts import Depot
from railbase.clock import format_clock
from railbase.errors import InputError


def refuse_unrunnable(network: Network, depots: list[Depot]) -> None:
    """Raise `InputError` with the first reason why the regular timetable cannot run."""
    _check_dwells(network)
    _check_headways(network)
    least = network.events["min_units"]
    mixed = any(np.ptp(least[calls]) for calls in group_by(network.events["line"]))
    for index, depot in enumerate(depots):
        needed, time_s = units_needed(network, index)
        shortest = units_needed(network, index, "min_units")[0] if mixed else 0
        lowest = {"units": depot.units, "units_range": depot.units_range[0] if depot.units_range else depot.units}
        for key, units in lowest.items():
            if units < needed:
                raise InputError(
                    f'depot "{depot.name}": {units} units cannot run the regular timetable, which needs {needed} '
                    f"at {format_clock(time_s)}. Raise `{key}` or lower `regular_units`."
                )
            if units < shortest:
                raise InputError(
                    f'depot "{depot.name}": {units} units cannot run the shortest trains, which need {shortest} there '
                    f"as only some services may be short. Raise `{key}`, or change `length_changes_at`."
                )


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

    def ahead(event: np.intp) -> str:
        line = events["line"][events["leader"][event]]
        return "the train ahead" + f' on its `track`, of line "{network.lines[line]}",' * int(
            line != events["line"][event]
        )

    gap_s = events["planned_arrival_s"] - events["planned_s"][events["leader"]]
    for event in np.flatnonzero((events["leader"] != NONE) & (gap_s < events["min_headway_s"] - TOLERANCE_S))[:1]:
        raise InputError(
            f"{network.describe(event)}: it is planned to arrive at {format_clock(events['planned_arrival_s'][event])}"
            f", {gap_s[event]:g} s after {ahead(event)} leaves, and `min_headway_s` is "
            f"{events['min_headway_s'][event]:g}. Space the departures wider or lower `min_headway_s`."
        )
