"""How a setting is declared: once, with its default, its range and its help. Importing this is cheap.

The Python API, the command line and the reference page all read these declarations. The defaults that every stage
shares stand here too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from math import inf
from typing import Any, Literal, Self, get_args, get_origin

from railbase.errors import InputError
from railbase.messages import brief, quote

Solver = Literal["highs", "scip", "gurobi"]  # those that choose integers
TIME_LIMIT_S = 10.0  # of one solve
BOUND_S = 90.0  # for the proof of a whole day's lower bound
GAP = 1e-3
STALL_S = 10.0  # the paper's early stop: the gap has not fallen by STALL_GAP in this long
STALL_GAP = 5e-3
COLUMN_FORM = "HEADING=NAME"
COLUMN_HELP = "Read a table's column with this heading as ours of that name, or leave it out with HEADING=ignore."


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. NaN and infinity are never among them."""

    low: float = 0
    high: float = inf
    above: bool = False  # whether `low` itself is ruled out
    below: bool = False  # likewise `high`

    def check(self, noun: str, value: Any) -> None:
        """Refuse a number outside the range."""
        high_enough = value > self.low if self.above else value >= self.low
        low_enough = value < self.high if self.below or self.high == inf else value <= self.high
        if not (high_enough and low_enough):
            shown = brief(value) if isinstance(value, int) else f"{value:g}"
            raise InputError(f"The {noun} is {shown}. Give a number {self}.")

    def __str__(self) -> str:
        if self.high == inf:
            return f"above {self.low:,}" if self.above else f"of {self.low:,} or more"
        if self.above or self.below:
            lowest = f"{'above' if self.above else 'of at least'} {self.low:,}"
            return f"{lowest} and {'below' if self.below else 'at most'} {self.high:,}"
        return f"from {self.low:,} to {self.high:,}"


POSITIVE = Range(above=True)
SHARE = Range(0, 1)


@dataclass(frozen=True)
class About:
    """What is declared of a setting, beside its name, its type and its default."""

    noun: str  # as a message calls it
    help: str
    within: Range | None = None
    metavar: str | None = None
    flag: str | None = None  # on the command line, where that is not the name with hyphens


def setting(default: Any, noun: str, help: str, within: Range | None = None, **command_line: str) -> Any:
    """Declare a field of some `Settings`."""
    return field(default=default, metadata={"about": About(noun, help, within, **command_line)})


@dataclass(frozen=True)
class Settings:
    """The base of all declared settings.

    Each is converted to its type and checked, so a bad value is an `InputError` at once.
    """

    def __post_init__(self) -> None:
        for declared, about in self.declared():
            value = getattr(self, declared.name)
            if value is not declared.default:
                object.__setattr__(self, declared.name, checked(value, declared.type, about))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Make settings from keyword arguments, whose names `railbase.inputs.arguments.public` has checked."""
        return cls(**options)

    @classmethod
    def declared(cls) -> Iterator[tuple[Field[Any], About]]:
        """Yield each setting's field and its description, in order."""
        return ((declared, declared.metadata["about"]) for declared in fields(cls))


def choices(kind: Any) -> list[str]:
    """Return the words that a type allows, if it is or holds a `Literal`."""
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [word for part in get_args(kind) for word in choices(part)]


def checked(value: Any, kind: Any, about: About) -> Any:
    """Return a setting's value in its declared type, or raise `InputError` if it cannot have that value."""
    from pydantic import TypeAdapter, ValidationError

    many = get_origin(kind) is tuple
    if many and isinstance(value, str | int | float):
        value = (value,)
    try:
        if about.within and isinstance(value, bool):
            raise TypeError
        converted = TypeAdapter(kind).validate_python(value)
    except (ValidationError, TypeError):
        raise InputError(f"The {about.noun} is {quote(value)}. {_remedy(kind, about)}") from None
    if about.within and converted is not None:
        for number in converted if many else [converted]:
            about.within.check(about.noun, number)
    return converted


def _remedy(kind: Any, about: About) -> str:
    kinds = (kind, *get_args(kind))
    if words := choices(kind):
        return f"Choose one of {', '.join(map(quote, words))}."
    if about.within:
        return f"Give a {'whole ' * (int in kinds)}number {about.within}."
    return "Give True or False." if bool in kinds else "Give text."
