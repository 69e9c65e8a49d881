"""Refuse a case whose regular timetable breaks its own limits."""

import numpy as np

from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE, Network
from railbase.clock import format_clock
from railbase.errors import InputError


def refuse_unrunnable(network: Network) -> None:
    """Raise `InputError` with the first reason why the regular timetable cannot keep its times."""
    _check_dwells(network)
    _check_headways(network)


def _check_dwells(network: Network) -> None:
    events = network.events
    dwell_s = events["planned_s"] - events["planned_arrival_s"]
    for event in np.flatnonzero(dwell_s < events["min_dwell_s"] - TOLERANCE_S)[:1]:
        raise InputError(
            f"{network.describe(event)}: the planned dwell of {dwell_s[event]:g} s is under `min_dwell_s` "
            f"({events['min_dwell_s'][event]:g}). Lengthen the dwell or lower `min_dwell_s`."
        )
    units = events["regular_units"]
    couples = (events["previous"] != NONE) & (units != units[events["previous"]])
    needed_s = events["min_dwell_s"] + events["coupling_s"]
    for event in np.flatnonzero(couples & (dwell_s < needed_s - TOLERANCE_S))[:1]:
        raise InputError(
            f"{network.describe(event)}: the timetable changes its length in a dwell of {dwell_s[event]:g} s, and "
            f"that takes {needed_s[event]:g} s. Lengthen the dwell or lower `coupling_s`."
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
