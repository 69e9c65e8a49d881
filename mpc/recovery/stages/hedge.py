"""Weigh what must be decided now against other ends of a blockage than the announced one."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from mpc.recovery.search import SEARCH, Recovery
from mpc.recovery.zones import turn_all

# The time that is left of a blockage is taken to be one of these multiples of what is announced, with these chances.
FACTORS = (1.0, 0.25, 2.0)
CHANCES = (0.7, 0.15, 0.15)
LONGEST_OVERRUN_S = 3000.0  # which stays within the time up to which stretches may be cancelled
FIXED = 1e4  # the score of a stretch that is decided


def hedge(recovery: Recovery) -> None:
    """Choose the cancellations of this step by their expected cost. Later ones stay, as the next step can change them.

    Each end has its own answer: the best recovery, taking back all that can be, or turning trains for longer. What an
    answer does within this step is a candidate, which is priced at each end with the rest of that end's answer.
    """
    dispatcher = recovery.dispatcher
    stretches = recovery.stretches
    now_s = dispatcher.state.now_s
    left_s = dispatcher.railway.closures["end_s"].max(initial=now_s) - now_s
    if left_s <= dispatcher.case.control.step_s:
        return
    best = recovery.best
    due = stretches.rows["planned_s"] + best.late_s < now_s + dispatcher.case.control.step_s
    longer = recovery.bearings._replace(until_s=recovery.bearings.until_s + min(left_s, LONGEST_OVERRUN_S))
    turned = best.cancelled | ((turn_all(longer, 0, 0, 0) > 0) & (recovery.bearings.until_s < left_s / 2))
    answers = best.cancelled, np.zeros_like(turned), turned
    balanced = (stretches.balanced(np.where(answer, 1.0, -1.0)) for answer in answers)
    candidates = {answer[due].tobytes(): answer for answer in balanced}.values()
    if len(candidates) == 1:
        return

    def mixed(now: NDArray[np.bool_], later: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return stretches.balanced(np.where(due, np.where(now, FIXED, -FIXED), np.where(later, 1.0, -1.0)))

    expected = np.zeros(len(candidates))
    for factor, chance, answer in zip(FACTORS, CHANCES, answers, strict=True):
        with _ending(recovery, factor):
            expected += [chance * recovery.price(mixed(now, answer), best.lengths, best.in_order) for now in candidates]
    if choice := int(expected.argmin()):
        recovery.adopt(mixed(list(candidates)[choice], best.cancelled), SEARCH)


@contextmanager
def _ending(recovery: Recovery, factor: float) -> Iterator[None]:
    """Within the block, let what is left of each closure that has begun be a multiple of what is announced."""
    now_s = recovery.dispatcher.state.now_s
    closures = recovery.dispatcher.railway.closures
    announced_s = closures["end_s"].copy()
    left_s = np.maximum(announced_s - now_s, 0) * (closures["start_s"] <= now_s)
    closures["end_s"] += np.minimum((factor - 1) * left_s, LONGEST_OVERRUN_S)
    try:
        yield
    finally:
        closures["end_s"] = announced_s
