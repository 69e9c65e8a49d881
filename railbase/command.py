"""What holds while a command runs, or a call that does a command's work."""

from collections.abc import Iterator
from contextlib import contextmanager

from railbase.output.ownership import tracking_inputs
from railbase.stopping import heeding_stops


@contextmanager
def command() -> Iterator[None]:
    """Run a block, or a decorated function, as a command.

    It then writes over none of its inputs, and ends in `KeyboardInterrupt` after Ctrl-C.
    """
    with tracking_inputs(), heeding_stops():
        yield
