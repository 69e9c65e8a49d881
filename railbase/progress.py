"""The words of a line of progress in a log. Importing this is cheap."""

import logging
from dataclasses import dataclass, field
from functools import cache
from time import monotonic, strftime

from railbase.clock import HOUR_S, MINUTE_S

log = logging.getLogger("railmpc.progress")  # whose lines a terminal's progress bar stands in for
compiling = logging.getLogger("railmpc.compiling")  # a worker passes this on to its owner


@cache
def note_compiling() -> None:
    """Tell the user, once in each process, why the command has to wait."""
    compiling.info("Compiling code that has not been needed before. This can take a minute, and is kept for later.")


@dataclass(frozen=True)
class Pace:
    """How fast some work has gone since this was made, when `kept` of its pieces were done already."""

    kept: int = 0
    began_s: float = field(default_factory=monotonic)

    def rate(self, done: int) -> str:
        """Say how many pieces are done in a minute, or in an hour if they are slow."""
        a_second = (done - self.kept) / max(monotonic() - self.began_s, 1e-9)
        if a_second * MINUTE_S < 1:
            return f"{a_second * HOUR_S:.1f} an hour"
        return f"{a_second * MINUTE_S:,.1f} a minute"

    def left(self, done: int, wanted: int, bound: str = "about") -> str:
        """Say how long the rest will take at that rate."""
        if done <= self.kept:
            return "unknown time left"
        left_s = (wanted - done) * (monotonic() - self.began_s) / (done - self.kept)
        minutes, seconds = divmod(round(left_s), MINUTE_S)
        return f"{bound} {minutes // 60}:{minutes % 60:02d}:{seconds:02d} left"


def stamped(*news: str) -> str:
    """Return a line that begins with the local date and time."""
    return f"{strftime('%Y-%m-%d %H:%M:%S')}  {', '.join(news)}"


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in `1 worker` and `2 workers`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
