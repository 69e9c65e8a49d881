"""A dataset's instances as the problems that a controller would pose to a model, each with its label."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from datagen.bundles import Bundle
from datagen.instance import Instance
from mpc.day_problem import DayProblem
from mpc.dispatch.scope import disrupted_groups
from mpc.horizon import build_horizon
from mpc.problem import Choice, Problem
from mpc.recovery.search import Recovery
from mpc.step.layout import LazyLayout
from mpc.step.problem import take_up
from railbase.errors import InputError


class Labelled(NamedTuple):
    """A problem with its label's lengths and holds, and for each of its legs the label's coupling and order."""

    problem: Problem
    choice: Choice
    couplings: NDArray[np.int32]
    orders: NDArray[np.int32]


def calm(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Choose the instances that teach train lengths."""
    return rows["blocked"] == 0


def blocked(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Choose the instances that teach cancellations."""
    return rows["blocked"] != 0


def labelled_problems(bundle: Bundle, *, for_riders: bool) -> Iterator[Labelled]:
    """Pose calm instances: `for_riders` if their case has journeys, or else by section. Each ends the one before."""
    layout = LazyLayout(bundle.case)
    for instance in bundle:
        legs = build_horizon(instance.case, instance.state).legs
        lengths = instance.lengths
        if len(legs) != len(lengths) or not np.all((legs["min_units"] <= lengths) & (lengths <= legs["max_units"])):
            raise InputError(f"{bundle.path}: an instance's labels do not fit its case. Generate the dataset again.")
        if for_riders and instance.case.journeys:
            day = DayProblem(layout(), instance.state)
            day.resume()
            flags = np.zeros((2, len(day.horizon.legs)), np.int32)
            flags[:, day.legs_of(legs["event"])] = instance.couplings, instance.orders
            yield Labelled(day, day.read(instance.plan), *flags)
        else:
            problem = Problem(instance.case, instance.state)
            choice = Choice(lengths, problem.read(instance.plan).hold_s)
            yield Labelled(problem, choice, instance.couplings, instance.orders)


def labelled_recovery(instance: Instance) -> tuple[Recovery, NDArray[np.bool_]]:
    """Pose an instance with a blockage, and say for each of the recovery's stretches whether the label cancels it."""
    assert instance.stretches is not None
    case, state = instance.case, instance.state
    blocked_group = disrupted_groups(case, state)[0]
    recovery = Recovery(take_up(case, state, blocked_group, uncontrolled=False), 0)
    return recovery, np.isin(
        recovery.stretches.rows["event"], instance.stretches["event"][instance.stretches["cancelled"]]
    )
