"""A simulated day as a GTFS-Realtime feed on loopback. Its trains do what `follow` plans.

The snapshots are written here, as an operator's system would, and not by railmpc's own writer.
"""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Lock, Thread
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from google.transit import gtfs_realtime_pb2
from numpy.typing import NDArray

import railmpc
from controller.loop import run_so_far
from mpc.railway.cancellations import units_brought, visited
from mpc.railway.case import Case
from mpc.railway.network import NONE
from railbase.clock import format_clock

DAY = date(2025, 3, 5)
Answer = Callable[[BaseHTTPRequestHandler], None]


class Replay:
    """A simulated railway that publishes a feed, and takes a step whenever `follow` has written a plan for it.

    Attributes:
        plant: The railway.
        table: The blockages as the control room knows them, for `follow` to read.
    """

    def __init__(self, plant: railmpc.Plant, out: Path, table: Path) -> None:
        self.plant = plant
        self.table = table
        self._case = case = plant.case
        self._plan_file = out / "plan.json"
        self._origin = datetime.combine(DAY, time(12), ZoneInfo(case.timezone or "")).timestamp() - 12 * 3600
        self._lock = Lock()
        keys = case.network.events[["line", "service", "stop"]].tolist()
        self._events = {(case.network.lines[line], service, stop): e for e, (line, service, stop) in enumerate(keys)}
        self._announce()

    def snapshot(self) -> bytes:
        """Return each trip's calls of the last two steps, and the delays that have begun. It predicts nothing else."""
        with self._lock:
            self.catch_up()
            state = self.plant.state()
        network = self._case.network
        events = network.events[state.events]
        actual_s = np.column_stack([state.arrival_s, state.departure_s])
        told_s = np.fmax(actual_s, np.where(np.isnan(actual_s), self._outlook(state), np.nan))
        there = visited(network.events, self.plant.outcomes["units"][state.events], state.first)
        recent = ~(state.departure_s < state.now_s - 2 * self._case.control.step_s)
        trips = defaultdict(list)
        for k in np.flatnonzero(there & recent & ~np.isnan(told_s).all(axis=1)).tolist():
            trips[network.trips[events["trip"][k]]].append(k)
        message = gtfs_realtime_pb2.FeedMessage()
        message.header.gtfs_realtime_version = "2.0"
        message.header.timestamp = round(self._origin + state.now_s)
        for trip, calls in trips.items():
            name, _, start_time = trip.partition("@")
            update = message.entity.add(id=trip).trip_update
            update.trip.trip_id = name
            update.trip.start_time = start_time
            update.trip.start_date = DAY.strftime("%Y%m%d")
            for k in calls:
                stop = self._case.lines[events["line"][k]].services[events["service"][k]].stops[events["stop"][k]]
                call = update.stop_time_update.add(
                    stop_id=stop.stop_id or stop.station, stop_sequence=stop.stop_sequence
                )
                for event, time_s in zip((call.arrival, call.departure), told_s[k], strict=True):
                    if not np.isnan(time_s):
                        event.time = int(self._origin + time_s)
        return bytes(message.SerializeToString())

    def catch_up(self) -> None:
        """Run the plan for the present step, if it has come."""
        with suppress(FileNotFoundError):
            planned = json.loads(self._plan_file.read_text(encoding="utf-8"))
            if planned["clock"] >= self.plant.now_s:
                self.plant.advance(self._as_plan(planned))
                self._announce()

    def run(self) -> railmpc.Run:
        """Return the day so far, without its steps."""
        self.catch_up()
        return run_so_far(self.plant, "follow", None, railmpc.Disturbances(), [])

    def _outlook(self, state: railmpc.State) -> NDArray[np.float64]:
        """Return the soonest arrival and departure that the feed predicts for each call.

        A train that stands or runs is expected as soon as it can be, unless a delay is known.
        """
        events = self._case.network.events[state.events]
        comes = units_brought(self._case.network.events, state.units, state.first) > 0
        left_s = np.where(comes, state.departure_s[np.maximum(events["previous"] - state.first, 0)], np.nan)
        soonest_s = np.column_stack([left_s + events["min_run_s"], state.arrival_s + events["min_dwell_s"]])
        planned_s = np.column_stack([events["planned_arrival_s"], events["planned_s"]])
        soonest_s[(events["previous"] == NONE) & (planned_s[:, 0] < state.now_s), 0] = state.now_s
        expected_s = np.column_stack([state.expected_arrival_s, state.expected_departure_s])
        return np.fmax(np.maximum(np.maximum(soonest_s, planned_s), state.now_s), expected_s)

    def _as_plan(self, planned: dict[str, Any]) -> railmpc.Plan:
        """Read a plan's JSON as a `Plan` for the present state.

        A call that the plan does not list goes on as it was last planned.
        """
        state = self.plant.state()
        outcomes = self.plant.outcomes.copy()
        calls, rest = planned["calls"], planned.get("later")
        columns: dict[str, Any] = {}
        for name in "units", "arrival_s", "departure_s":
            outcomes[name][self._events_of(calls)] = [call[name] for call in calls]
            known = ~np.isnan(state.arrival_s if name == "arrival_s" else state.departure_s)
            columns[name] = np.where(known, getattr(state, name), outcomes[name][state.events])
        later = rest and railmpc.Later(
            self._events_of(rest["calls"]),
            np.array([call["units"] for call in rest["calls"]], np.int32),
            np.array([call.get("hold_s", 0) for call in rest["calls"]], np.float64),
            rest["late_price"],
        )
        return railmpc.Plan(state.first, **columns, later=later)

    def _events_of(self, calls: list[dict[str, Any]]) -> NDArray[np.int32]:
        return np.array([self._events[call["line"], call["service"], call["stop"]] for call in calls], np.int32)

    def _announce(self) -> None:
        with self.table.open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(file)
            rows.writerow(["line", "from", "to", "start", "end", "direction"])
            for b in self.plant.state().blockages:
                times = map(format_clock, (b.start_s, b.end_s))
                rows.writerow([b.line, b.from_station, b.to_station, *times, "one way" if b.one_way else "both"])


def send(handler: BaseHTTPRequestHandler, data: bytes, length: int | None = None) -> None:
    """Answer with some bytes, and claim a `length`."""
    handler.send_response(200)
    handler.send_header("Content-Length", str(len(data) if length is None else length))
    handler.end_headers()
    handler.wfile.write(data)


@contextmanager
def serving(answer: Answer) -> Iterator[str]:
    """Yield the address of a server on a free port of this machine."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            with suppress(ConnectionError):
                answer(self)

        def log_message(self, *_: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/trip-updates"
        finally:
            server.shutdown()


def followed_day(
    case: Case,
    start_s: float,
    steps: int,
    trouble: railmpc.Disturbances,
    folder: Path,
    **settings: Any,
) -> railmpc.Run:
    """Return the day that `simulate` would run, with `follow` in control."""
    out = folder / "plans"
    replay = Replay(railmpc.Plant(case, start_s, disturbances=trouble), out, folder / "blockages.csv")
    last_s = start_s + (steps - 1) * case.control.step_s

    def stop_at_the_end(planned: dict[str, Any]) -> None:
        if planned["clock"] >= last_s:
            raise _Over

    with serving(lambda handler: send(handler, replay.snapshot())) as address, suppress(_Over):
        railmpc.follow(case, address, out, blockages=replay.table, poll_s=1e-3, on_plan=stop_at_the_end, **settings)
    return replay.run()


class _Over(Exception):
    pass
