"""Ctrl-C and SIGTERM within libraries, which swallow a handler's exception, turn it into another, or put it off."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from types import FrameType
from typing import Any

STOPS = (signal.SIGINT, signal.SIGTERM)

Handler = Callable[[int, FrameType | None], Any]


@contextmanager
def heeding_stops(*, hold: bool = False) -> Iterator[list[BaseException]]:
    """End in what a signal's handler raised within the block, whatever became of it, and put the handlers back.

    With `hold` it is not raised before the end. The block should then end soon after the yielded list has an entry.
    """
    raised: list[BaseException] = []
    handlers = {number: signal.getsignal(number) for number in STOPS} if current_thread() is main_thread() else {}

    def noting(handler: Handler) -> Handler:
        def handle(number: int, frame: FrameType | None) -> None:
            try:
                handler(number, frame)
            except BaseException as stop:
                raised.append(stop)
                if not hold:
                    raise

        return handle

    try:
        for number, handler in handlers.items():
            if callable(handler):
                signal.signal(number, noting(handler))
        yield raised
    finally:
        for number, handler in handlers.items():
            if handler is not None:  # or it was not set from Python
                signal.signal(number, handler)
        if raised:
            raise raised[0] from None
