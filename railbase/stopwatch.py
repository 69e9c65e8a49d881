"""The one clock by which control reads the time and waits. A test can put another in the place of `watch`."""

import time
from typing import Protocol


class Watch(Protocol):
    """The part of the module `time` that is needed."""

    def perf_counter(self) -> float:
        """Return seconds that never go backwards, from any zero."""

    def time(self) -> float:
        """Return the seconds since 1970."""

    def sleep(self, seconds: float, /) -> None:
        """Wait for some seconds."""


watch: Watch = time


def now() -> float:
    """Return the time for deadlines and durations."""
    return watch.perf_counter()


def unix_time() -> float:
    """Return the time by which feeds are stamped."""
    return watch.time()


def sleep(seconds: float) -> None:
    """Wait, unless the time is negative."""
    watch.sleep(max(seconds, 0))
