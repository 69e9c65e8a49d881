"""Changing a schedule's lengths and holds, in a way that `commit` keeps and `timing.undo` takes back."""

from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.compiled import kernel


@kernel
def touch(schedule: Schedule, c: int) -> None:
    """Note a call's times for `undo`, and have `settle` look at it."""
    time = schedule.times[c]
    tally = schedule.tally[0]
    if not time["logged"]:
        schedule.saved[c] = time
        time["logged"] = 1
        schedule.log[tally["logged"]] = c
        tally["logged"] += 1
    if not time["queued"]:
        time["queued"] = 1
        schedule.pending[tally["tail"]] = c
        tally["tail"] = tally["tail"] + 1 if tally["tail"] + 1 < len(schedule.pending) else 0


@kernel
def commit(schedule: Schedule) -> None:
    """Keep the changes to times."""
    tally = schedule.tally[0]
    for k in range(tally["logged"]):
        schedule.times[schedule.log[k]]["logged"] = schedule.times[schedule.log[k]]["queued"] = 0
    tally["logged"] = tally["head"] = tally["tail"] = 0
    if tally["moved"]:
        tally["moved"] = 0
        for depot in schedule.depots:
            depot["stop"] = depot["logged_stop"] = 0


@kernel
def unsettle(horizon: Horizon, schedule: Schedule, m: int) -> None:
    """Have `settle` look at a depot move."""
    depot = schedule.depots[horizon.moves[m]["depot"]]
    place = schedule.stock[m]["place"]
    depot["first"] = min(depot["first"], place) if depot["stop"] else place
    depot["stop"] = max(depot["stop"], place + 1)
    schedule.tally[0]["moved"] = 1


@kernel
def set_hold(horizon: Horizon, schedule: Schedule, c: int, hold_s: float) -> None:
    """Hold a call until it is this late."""
    touch(schedule, c)
    schedule.times[c]["hold_s"] = hold_s
    if horizon.calls[c]["move"] != NONE:
        unsettle(horizon, schedule, horizon.calls[c]["move"])


@kernel
def set_units(horizon: Horizon, schedule: Schedule, leg: int, units: int) -> None:
    """Give a leg another length."""
    schedule.units[leg] = units
    for m in (horizon.legs[leg]["start_move"], horizon.legs[leg]["end_move"]):
        if m != NONE:
            unsettle(horizon, schedule, m)
            if horizon.moves[m]["onto"] != NONE and horizon.moves[m]["off"] != NONE:
                touch(schedule, horizon.moves[m]["call"])
