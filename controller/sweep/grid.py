"""The points of a sweep, and the case that each stands for."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from numbers import Real
from typing import Any

from controller.recipe import Recipe
from mpc.railway.case import Case
from mpc.railway.depots import units_needed
from mpc.railway.parts import Control
from mpc.railway.standards import Standards
from railbase.errors import InputError
from railbase.inputs.validation import validate
from railbase.messages import brief, did_you_mean, quote

Values = dict[str, float | None]  # what a point changes in the case; None takes a standard away

MAX_POINTS = 1_000
FACTORS = (0.1, 0.25, 0.5, 1, 2, 4, 10)  # of the case's own price of riders' time
WEIGHTS = ("passenger_weight", "cost_weight", "linear_weight")
FLEET = "fleet"  # a share of each depot's units
MOST_FLEET = 10
KEYS = (*Standards.model_fields, *WEIGHTS, FLEET)


def own_values(case: Case) -> Values:
    """Return what the case says for each key."""
    return dict(case.standards or Standards()) | {key: getattr(case.control, key) for key in WEIGHTS} | {FLEET: 1.0}


def points_of(case: Case, recipe: Recipe, vary: Mapping[str, Iterable[float | None]] | None) -> list[Values]:
    """Return every combination of the values, checked. A point leaves out those that are the case's own."""
    own = own_values(case)
    ranges = {_checked_key(case, key): _checked_values(key, given) for key, given in (vary or {}).items()}
    ranges = ranges or _usual_range(case, recipe)
    if (count := prod(map(len, ranges.values()))) > MAX_POINTS:
        raise InputError(
            f"The values to vary make {count:,} combinations, each a whole day, and the limit is {MAX_POINTS:,}. "
            "Give fewer keys or values."
        )
    points = []
    for combination in product(*ranges.values()):
        point = {key: value for key, value in zip(ranges, combination, strict=True) if value != own[key]}
        _refuse_idle_keys(variant(case, point), recipe, point)
        points.append(point)
    for share in ranges.get(FLEET, ()):
        with_fleet(case, share)
    return points


def with_fleet(case: Case, share: float | None) -> Case:
    """Return the case with a share of each depot's units, rounded down. No day is drawn with too few to run.

    A depot whose trains cannot be shortened, such as a shuttle's, keeps what they need.
    """
    if share is None or share == 1:
        return case
    source = f"The point {describe({FLEET: share})}"
    if not 0 < share <= MOST_FLEET:
        raise InputError(f"{source}: give a share of each depot's units, such as 0.9, and at most {MOST_FLEET}.")
    depots = []
    for index, depot in enumerate(case.depots):
        units, *drawn = (int(round(share * count, 6)) for count in (depot.units, *(depot.units_range or ())))
        least = units_needed(case.network, index, "min_units")[0]
        here = case.network.events[case.network.events["depot"] == index]
        units = max(units, least) if (here["min_units"] == here["max_units"]).all() else units
        depots.append({"name": depot.name, "units": units, "units_range": [max(n, least) for n in drawn] or None})
    return validate(Case, {key: getattr(case, key) for key in Case.model_fields} | {"depots": depots}, source)


def variant(case: Case, point: Values) -> Case:
    """Return the case with a point's standards, prices and weights. The copy shares its network and its paths."""
    source = f"The point {describe(point)}"
    weights = {key: value for key, value in point.items() if key in WEIGHTS}
    update: dict[str, Any] = {"control": validate(Control, case.control.model_dump() | weights, source)}
    if stated := {key: value for key, value in point.items() if key in Standards.model_fields}:
        standards = validate(Standards, (case.standards or Standards()).model_dump() | stated, source)
        for line in (line for line in case.lines if standards.priced and not line.lengths_m):
            raise InputError(f"{source}: `unit_km_price` needs the `lengths_m` of line {quote(line.name)}. Add them.")
        update["standards"] = standards
    return case.model_copy(update=update)


def describe(point: Values) -> str:
    """Write a point's values as they are given to `--vary`."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items()) or "as in the case"


def value_text(value: float | None) -> str:
    """Write a value in its shortest form, and a missing one as "none"."""
    return "none" if value is None else f"{value:.12g}"


def _usual_range(case: Case, recipe: Recipe) -> dict[str, list[float | None]]:
    priced = case.standards and case.standards.priced and recipe.entry.searches
    key = "rider_hour_price" if priced else "passenger_weight"
    if not (own := own_values(case)[key]):
        raise InputError(f"The case's `{key}` is 0, so there is no range around it. Give values with --vary.")
    return {key: [own if factor == 1 else float(f"{factor * own:.3g}") for factor in FACTORS]}


def _checked_key(case: Case, key: str) -> str:
    if key not in KEYS:
        near = did_you_mean(str(key), KEYS)
        raise InputError(f"{quote(key)} cannot be varied.{near} Choose from {', '.join(KEYS)}.")
    if key in Standards.model_fields and case.journeys is None:
        raise InputError(f"`{key}` is about riders' journeys, and the case has none. Vary `passenger_weight` instead.")
    return key


def _checked_values(key: str, given: Any) -> list[float | None]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"The values of `{key}` are {quote(given)}. Give a list of numbers.")
    values = list(islice(given, MAX_POINTS + 1))
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"`{key}` has {'too many' if values else 'no'} values. Give from 1 to {MAX_POINTS:,}.")
    for value in values:
        number = isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e300  # type: ignore[operator]
        if not number and (value is not None or key in (*WEIGHTS, FLEET, "crowded_load")):
            raise InputError(f"`{key}` has the value {brief(value)}. Give a finite number.")
    return list(dict.fromkeys(None if value is None else float(value) for value in values))


def _refuse_idle_keys(case: Case, recipe: Recipe, point: Values) -> None:
    """Refuse to vary a key that cannot change the result. Days that cannot differ are not worth the wait."""
    if not recipe.entry.searches:
        return
    if "linear_weight" in point:
        raise InputError(f"`linear_weight` has no effect on {recipe.name}. Vary another key, or choose learned-lp.")
    for key in (key for key in WEIGHTS if key in point and case.standards and case.standards.priced):
        raise InputError(
            f"`{key}` has no effect on {recipe.name} in a case with prices. Vary `rider_hour_price` or `unit_km_price`."
        )
