"""The paper's procedure (5.4, 6.1): integers from the members, times from a solver, and no search."""

from collections.abc import Callable

from controller.approaches import times
from controller.approaches.attempt import Attempt
from controller.approaches.integers import choose_integers, warm_up

__all__ = ["learned_lp", "learned_nlp", "learned_slp", "warm_up"]


def learned_lp(attempt: Attempt) -> None:
    """Take the times from the LP with objective (32)."""
    _plan(attempt, times.linear_times)


def learned_slp(attempt: Attempt) -> None:
    """Take the times from a series of LPs, each tangent to the true cost."""
    _plan(attempt, times.repeated_times)


def learned_nlp(attempt: Attempt) -> None:
    """Take the times from the NLP with objective (24)."""
    _plan(attempt, times.nonlinear_times)


def _plan(attempt: Attempt, solve_times: Callable[[Attempt], object]) -> None:
    if choose_integers(attempt):
        solve_times(attempt)
        if not attempt.raw_feasible:
            attempt.note = f"repaired, as no member's integers were feasible as they stood; {attempt.note}"
