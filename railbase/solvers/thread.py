"""Solving in a second thread, so that the first stays free to take Ctrl-C.

Solvers look for a request to stop only now and then, and for seconds not at all. The caller does not wait for that.
"""

import atexit
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from queue import SimpleQueue
from threading import Lock, Thread, current_thread, main_thread
from typing import Any, TypeVar

T = TypeVar("T")
Jobs = SimpleQueue[tuple[Callable[[], Any], Future[Any]]]

POLL_S = 0.1  # a signal that another thread receives does not wake this one
WIND_DOWN_S = 0.5

_starting = Lock()  # so that two callers cannot each start a thread


class Stopper:
    """Asks a solver to stop, but only while its model exists. It is the `interrupt` of a job that frees its model."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._stop: Callable[[], object] | None = None

    def __call__(self) -> None:
        with self._lock:
            if self._stop:
                self._stop()

    @contextmanager
    def by(self, stop: Callable[[], object]) -> Iterator[None]:
        """Pass each request to stop on to a solver's own function, within the block."""
        self._stop = stop
        try:
            yield
        finally:
            with self._lock:
                self._stop = None


def interruptibly(solve: Callable[[], T], interrupt: Callable[[], object], *, one_thread: bool = False) -> T:
    """Call `solve`, which must let go of the interpreter's lock. On Ctrl-C, call `interrupt` until it has ended.

    A caller that is not the main thread solves by itself, unless the solver must only ever meet `one_thread`.
    """
    if current_thread() is not main_thread() and not one_thread:
        return solve()
    future: Future[T] = Future()
    try:
        with _starting:
            _jobs(os.getpid()).put((solve, future))
        while not wait([future], POLL_S).done:
            pass
    except BaseException:
        if not future.cancel():
            Thread(target=_insist, args=(interrupt, future), daemon=True).start()
            if not wait([future], WIND_DOWN_S).done:
                atexit.register(wait, [future])  # a solver that returns while Python is taken down aborts the process
        raise
    return future.result()


def _insist(interrupt: Callable[[], object], future: Future[Any]) -> None:
    """Keep asking a solver to stop until it does.

    A solver forgets a request that comes just before it starts, and refuses one in some of its stages.
    """
    while not future.done():
        with suppress(Exception):
            interrupt()
        wait([future], POLL_S)


@cache
def _jobs(process: int) -> Jobs:
    """Return the queue of the solvers' thread.

    One thread serves every solve of a process: SCIP can serve only so many threads, and only one at a time.
    """
    jobs: Jobs = SimpleQueue()

    def serve() -> None:
        while True:
            _run(*jobs.get())

    Thread(target=serve, name="railmpc solver", daemon=True).start()
    return jobs


def _run(solve: Callable[[], Any], future: Future[Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(solve())
        except BaseException as error:
            future.set_exception(error)
