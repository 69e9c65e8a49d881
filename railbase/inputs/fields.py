"""The kinds of value that validated data is made of."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from railbase.clock import HOUR_S, MINUTE_S, parse_clock
from railbase.errors import InputError
from railbase.inputs.validation import explain

MAX_CLOCK_S = 100 * 3600
MAX_AMOUNT = 1e9
MAX_COUNT = 1_000_000


def _seconds(value: Any) -> Any:
    if isinstance(value, time):
        return value.hour * HOUR_S + value.minute * MINUTE_S + value.second
    return parse_clock(value) if isinstance(value, str) else value


def not_a_flag(value: Any) -> Any:
    """Refuse true and false, which would pass for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return value


Clock = Annotated[float, BeforeValidator(_seconds), BeforeValidator(not_a_flag), Field(ge=0, le=MAX_CLOCK_S)]
Amount = Annotated[float, BeforeValidator(not_a_flag), Field(ge=0, le=MAX_AMOUNT)]
Positive = Annotated[Amount, Field(gt=0)]
Count = Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=MAX_COUNT)]
Name = Annotated[str, Field(min_length=1)]


def added(default: Any, **limits: Any) -> Any:
    """Declare a key that a format has gained.

    Outputs know a part by its dump, so the key is left out while it is unused.
    """
    return Field(default=default, exclude_if=lambda value: value == default, **limits)


class InvalidData(ValidationError, InputError):  # type: ignore[misc]
    """Pydantic's error with our message, so that a caller may catch either kind."""

    message = ""

    def __str__(self) -> str:
        return self.message


@contextmanager
def _explained(model: type[BaseModel], data: Any) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        faults: Any = error.errors(include_url=False)
        invalid = InvalidData.from_exception_data(error.title, faults)
        invalid.message = str(explain(model, data, error, model.__name__))
        raise invalid from None


class Part(BaseModel):
    """Immutable, and strict about unknown keys, so that a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    if not TYPE_CHECKING:  # type checkers derive the arguments from the fields

        def __init__(self, /, **data: Any) -> None:
            with _explained(type(self), data):
                super().__init__(**data)

        # Pydantic would otherwise call this for each nested part too, and lose the place of a fault.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        """Build the model from dicts and lists."""
        with _explained(cls, obj):
            return super().model_validate(obj, **options)
