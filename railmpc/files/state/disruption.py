"""Blockages, cancellations and trains at turn-backs, in a state's JSON form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc.dispatch.scope import certain_cancellations, tells_of_disruption
from mpc.measurement.readings import NOT_YET, Measurements
from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from mpc.railway.state import State
from railbase.clock import DAY_S
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.state.clock import near
from railmpc.files.state.form import BlockageForm, TurningForm
from railmpc.files.state.names import directory_of, written


def blockage_of(case: Case, form: BlockageForm, now_s: float) -> Blockage:
    """Make a blockage of a state's entry.

    One with no start began at the clock, or a second before its end if that is sooner.
    """
    network = case.network
    names = directory_of(network)
    end_s = near(form.end_s, now_s)
    start_s = min(now_s, end_s - 1) if form.start_s is None else near(form.start_s, now_s)
    blockage = Blockage(
        line=network.lines[names.index("line", form.line)],
        from_station=network.stations[names.index("station", form.from_station)],
        to_station=network.stations[names.index("station", form.to_station)],
        start_s=start_s,
        end_s=end_s + DAY_S * (start_s - end_s > DAY_S / 2),
        one_way=form.one_way,
    )
    blockage.sections(case)
    return blockage


def turning_of(case: Case, form: TurningForm, now_s: float) -> tuple[int, int, float]:
    """Return a row of the state's `turning`."""
    names = directory_of(case.network)
    siding = names.index("line", form.line), case.network.stations[names.index("station", form.station)]
    if siding not in case.tracks.sidings:
        raise InputError(
            f"line {quote(form.line)} has no turn-back without a depot at {quote(form.station)}. "
            "Name one, or give the units under `depot_stock` or `returning`."
        )
    return len(case.depots) + case.tracks.sidings.index(siding), form.units, near(form.ready_s, now_s)


def spread_cancellations(network: Network, marks: Mapping[int, bool], measured: Measurements) -> None:
    """Mark the calls that a state's entries cancel.

    A service is cancelled from each call that is marked so, until one that is marked otherwise or has a time.
    """
    onward = network.events["next"]
    seen = {e for (e, _), time_s in measured.actual_s.items() if time_s < NOT_YET}
    for e in (e for e, cancelled in marks.items() if cancelled):
        measured.cancelled.add(e)
        while (e := int(onward[e])) != NONE and e not in marks and e not in seen:
            measured.cancelled.add(e)


def cancellation_marks(case: Case, state: State) -> dict[int, bool]:
    """Return, by event, the marks from which `spread_cancellations` gives a state's cancellations back."""
    if not tells_of_disruption(state):
        return {}
    events = case.network.events[state.events]
    certain = certain_cancellations(case, state)
    # A service's last call is cancelled with the one before it, which may be older than the state.
    before = events["previous"][certain & (events["next"] == NONE)]
    marks = dict.fromkeys(np.append(state.first + np.flatnonzero(certain), before).tolist(), True)
    return {e: False for e in events["next"][certain].tolist() if e != NONE and e < state.events.stop} | marks


def disruption_to_json(case: Case, state: State) -> dict[str, Any]:
    """Return the keys that tell of a disruption, if the state has one."""
    if not tells_of_disruption(state):
        return {}
    blockages = [
        {"line": blockage.line, "from": blockage.from_station, "to": blockage.to_station}
        | {"start_s": written(blockage.start_s), "end_s": written(blockage.end_s), "one_way": blockage.one_way}
        for blockage in state.blockages
    ]
    turning = []
    for yard, units, ready_s in [] if state.turning is None else state.turning.tolist():
        line, station = case.tracks.sidings[yard - len(case.depots)]
        turning.append({"line": case.lines[line].name, "station": station, "units": units, "ready_s": written(ready_s)})
    return {"blockages": blockages, "turning": turning} | ({} if blockages else {"disrupted": True})
