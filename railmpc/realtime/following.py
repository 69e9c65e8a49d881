"""Keep track of a feed: which snapshots count, what the time is, and how old the knowledge is."""

import io
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.state import Later, Plan, State
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.stopwatch import unix_time
from railmpc.files.state.sensed import Sensed
from railmpc.realtime.days import ServiceDay, service_day_of, zone_of
from railmpc.realtime.knowledge import Knowledge
from railmpc.realtime.messages import parse
from railmpc.realtime.trips import trips_of
from railmpc.realtime.updates import FRESH_S, Matching, read_updates

LIVE_S = 3600  # a feed whose first snapshot is further from this machine's clock is a replay, and sets the clock itself
LEAP_S = 3600  # a snapshot further ahead of the clock is believed only once a later one bears it out


@dataclass
class Times:
    """The times that a tracker remembers, in seconds since 1970 by the feed's clock.

    Attributes:
        newest: The time of the newest snapshot that counted.
        heard: That of the newest with a trip of the case, or 0.
        planned: That of the last plan.
        doubted: That of a snapshot which leapt ahead, or 0.
        live: Whether this machine's clock is the feed's too.
        foreign: Whether the day's snapshots have had entities, and never a trip of the case.
    """

    newest: float = 0
    heard: float = 0
    planned: int = 0
    doubted: float = 0
    live: bool = False
    foreign: bool = False


class Tracker:
    """A tracker takes a feed's snapshots in any order and condition, and gives the state as of now."""

    def __init__(self, case: Case, clock: Callable[[], float] = unix_time) -> None:
        trips_of(case)
        self.case = case
        self.times = Times()
        self.day = ServiceDay(date.min, zone_of(case))
        self.knowledge = Knowledge.blank(case)
        self.matching = Matching(0, 0, {})
        self._clock = clock
        self._ahead_s = 0.0  # of the feed's clock, against this machine's
        self._last = b""

    def now(self) -> float:
        """Return the time by the feed's clock. The feed's clock runs on between snapshots, and never backwards."""
        return max(self._clock() + self._ahead_s, self.times.newest, self.times.planned)

    def hear(self, data: bytes) -> str | None:
        """Take in a snapshot. Return None if it is nothing new, and otherwise what is wrong with it, if anything."""
        if data and data == self._last:
            return None
        try:
            message = parse(data)
        except InputError as error:
            return str(error).partition(". ")[0]
        times = self.times
        stamp = message.header.timestamp
        if stamp < times.newest:
            return f"it is {times.newest - stamp:,.0f} s older than the newest snapshot"
        if times.newest and stamp > self.now() + LEAP_S and not 0 < times.doubted < stamp:
            times.doubted = stamp
            return f"its time is {stamp - self.now():,.0f} s ahead of the clock, and no other bears that out yet"
        self._last = data
        self._set_clock(stamp)
        if (day := service_day_of(self.case, message, self.day)) != self.day:
            self.day = day
            self.knowledge = Knowledge.blank(self.case)
            times.heard, times.foreign = 0, False
        news, self.matching = read_updates(self.case, message, day, self.knowledge.starts_s)
        times.foreign = not (news or times.heard) and (times.foreign or bool(message.entity))
        if not news:
            return "it has no trip of the case" if self.matching.trips else "it has no trip updates"
        self.knowledge.hear(news, stamp - day.origin)
        times.heard = stamp
        return ""

    def state(self, blockages: Sequence[Blockage] = (), sensed: Sensed | None = None) -> State:
        """Return the present state, at a whole second."""
        self.times.planned = int(self.now())
        return self.knowledge.state(self.times.planned - self.day.origin, blockages, sensed)

    def described(self, trouble: str = "") -> dict[str, Any]:
        """Return the `knowledge` of a plan for the last state."""
        age_s = self.times.planned - self.times.heard if self.times.heard else None
        return {"service_day": self.day.day.isoformat(), "age_s": age_s, "trouble": trouble} | asdict(self.matching)

    def alarms(self) -> list[dict[str, Any]]:
        """Return an alarm if the feed has long told nothing of the trains."""
        heard, planned = self.times.heard, self.times.planned
        if heard and planned - heard <= FRESH_S:
            return []
        since = f"since {format_clock(heard - self.day.origin)}" if heard else "today"
        text = f"The feed has told nothing of the trains {since}. They are taken to run as planned."
        return [{"kind": "stale feed", "at_s": round((heard or planned) - self.day.origin), "text": text}]

    def to_bytes(self) -> bytes:
        """Return all that a later process needs to go on, as the content of a file."""
        head: dict[str, Any] = {
            "times": asdict(self.times),
            "day": self.day.day.isoformat(),
            "matching": asdict(self.matching),
        }
        head["starts_s"] = list(self.knowledge.starts_s.items())
        arrays: dict[str, Any] = {"head": json.dumps(head), "calls": self.knowledge.calls}
        if plan := self.knowledge.plan:
            arrays |= {f"plan.{name}": value for name, value in vars(plan).items() if name != "later"}
            arrays |= {f"later.{name}": value for name, value in (vars(plan.later) if plan.later else {}).items()}
        np.savez_compressed(file := io.BytesIO(), **arrays)
        return file.getvalue()

    def restore(self, data: bytes) -> None:
        """Restore what `to_bytes` has saved. A replay's clock goes on from where it was."""
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            head = json.loads(stored["head"].item())
            plan, later = (
                {name.removeprefix(part): v if v.ndim else v.item() for name, v in stored.items() if part in name}
                for part in ("plan.", "later.")
            )
            last = Plan(**plan, later=Later(**later) if later else None) if plan else None
            self.knowledge = Knowledge(self.case, stored["calls"], last, dict(head.get("starts_s", ())))
        self.times = Times(**head["times"])
        self.day = ServiceDay(date.fromisoformat(head["day"]), self.day.zone)
        self.matching = Matching(**head["matching"])
        self._ahead_s = 0 if self.times.live else self.times.planned - self._clock()

    def _set_clock(self, stamp: float) -> None:
        times = self.times
        ahead_s = stamp - self._clock()
        if not times.newest:
            times.live = abs(ahead_s) <= LIVE_S
            if not times.live:
                logging.getLogger("railmpc").warning(
                    f"The feed's time is {datetime.fromtimestamp(stamp, self.day.zone):%Y-%m-%d %H:%M:%S}, which is "
                    "far from this machine's. It is taken to be a replay, and its own clock is followed."
                )
        if stamp > times.newest:
            self._ahead_s = 0 if times.live else ahead_s
        times.newest = stamp
        times.doubted = 0
