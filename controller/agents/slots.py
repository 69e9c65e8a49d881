"""A step's choices in arrays of one size, as an agent needs them: a slot for each train that may be about to start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.seams.situation import Situation
from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from mpc.railway.state import Plan
from railbase.clock import DAY_S
from railbase.errors import InputError

COLUMNS = (
    "leaves",  # 1 if the slot has a train in this step. Otherwise all columns but the last are 0.
    "least",  # its lengths, in units
    "regular",
    "most",
    "heaviest",  # the forecast at its busiest call within the horizon, in loads of one unit
    "waiting",  # those who wait now at the calls that it is next to serve, likewise
    "stock",  # the units that its depot has ready, in longest trains
    "time",  # in days since midnight
)
LIMIT = 100.0  # No value of an observation is larger.

Mask = tuple[NDArray[np.int8], ...]


class Slots:
    """Each platform where a length is chosen has as many slots as trains ever leave it within one step.

    Attributes:
        lengths: For each slot, how many lengths it chooses among. Action k stands for `min_units` + k.
    """

    def __init__(self, case: Case) -> None:
        events = case.network.events
        starts = events[(events["depot"] != NONE) & (events["next"] != NONE)]
        self._of_queue: dict[int, range] = {}
        lengths: list[int] = []
        for calls in (starts[own] for own in group_by(starts["queue"])):
            within = calls["planned_s"].searchsorted(calls["planned_s"] + case.control.step_s) - np.arange(len(calls))
            self._of_queue[int(calls["queue"][0])] = range(len(lengths), len(lengths) + within.max())
            lengths += [(calls["max_units"] - calls["min_units"]).max() + 1] * within.max()
        self.lengths = np.array(lengths, np.int64)

    def observe(self, situation: Situation | None, now_s: float) -> tuple[NDArray[np.float32], Mask]:
        """Return a row of `COLUMNS` for each slot, and its mask. Without a situation no slot has a train."""
        rows = np.zeros((len(self.lengths), len(COLUMNS)))
        rows[:, -1] = now_s / DAY_S
        allowed = np.ones(len(self.lengths), np.int64)
        if situation is not None:
            slots, chosen = self._fill(situation)
            legs, calls, state = situation.legs, situation.calls, situation.state
            capacity = legs.unit_capacity[chosen]
            heaviest, waiting = np.zeros((2, len(legs)))
            pending = np.flatnonzero(situation.leg_of_call != NONE)
            np.maximum.at(heaviest, situation.leg_of_call[pending], state.forecast[pending])
            np.maximum.at(waiting, situation.leg_of_call[pending], state.queues[calls.queue[pending]])
            least, most = legs.min_units[chosen], legs.max_units[chosen]
            stock = state.depot_stock[legs.depot[chosen]]
            given = 1, least, legs.regular_units[chosen], most, heaviest[chosen] / capacity, waiting[chosen] / capacity
            rows[slots, :-1] = np.column_stack(np.broadcast_arrays(*given, stock / most))
            allowed[slots] = np.array([_longest(situation, leg) for leg in chosen]) - least + 1
        mask = tuple(
            (np.arange(size) < count).astype(np.int8) for size, count in zip(self.lengths, allowed, strict=True)
        )
        return rows.clip(0, LIMIT).astype(np.float32), mask

    def plan(self, situation: Situation, action: Any) -> Plan:
        """Return the valid plan that comes nearest to an action. Trains of later steps are planned at their least."""
        slots, chosen = self._fill(situation)
        legs = situation.legs
        units = np.where(self._due(situation), legs.regular_units, legs.min_units)
        wished = legs.min_units[chosen] + self.checked(action)[slots]
        units[chosen] = np.minimum(wished, [_longest(situation, leg) for leg in chosen])
        return situation.plan(units)

    def checked(self, action: Any) -> NDArray[np.int64]:
        """Return an action as an array, or raise `InputError` if it is none."""
        given = np.asarray(action)
        if (
            given.shape != self.lengths.shape
            or given.dtype.kind not in "iu"
            or not ((given >= 0) & (given < self.lengths)).all()
        ):
            raise InputError(
                f"An action needs a whole number for each of the {len(self.lengths)} slots, from 0 and below "
                f"{self.lengths.tolist()}. Take one from the environment's `action_space`."
            )
        return given.astype(np.int64)

    def _fill(self, situation: Situation) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the slots that have a train, and its leg. After a delay, trains that find no slot keep `regular`."""
        legs = situation.legs
        due = np.flatnonzero(self._due(situation))
        due = due[np.argsort(legs.planned_s[due], kind="stable")]
        pairs = [
            pair
            for queue, slots in self._of_queue.items()
            for pair in zip(slots, due[legs.queue[due] == queue], strict=False)
        ]
        slots, chosen = np.array(pairs, np.intp).reshape(-1, 2).T
        return slots, chosen

    def _due(self, situation: Situation) -> NDArray[np.bool_]:
        return situation.legs.free & (situation.legs.planned_s < situation.state.now_s + situation.case.control.step_s)


def _longest(situation: Situation, leg: int) -> int:
    """Return the most units that a leg can have if every other train is as short as it may be."""
    legs = situation.legs
    plan = situation.plan(np.where(np.arange(len(legs)) == leg, legs.max_units, legs.min_units))
    return int(plan.units[np.argmax(situation.leg_of_call == leg)])
