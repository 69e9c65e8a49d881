"""The official bindings, which are an extra, and the refusal of bytes that are no snapshot."""

import zlib
from typing import Any

from railbase.errors import InputError

MAX_SNAPSHOT_BYTES = 100_000_000
LAST_TIMESTAMP = 2**33  # in the year 2242; a larger one counts milliseconds, or is garbled
_GZIP = b"\x1f\x8b"


def bindings() -> Any:
    """The module `gtfs_realtime_pb2`."""
    try:
        from google.transit import gtfs_realtime_pb2
    except ImportError:
        raise InputError(
            'GTFS-Realtime needs the package gtfs-realtime-bindings. Install it with: pip install "railmpc[realtime]"'
        ) from None
    return gtfs_realtime_pb2


def parse(data: bytes) -> Any:
    """A `FeedMessage` that has a time. Its errors leave the source to the caller."""
    message = bindings().FeedMessage()
    from google.protobuf.message import DecodeError

    if not data:
        raise InputError("it is empty. Give a GTFS-Realtime snapshot.")
    try:
        if data.startswith(_GZIP):
            data = zlib.decompressobj(wbits=31).decompress(data, MAX_SNAPSHOT_BYTES)
        message.ParseFromString(data)
    except (DecodeError, zlib.error, UnicodeDecodeError):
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
    """The bindings return bytes for a text that is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="replace")
