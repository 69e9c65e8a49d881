"""A dispatching problem as DISPLIB defines it, with one addition for corridors: trains that follow each other."""

from dataclasses import dataclass
from typing import NamedTuple


class Use(NamedTuple):
    """An operation's use of a resource.

    No other train may take the resource from the operation's start until `release_s` after its end.

    Uses with the same `flow` above 0 may overlap instead. They then keep their order, and start and end so far apart.
    """

    resource: str
    release_s: int = 0
    flow: int = 0
    start_gap_s: int = 0
    end_gap_s: int = 0


class Operation(NamedTuple):
    """One part of a train's run.

    It ends when the train's next one starts, and its `successors` stand later in the train's list.
    """

    successors: tuple[int, ...]
    min_duration_s: int = 0
    earliest_s: int = 0
    latest_s: int | None = None
    uses: tuple[Use, ...] = ()


class Term(NamedTuple):
    """An operation that starts at or after the threshold costs `increment`, and `rate` for each second after."""

    train: int
    operation: int
    threshold_s: int = 0
    rate: float = 0
    increment: float = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """Trains as graphs of operations, and the cost of their delays.

    Attributes:
        name: What a report calls it.
        trains: Each train's operations. A train runs one path from the first to the last.
        terms: The parts of the cost.
    """

    name: str
    trains: tuple[tuple[Operation, ...], ...]
    terms: tuple[Term, ...]


class Event(NamedTuple):
    """A train starts an operation."""

    time_s: int
    train: int
    operation: int
