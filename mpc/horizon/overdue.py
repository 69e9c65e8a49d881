"""A horizon as the linear programs need it, in which those who come for a call grow in step with its lateness."""

import numpy as np

from mpc.horizon.layout import Horizon


def pin_overdue(horizon: Horizon) -> Horizon:
    """Fix the time of each overdue call.

    A call that a delay has pushed past its window is fixed in time, so what it picks up becomes a constant.
    """
    overdue = np.flatnonzero(horizon.calls["earliest_s"] > horizon.calls["window_s"])
    if not len(overdue):
        return horizon
    calls = horizon.calls.copy()
    for c in overdue:
        later = horizon.calls[c : horizon.queues["stop"][calls["queue"][c]]]
        within_s = np.clip(calls["earliest_s"][c] - (later["planned_s"] - later["planned_s"][0]), 0, later["window_s"])
        come = within_s @ later["rate"]
        calls["rate"][c] = 0
        calls["inflow"][c] += come
        if len(later) > 1:
            calls["fresh"][c + 1] -= come
    return horizon._replace(calls=calls)
