"""Problems and solutions in the JSON forms of DISPLIB."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from mainline.dispatcher.problem import Event, Operation, Problem, Term, Use
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.inputs.fields import Name, Part
from railbase.inputs.validation import explain, validate
from railmpc.files.text.json_text import read_json

MAX_NUMBER = 2**32
MAX_OPERATIONS = 1_000_000
MAX_SPAN_S = 2**37  # of all durations and release times together, which must fit the dispatcher's ticks
SOLUTION_MARK = r'\s*\{\s*"(objective_value|events)":'

Whole = Annotated[int, Field(strict=True, ge=0, le=MAX_NUMBER)]


class _Use(Part):
    resource: Name
    release_time: Whole = 0


class _Operation(Part):
    successors: list[Whole]
    min_duration: Whole = 0
    start_lb: Whole = 0
    start_ub: Whole | None = None
    resources: list[_Use] = []


class _Term(Part):
    type: Literal["op_delay"]
    train: Whole
    operation: Whole
    threshold: Whole = 0
    increment: Whole = 0
    coeff: Whole = 0


class _File(Part):
    trains: list[list[Any]] = Field(min_length=1)
    objective: list[Any]


class _Event(Part):
    time: Annotated[int, Field(strict=True, ge=0, le=MAX_SPAN_S)]
    train: Whole
    operation: Whole


class _Solution(Part):
    objective_value: int
    events: list[_Event]


@public
def load_problem(path: Place) -> Problem:
    """Read and validate a problem in the format of DISPLIB.

    Args:
        path: Its JSON file.
    """
    path = Path(path)
    data = read_json(path)
    if "events" in data and "trains" not in data:
        raise InputError(f"{path}: this is a solution. Give the problem's file.")
    file = validate(_File, data, path)
    if (count := sum(map(len, file.trains))) > MAX_OPERATIONS:
        raise InputError(f"{path}: it has {count:,} operations. Give {MAX_OPERATIONS:,} or fewer.")
    trains = tuple(_train(f"{path}, train {number}", train) for number, train in enumerate(file.trains))
    flat = [operation for train in trains for operation in train]
    if sum(op.min_duration_s + max((use.release_s for use in op.uses), default=0) for op in flat) > MAX_SPAN_S / 2:
        raise InputError(f"{path}: its durations add up to thousands of years. Give them in seconds.")
    terms = tuple(_term(f"{path}, `objective`, entry {k}", term, trains) for k, term in enumerate(file.objective))
    return Problem(path.stem, trains, terms)


def _train(here: str, given: list[Any]) -> tuple[Operation, ...]:
    if not given:
        raise InputError(f"{here}: it has no operations. Give it some, or remove it.")
    operations = []
    for number, data in enumerate(given):
        try:
            form = _Operation.__pydantic_validator__.validate_python(data)  # many times quicker than `validate`
        except ValidationError as error:
            raise explain(_Operation, data, error, f"{here}, operation {number}") from None
        if fault := _fault(form, number, len(given)):
            raise InputError(f"{here}, operation {number}: {fault}")
        uses = tuple(Use(use.resource, use.release_time) for use in form.resources)
        operations.append(Operation(tuple(form.successors), form.min_duration, form.start_lb, form.start_ub, uses))
    reached = {0, *(k for operation in operations for k in operation.successors)}
    for number in sorted(set(range(len(operations))) - reached)[:1]:
        raise InputError(f"{here}, operation {number}: none leads to it. Only operation 0 may be an entry.")
    return tuple(operations)


def _fault(form: _Operation, number: int, count: int) -> str:
    for successor in form.successors:
        if successor >= count:
            return f"its successor {successor} does not exist. The train's operations count from 0 to {count - 1}."
        if successor <= number:
            return f"its successor {successor} does not come after it. List the operations in the order of running."
    if not form.successors and number + 1 < count:
        return "it has no successors. Only a train's last operation may be an exit."
    return ""


def _term(here: str, data: Any, trains: Sequence[Sequence[Operation]]) -> Term:
    form = validate(_Term, data, here)
    if form.train >= len(trains):
        raise InputError(f"{here}: there is no train {form.train}. Trains count from 0 to {len(trains) - 1}.")
    if form.operation >= len(trains[form.train]):
        raise InputError(f"{here}: train {form.train} has no operation {form.operation}. Operations count from 0.")
    return Term(form.train, form.operation, form.threshold, form.coeff, form.increment)


def solution_text(cost: float, events: Sequence[Event]) -> str:
    """Return the text of a solution's file, with a line for each event."""
    rows = (json.dumps({"time": time_s, "train": train, "operation": number}) for time_s, train, number in events)
    return f'{{"objective_value": {round(cost)}, "events": [\n' + ",\n".join(rows) + "\n]}\n"


def read_events(path: Path, problem: Problem) -> list[Event]:
    """Read the events of a solution's file. They name operations of the problem, and have yet to be checked."""
    events = [Event(e.time, e.train, e.operation) for e in validate(_Solution, read_json(path), path).events]
    if any(train >= len(problem.trains) or number >= len(problem.trains[train]) for _, train, number in events):
        raise InputError(f"{path}: it names an operation that the problem lacks.")
    return events
