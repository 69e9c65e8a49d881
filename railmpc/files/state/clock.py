"""Clocks start again at midnight, and the service day does not."""

import logging
from collections.abc import Sequence

import numpy as np

from mpc.railway.case import Case
from mpc.railway.state import State
from railbase.clock import DAY_S, format_clock
from railbase.errors import InputError

Slot = tuple[float, float, float]


def near(time_s: float, about_s: float) -> float:
    """Return a time as it stands, or a day later if that is nearer to when it is known to be."""
    return time_s + DAY_S if 0 <= time_s < min(DAY_S, about_s - DAY_S / 2) else time_s


def slots_in_order(slots: Sequence[Slot], now_s: float, last_s: float) -> list[Slot]:
    """Count a forecast's slots on past midnight. `last_s` is the day's last departure."""
    ordered = _counted_on(slots, "slots")
    if ordered and near(end_s := ordered[-1][1], now_s) > end_s and ordered[0][0] + DAY_S < last_s:
        return _a_day_later(ordered)
    return ordered


def past_slots(slots: Sequence[Slot], now_s: float, key: str) -> list[Slot]:
    """Place slots that are over in the service day, as late as they can be."""
    ordered = _counted_on(slots, key)
    return _a_day_later(ordered) if ordered and ordered[-1][1] + DAY_S <= now_s else ordered


def _a_day_later(slots: list[Slot]) -> list[Slot]:
    return [(start_s + DAY_S, end_s + DAY_S, count) for start_s, end_s, count in slots]


def _counted_on(slots: Sequence[Slot], key: str) -> list[Slot]:
    ordered: list[Slot] = []
    end_s = -np.inf
    for start_s, until_s, count in slots:
        start_s = near(start_s, end_s)
        if start_s < end_s - 1e-6 or (end_s := near(until_s, start_s)) <= start_s:
            raise InputError(f"its `{key}` are empty, overlap or are out of order. List each period once, in order.")
        ordered.append((start_s, end_s, count))
    return ordered


def warn_if_idle(source: object, case: Case, state: State) -> None:
    """Say why a plan will be empty."""
    if not np.isnan(state.departure_s).any():
        first_s, last_s = case.network.events["planned_s"][[0, -1]]
        logging.getLogger("railmpc").warning(
            f"{source}: no departure is due within the horizon of its clock, {format_clock(state.now_s)}, so the plan "
            f"is empty. Trains run from {format_clock(first_s)} to {format_clock(last_s)}."
        )
