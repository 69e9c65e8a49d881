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
_LISTS = ("calls", "queues", "depot_stock", "blockages", "forecast")  # the others may be null anyway
_NEED_EVERY_KEY = ("returning", "turning")
_RANGES: dict[str, dict[str, tuple[float, float, bool]]] = {
    "calls": dict.fromkeys(_TIMES, _TIME) | {"units": _TRAIN, "load": _AMOUNT, "section_load": _AMOUNT},
    "queues": dict.fromkeys(("waiting", "left_behind", "section_waiting", "before_first_train"), _AMOUNT),
    "returning": {"units": (1, MAX_COUNT, True), "ready_s": _TIME},
    "turning": {"units": _TRAIN, "ready_s": _TIME},
}


def without_nonsense(data: Mapping[str, Any], repairs: Repairs) -> dict[str, Any]:
    """Leave the impossible readings out of a state.

    A call loses only the key. Any other entry is left out whole. Text in place of a number stays, to be refused.
    """
    clean = {key: value for key, value in data.items() if value is not None or key not in _LISTS}
    for key in data.keys() - clean.keys():
        repairs.add(f"`{key}` is null, and is left out.")
    for name, ranges in _RANGES.items():
        if not isinstance(data.get(name), list):
            continue
        clean[name] = []
        for number, entry in enumerate(data[name], 1):
            given = entry if isinstance(entry, Mapping) else {}
            keys = (key for key in ranges if key in given and (given[key] is not None or name in _NEED_EVERY_KEY))
            odd = [key for key in keys if _outside(given[key], *ranges[key])]
            for key in odd:
                repairs.add(f"`{name}`, entry {number}: `{key}` cannot be {_shown(entry[key])}. That is left out.")
            if not odd or name == "calls":
                clean[name].append({key: entry[key] for key in entry if key not in odd} if odd else entry)
    if isinstance(stock := data.get("depot_stock"), Mapping):
        clean["depot_stock"] = {name: units for name, units in stock.items() if not _outside(units, 0, MAX_COUNT, True)}
        for name in (name for name in stock if name not in clean["depot_stock"]):
            repairs.add(f'`depot_stock`: "{name}" cannot have {_shown(stock[name])} units. That is left out.')
    for name in "counts", "forecast":
        if isinstance(entries := data.get(name), list):
            clean[name] = [_counted(one, f"`{name}`, entry {number}", repairs) for number, one in enumerate(entries, 1)]
    return clean


def _counted(entry: Any, place: str, repairs: Repairs) -> Any:
    """Return an entry without the slots whose number of riders is missing or impossible."""
    for key in ("slots", "expected") if isinstance(entry, Mapping) else ():
        if key == "slots" and entry.get(key, []) is None:
            entry = {**entry, key: []}
            repairs.add(f"{place}: its `slots` are null, and are left out.")
        if isinstance(given := entry.get(key), list):
            slots = [s for s in given if not (isinstance(s, list | tuple) and len(s) == 3 and _outside(s[2], *_AMOUNT))]
            if len(slots) < len(given):
                repairs.add(f"{place}: some counts are null, negative or too large. They are left out.")
            entry = {**entry, key: slots}
    return entry


def _shown(value: Any) -> str:
    return "null" if value is None else brief(value)


def _outside(value: Any, least: float, most: float, whole: bool) -> bool:
    return value is None or (type(value) in (int, float) and not (least <= value <= most and not (whole and value % 1)))
