"""A labelled instance, and its arrays in an HDF5 group. docs/reference/outputs.md describes the format."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.names import as_table
from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.depots import RETURN
from mpc.railway.state import Plan, State

FORMAT = 2
KIND = "railmpc dataset"
HDF5_VERSION = ("v110", "v110")  # its metadata has checksums, so damage is noticed

_PER_EVENT = ("arrival_s", "departure_s", "units", "boarded", "expected_arrival_s", "expected_departure_s", "forecast")
_PLAN = ("units", "arrival_s", "departure_s")
_LEGS = ("lengths", "couplings", "orders")
_BLOCKAGE = ("line", "from_station", "to_station", "start_s", "end_s", "one_way")
_OF_RIDERS = ("aboard", "left_behind")

STRETCH_LABEL = np.dtype([("event", "<i4"), ("cancelled", "?")])
DAY_COUNT = np.dtype([("forecast", "<f8"), ("true", "<f8")])

# The row of an instance in the dataset's table. `digest` covers its arrays. Format 1 lacks the last three columns.
ROW = np.dtype(
    [(name, "<i8") for name in ("origin", "index", "case", "day", "rollout_steps", "disturbed")]
    + [(name, "<i8") for name in ("first", "previous_first")]
    + [(name, "<f8") for name in ("now_s", "cost", "objective", "bound", "time_s")]
    + [("status", h5py.string_dtype(length=12)), ("digest", h5py.string_dtype(length=16)), ("blocked", "<i8")]
    + [(name, h5py.string_dtype(length=64)) for name in ("railmpc_version", "solver_version")]
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Label:
    """A checked plan for a state.

    Attributes:
        plan: The label as a timetable.
        lengths: For each leg, in the order of `Situation.legs`, its units.
        couplings: For each leg, 1 if its length differs from the same service's leg before.
        orders: For each leg, 1 if its draw waits for returning units.
        cost: The label's true cost over the state's calls, by the forecast.
        objective: The value of what the labeller minimised.
        bound: A proved lower bound on that, or NaN.
        status: `optimal` within the gap, `feasible` if a limit stopped the solver, or `search`.
        time_s: The seconds that labelling took.
        stretches: In a blockage, a row for each stretch that may be cancelled, with the position of its first call
            among the day's as `event`, and whether it is `cancelled`. Otherwise None.
    """

    plan: Plan
    lengths: NDArray[np.int32]
    couplings: NDArray[np.int32]
    orders: NDArray[np.int32]
    cost: float
    objective: float
    bound: float
    status: str
    time_s: float
    stretches: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(Label):
    """An instance is a state with the solved plan that is its label.

    Attributes:
        case: The case.
        day: The seed of its day. Split training from validation by this.
        state: The state.
        rollout_steps: The steps under control before the state, or 0 for the regular timetable.
        disturbed: Whether the day has delays, surges and forecast error.
        day_counts: If another case's demand came on the day, the riders by place and quarter of an hour, with the
            fields `forecast` and `true`. Otherwise None.
    """

    case: Case
    day: int
    state: State
    rollout_steps: int
    disturbed: bool
    day_counts: NDArray[Any] | None = None


def _table(source: Any, names: tuple[str, ...]) -> NDArray[Any]:
    columns = [np.asarray(getattr(source, name)) for name in names]
    kinds = ["<f8" if column.dtype.kind == "f" else "<i4" for column in columns]
    return np.rec.fromarrays(columns, dtype=np.dtype(list(zip(names, kinds, strict=True))))


def _columns(table: NDArray[Any]) -> dict[str, Any]:
    return {name: np.ascontiguousarray(table[name]) for name in table.dtype.names or ()}


def _blockage(row: tuple[Any, ...]) -> Blockage:
    values = (value.decode() if isinstance(value, bytes) else value for value in row)
    return Blockage.model_validate(dict(zip(_BLOCKAGE, values, strict=True)))


def arrays_of(instance: Instance) -> dict[str, NDArray[Any]]:
    """Return the arrays that an instance's HDF5 group holds."""
    state = instance.state
    arrays = {
        "events": _table(state, _PER_EVENT),
        "queues": _table(state, ("queues", "early")),
        "depot_stock": state.depot_stock,
        "returning": state.returning,
        "plan": _table(instance.plan, _PLAN),
        "legs": _table(instance, _LEGS),
    }
    closed = {name: [getattr(blockage, name) for blockage in state.blockages] for name in _BLOCKAGE}
    optional = {
        "previous": _table(state.plan, _PLAN) if state.plan else None,
        **{name: getattr(state, name) for name in _OF_RIDERS},
        "blockages": as_table(closed) if state.blockages else None,
        "stretches": instance.stretches,
        "day_counts": instance.day_counts,
    }
    return arrays | {name: array for name, array in optional.items() if array is not None}


def read_instance(group: Mapping[str, Any], row: Any, case: Case) -> Instance:
    """Make an instance from its stored arrays and its row of the dataset."""
    first = int(row["first"])
    previous_first = int(row["previous_first"])
    optional = {name: group[name][()] for name in (*_OF_RIDERS, "stretches", "day_counts") if name in group}
    closed = group["blockages"][()].tolist() if "blockages" in group else []
    state = State(
        now_s=float(row["now_s"]),
        first=first,
        **_columns(group["events"][()]),
        **_columns(group["queues"][()]),
        depot_stock=group["depot_stock"][()],
        returning=group["returning"][()].astype(RETURN),
        plan=Plan(previous_first, **_columns(group["previous"][()])) if previous_first >= 0 else None,
        **{name: optional.pop(name, None) for name in _OF_RIDERS},
        blockages=tuple(map(_blockage, closed)),
    )
    return Instance(
        case=case,
        day=int(row["day"]),
        state=state,
        rollout_steps=int(row["rollout_steps"]),
        disturbed=bool(row["disturbed"]),
        plan=Plan(first, **_columns(group["plan"][()])),
        **_columns(group["legs"][()]),
        cost=float(row["cost"]),
        objective=float(row["objective"]),
        bound=float(row["bound"]),
        status=row["status"].decode(),
        time_s=float(row["time_s"]),
        **optional,
    )
