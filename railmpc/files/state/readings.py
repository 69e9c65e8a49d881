"""Leave out the numbers in a state that no sensor can have meant, before its form is validated."""

from collections.abc import Mapping
from typing import Any

from mpc.measurement.readings import Repairs
from mpc.railway.parts import MAX_TRAIN_UNITS
from railbase.inputs.fields import MAX_AMOUNT, MAX_CLOCK_S, MAX_COUNT
from railbase.messages import brief

_TIME = -MAX_CLOCK_S, 2 * MAX_CLOCK_S, False  # the least, the most, and whether it must be whole
_AMOUNT = 0, MAX_AMOUNT, False
_TRAIN = 1, MAX_TRAIN_UNITS, True
_TIMES = ("arrival_s", "departure_s", "expected_arrival_s", "expected_departure_s")
_RANGES: dict[str, dict[str, tuple[float, float, bool]]] = {
    "calls": dict.fromkeys(_TIMES, _TIME) | {"units": _TRAIN, "load": _AMOUNT, "section_load": _AMOUNT},
    "queues": dict.fromkeys(("waiting", "left_behind", "section_waiting", "before_first_train"), _AMOUNT),
    "returning": {"units": (1, MAX_COUNT, True), "ready_s": _TIME},
    "turning": {"units": _TRAIN, "ready_s": _TIME},
}


def without_nonsense(data: Mapping[str, Any], repairs: Repairs) -> dict[str, Any]:
    """A call loses only the key. Any other entry is left out whole. What is no number at all stays, to be refused."""
    clean = dict(data)
    for name, ranges in _RANGES.items():
        if not isinstance(data.get(name), list):
            continue
        clean[name] = []
        for number, entry in enumerate(data[name], 1):
            odd = [key for key in ranges if isinstance(entry, Mapping) and _outside(entry.get(key), *ranges[key])]
            for key in odd:
                repairs.add(f"`{name}`, entry {number}: `{key}` cannot be {brief(entry[key])}. That is left out.")
            if not odd or name == "calls":
                clean[name].append({key: entry[key] for key in entry if key not in odd} if odd else entry)
    if isinstance(stock := data.get("depot_stock"), Mapping):
        clean["depot_stock"] = {name: units for name, units in stock.items() if not _outside(units, 0, MAX_COUNT, True)}
        for name in (name for name in stock if name not in clean["depot_stock"]):
            repairs.add(f'`depot_stock`: "{name}" cannot have {brief(stock[name])} units. That is left out.')
    if isinstance(counts := data.get("counts"), list):
        clean["counts"] = [_counted(entry, number, repairs) for number, entry in enumerate(counts, 1)]
    return clean


def _counted(entry: Any, number: int, repairs: Repairs) -> Any:
    if not isinstance(entry, Mapping) or not isinstance(entry.get("slots"), list):
        return entry
    slots = [
        s for s in entry["slots"] if not (isinstance(s, list | tuple) and len(s) == 3 and _outside(s[2], *_AMOUNT))
    ]
    if len(slots) < len(entry["slots"]):
        repairs.add(f"`counts`, entry {number}: some counts are negative or too large. They are left out.")
    return {**entry, "slots": slots}


def _outside(value: Any, least: float, most: float, whole: bool) -> bool:
    return type(value) in (int, float) and not (least <= value <= most and not (whole and value % 1))
