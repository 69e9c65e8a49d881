"""How a command ends on Ctrl-C or SIGTERM: with one line, and with 128 plus the signal's number as its status."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread, current_thread, main_thread
from time import sleep
from types import FrameType

from railbase.stopping import STOPS
from railmpc.cli.app import errors

GRACE_S = 1.2  # to tidy up. What is saved needs none, since outputs survive a kill
_DEFAULTS = (signal.SIG_DFL, signal.default_int_handler)
SIGNALLED = 128  # a shell adds the signal's number to this for the exit status


@contextmanager
def stoppable(*, own_process: bool) -> Iterator[None]:
    """Let both signals raise `KeyboardInterrupt`. A process of our `own` is ended if that takes too long."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    try:
        with ExitStack() as stack:
            if current_thread() is main_thread():
                # A shell has its background jobs ignore Ctrl-C, and that stays so.
                taken = [number for number in STOPS if signal.getsignal(number) in _DEFAULTS]
                for number in taken:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
                if own_process:
                    stack.enter_context(_watched(taken))
            yield
    finally:
        if received:
            errors.print(_farewell(received[0]))
            if own_process:  # a solver's thread may still be at work, and would crash as Python is taken down
                os._exit(SIGNALLED + received[0])
            raise SystemExit(SIGNALLED + received[0]) from None


@contextmanager
def _watched(numbers: list[signal.Signals]) -> Iterator[None]:
    """Python runs a handler only between its own instructions, but tells this thread of the signal at once."""
    ours, pythons = socket.socketpair()

    def end_late() -> None:
        with ours:
            number = next((byte[0] for byte in iter(lambda: ours.recv(1), b"") if byte[0] in numbers), None)
        if number:
            sleep(GRACE_S)
            with suppress(OSError):
                os.write(2, f"{_farewell(number)}\n".encode())
            os._exit(SIGNALLED + number)

    with pythons:
        pythons.setblocking(False)
        before = signal.set_wakeup_fd(pythons.fileno(), warn_on_full_buffer=False)
        Thread(target=end_late, daemon=True).start()
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)


def _farewell(number: int) -> str:
    cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
    return f"Stopped by {cause}. The same command goes on from what has been saved."
