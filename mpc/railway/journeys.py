"""Riders' trips from station to station. A city has millions of rows of them, so they are kept as one array."""

import base64
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, TypeAdapter, model_validator
from pydantic_core import core_schema

from railbase.clock import format_clock
from railbase.inputs.fields import MAX_CLOCK_S, Amount, Clock, Name, Part, Positive

MAX_JOURNEY_ROWS = 5_000_000
MAX_WALK_S = 3600
MAX_TRIPS = 1e9
COLUMNS = ("start", "end", "origin", "destination", "trips")
ROW = np.dtype([("start_s", "<f8"), ("end_s", "<f8"), ("origin", "<i4"), ("destination", "<i4"), ("trips", "<f8")])

_LISTED = TypeAdapter(list[tuple[Clock, Clock, Name, Name, Amount]])


class Walk(Part):
    """Two stations between which riders may walk, either way."""

    stations: tuple[Name, Name]
    time_s: Annotated[Positive, Field(ge=1, le=MAX_WALK_S)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stations[0] == self.stations[1]:
            raise ValueError(f'it starts and ends at "{self.stations[0]}". Name two stations.')
        return self


class Journeys:
    """A table of riders' whole trips.

    In each row, some riders enter at an origin, evenly from a start to an end, to ride to a destination.

    Attributes:
        stations: The names that the rows use, in alphabetical order.
        rows: An array with the fields `start_s`, `end_s`, `origin`, `destination` and `trips`. The origin and the
            destination are positions in `stations`.
    """

    def __init__(self, stations: Sequence[str], rows: NDArray[Any]) -> None:
        if not 0 < len(rows) <= MAX_JOURNEY_ROWS:
            raise ValueError(f"there are {len(rows):,} rows of journeys. Give from 1 to {MAX_JOURNEY_ROWS:,}.")
        ends = np.concatenate([rows["origin"], rows["destination"]])
        if not 0 <= ends.min() <= ends.max() < len(stations):
            raise ValueError("a journey's station is not among the `stations` of the journeys.")
        self.stations = sorted({stations[k] for k in np.flatnonzero(np.bincount(ends)).tolist()})
        places = {name: k for k, name in enumerate(self.stations)}
        renumbered = np.array([places.get(name, 0) for name in stations], np.int32)
        self.rows = np.empty(len(rows), ROW)
        for field in ROW.names or ():
            self.rows[field] = renumbered[rows[field]] if field in ("origin", "destination") else rows[field]
        self.rows.flags.writeable = False
        self._check()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Journeys) and self.stations == other.stations and np.array_equal(self.rows, other.rows)

    def __hash__(self) -> int:
        return hash(self._packed)

    def __repr__(self) -> str:
        return f"Journeys({self.rows['trips'].sum():,.0f} trips in {len(self.rows):,} rows)"

    def ends(self, stations: Sequence[str]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return each row's origin and destination as positions in other `stations`, which must have them all."""
        places = {name: k for k, name in enumerate(stations)}
        numbers = np.array([places[name] for name in self.stations], np.int32)
        return numbers[self.rows["origin"]], numbers[self.rows["destination"]]

    def describe(self, row: int) -> str:
        """Name a row for a message."""
        start_s, _, origin, destination, _ = self.rows[row].item()
        when = format_clock(start_s) if 0 <= start_s <= MAX_CLOCK_S else start_s
        return f'the journey from "{self.stations[origin]}" to "{self.stations[destination]}" at {when}'

    def _check(self) -> None:
        rows = self.rows
        for sound, fault in (
            ((rows["start_s"] >= 0) & (rows["end_s"] <= MAX_CLOCK_S), "lies outside the day. Correct its times."),
            (rows["start_s"] <= rows["end_s"], "ends before it starts. Write times past midnight as 24:30."),
            ((rows["trips"] >= 0) & (rows["trips"] <= MAX_TRIPS), "has an impossible number of trips. Correct it."),
            (rows["origin"] != rows["destination"], "goes nowhere. Remove it."),
        ):
            for row in np.flatnonzero(~sound)[:1]:
                raise ValueError(f"{self.describe(int(row))} {fault}")

    @cached_property
    def _packed(self) -> str:
        """Column after column, as that compresses best."""
        columns = b"".join(self.rows[field].tobytes() for field in ROW.names or ())
        return base64.b64encode(zlib.compress(columns, 1)).decode()

    def dump(self) -> dict[str, Any]:
        """Return the form that it has in a case's dump."""
        return {"stations": list(self.stations), "packed": self._packed}

    @classmethod
    def of(cls, given: Any) -> "Journeys":
        """Make journeys from other journeys, from their `dump`, or from rows that are lists or have a table's keys."""
        if isinstance(given, Journeys):
            return given
        if isinstance(given, Mapping) and given.keys() == {"stations", "packed"}:
            return cls(TypeAdapter(list[Name]).validate_python(given["stations"]), _unpacked(given["packed"]))
        if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
            raise ValueError(f"give a list of rows, each with {', '.join(COLUMNS)}.")
        listed = _LISTED.validate_python([[*map(r.get, COLUMNS)] if isinstance(r, Mapping) else r for r in given])
        stations = list({name for row in listed for name in row[2:4]})
        places = {name: k for k, name in enumerate(stations)}
        return cls(stations, np.array([(*row[:2], places[row[2]], places[row[3]], row[4]) for row in listed], ROW))

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(cls.dump)
        any_input = core_schema.any_schema()
        return core_schema.no_info_plain_validator_function(
            cls.of, json_schema_input_schema=any_input, serialization=dump
        )


def _unpacked(text: Any) -> NDArray[Any]:
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(base64.b64decode(text), (MAX_JOURNEY_ROWS + 1) * ROW.itemsize)
        if not unpacker.eof or len(data) % ROW.itemsize:
            raise ValueError
    except (ValueError, TypeError, zlib.error):
        raise ValueError("the packed journeys are damaged. Restore them.") from None
    rows = np.empty(len(data) // ROW.itemsize, ROW)
    for field, (kind, offset, *_) in (ROW.fields or {}).items():
        rows[field] = np.frombuffer(data, kind, len(rows), offset * len(rows))
    return rows
