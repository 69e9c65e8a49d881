"""A clock that moves only when something sleeps, in place of `railbase.stopwatch.watch`."""

# A program that runs railmpc's command with such a clock.
FROZEN = (
    "import sys; from railbase import stopwatch; from railmpc.cli import main; from tests.clock import Clock; "
    "stopwatch.watch = Clock(); main(sys.argv[1:])"
)


class Clock:
    def __init__(self):
        self.seconds = 0.0

    def perf_counter(self):
        return self.seconds

    def time(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds
