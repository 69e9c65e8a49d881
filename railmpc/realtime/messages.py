"""The official bindings, which are an extra, and the refusal of bytes that are no snapshot."""

import gzip
import io
import zlib
from enum import IntEnum
from typing import Any

from railbase.errors import InputError

MAX_SNAPSHOT_BYTES = 100_000_000
TOO_LARGE = f"it is larger than {MAX_SNAPSHOT_BYTES // 10**6} MB"
LAST_TIMESTAMP = 2**33  # in the year 2242; a larger one counts milliseconds, or is garbled
_GZIP = b"\x1f\x8b"


class TripKind(IntEnum):
    """A trip's `schedule_relationship`, by the numbers of the reference. Older bindings lack some of them."""

    SCHEDULED = 0
    ADDED = 1
    UNSCHEDULED = 2
    CANCELED = 3
    REPLACEMENT = 5
    DUPLICATED = 6
    DELETED = 7
    NEW = 8


def relationship(part: Any) -> int:
    """Return the number of a trip's or a stop's `schedule_relationship`, even if the bindings do not know it."""
    from google.protobuf.unknown_fields import UnknownFieldSet

    number = part.DESCRIPTOR.fields_by_name["schedule_relationship"].number
    unknown = (field.data for field in UnknownFieldSet(part) if field.field_number == number)
    return int(next((value for value in unknown if isinstance(value, int)), part.schedule_relationship))


def bindings() -> Any:
    """Import and return the module `gtfs_realtime_pb2`, or say how to install it."""
    try:
        from google.transit import gtfs_realtime_pb2
    except ImportError:
        raise InputError(
            "GTFS-Realtime needs a further package. Install it with `pip install gtfs-realtime-bindings`."
        ) from None
    return gtfs_realtime_pb2


def parse(data: bytes) -> Any:
    """Return a `FeedMessage` that has a time. Its errors leave the source to the caller."""
    message = bindings().FeedMessage()
    from google.protobuf.message import DecodeError

    if not data:
        raise InputError("it is empty. Give a GTFS-Realtime snapshot.")
    try:
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_SNAPSHOT_BYTES + 1)
        if len(data) > MAX_SNAPSHOT_BYTES:
            raise InputError(f"{TOO_LARGE}. Give a feed of fewer routes.")
        message.ParseFromString(data)
    except (DecodeError, zlib.error, EOFError, gzip.BadGzipFile, UnicodeDecodeError):
        message.Clear()
    if not message.HasField("header"):
        raise InputError("it is not GTFS-Realtime, or it is cut short. Give a whole snapshot, in the binary form.")
    if not message.header.timestamp:
        message.header.timestamp = max((entity.trip_update.timestamp for entity in message.entity), default=0)
    if not 0 < message.header.timestamp < LAST_TIMESTAMP:
        raise InputError(
            f"its timestamp is {message.header.timestamp}, so the clock is not known. Give the seconds since 1970."
        )
    return message


def text(field: str | bytes) -> str:
    """Return a feed's text as a string. The bindings return bytes for a text that is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="replace")
