"""Each step's plan in a compact form, and the file that gathers a run's."""

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import Network
from mpc.railway.state import Later, Plan
from mpc.simulation.run import Step
from railbase.output import atomic

PLANS_FILE = "railmpc-run.plans"
_FRAME = struct.Struct("<II")  # a record's length and checksum


def pack_step(network: Network, step: Step, plan: Plan) -> bytes:
    """Return a step as a record that a run's file can hold."""
    header: dict[str, object] = {"first": int(plan.first), "step": asdict(step)}
    columns = np.array([plan.units, plan.arrival_s, plan.departure_s], "<f8")
    body = _against_timetable(network, plan.first, columns).tobytes()
    if later := plan.later:
        header |= {"later": len(later.calls), "late_price": later.late_price, "crowded_price": later.crowded_price}
        body += np.array([np.diff(later.calls, prepend=0), later.units, later.hold_s], "<f8").tobytes()
    return zlib.compress(json.dumps(header, default=lambda value: value.item()).encode() + b"\n" + body, 1)


def unpack_step(network: Network, record: bytes) -> tuple[Step, Plan]:
    """Read a step from the record that `pack_step` made."""
    text, _, body = zlib.decompress(record).partition(b"\n")
    header = json.loads(text)
    numbers = np.frombuffer(body, "<f8")
    listed, rest = np.split(numbers, [len(numbers) - 3 * header.get("later", 0)])
    units, arrival_s, departure_s = _against_timetable(network, header["first"], listed.reshape(3, -1))
    later = None
    if "later" in header:
        gaps, lengths, hold_s = rest.reshape(3, -1)
        prices = header["late_price"], header.get("crowded_price", 0.0)
        later = Later(np.cumsum(gaps).astype(np.int32), lengths.astype(np.int32), hold_s.copy(), *prices)
    return Step(**header["step"]), Plan(header["first"], units.astype(np.int32), arrival_s, departure_s, later)


def write_plans(path: Path, records: Iterable[bytes]) -> None:
    """Write the file, all or nothing."""
    with atomic.replacing(path) as partial, partial.open("wb") as file:
        for record in records:
            file.write(_FRAME.pack(len(record), zlib.crc32(record)) + record)


def read_plans(path: Path) -> Iterator[bytes]:
    """Yield the records one at a time, up to the first that is damaged. It and all after it are planned again."""
    if not path.exists():
        return
    size = path.stat().st_size
    with path.open("rb") as file:
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= size - file.tell() or zlib.crc32(record := file.read(length)) != checksum:
                return
            yield record


def _against_timetable(network: Network, first: int, columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the exclusive-or of a plan's numbers with the timetable's.

    It is exact, undoes itself, and leaves zeros where trains keep to it.
    """
    events = network.events[first : first + columns.shape[1]]
    planned = np.array([events["regular_units"], events["planned_arrival_s"], events["planned_s"]], "<f8")
    return (columns.view("<u8") ^ planned.view("<u8")).view("<f8")
