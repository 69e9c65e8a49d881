"""What every executor offers."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from railbase.errors import InputError
from railbase.stopping import heeding_stops

ATTEMPTS = 2
SHARED_FOLDER = "RAILMPC_SHARED_FOLDER"  # the variable that tells a cluster's worker where its copies are

OnNews = Callable[[Any, Any], None]  # is given a task, and what that has told
_listener: ContextVar[Callable[[Any], None]] = ContextVar("listener")


def tell(news: Any) -> None:
    """Hand something from within a task to the `on_news` of its run, without waiting for the task to end."""
    _listener.get()(news)


@contextmanager
def listening(listener: Callable[[Any], None]) -> Iterator[None]:
    """Send what the block tells to a function."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@dataclass(frozen=True)
class Outcome:
    """A task with its result, or with the reason why its last attempt failed, and on a cluster the `worker` of that."""

    task: Any
    result: Any = None
    failure: str | None = None
    attempts: int = 1
    worker: str | None = None

    @property
    def cause(self) -> str | None:
        """Return the failure as a message gives it, with the worker if that is known."""
        return f"{self.failure}, on {self.worker}" if self.failure and self.worker else self.failure


@dataclass
class Tally:
    """What the executors have to say of a batch as it runs: the workers in use, and the tasks that failed for good."""

    workers: int = 0
    failed: int = 0


_tally: ContextVar[Tally] = ContextVar("tally")


def tally() -> Tally:
    """Return the tally that the caller keeps, or one that nobody reads."""
    return _tally.get(Tally())


@contextmanager
def tallying() -> Iterator[Tally]:
    """Yield the tally of the batches that run within the block."""
    token = _tally.set(Tally())
    try:
        yield tally()
    finally:
        _tally.reset(token)


@dataclass(frozen=True)
class SharedFile:
    """A file that a task can open on any worker, as `Path(handle)` or `handle.path`."""

    original: str
    copy: str | None = None

    @property
    def path(self) -> Path:
        """Return the place of the shared file on this machine."""
        folder = os.environ.get(SHARED_FOLDER)
        return Path(folder, self.copy) if folder and self.copy else Path(self.original)

    def __fspath__(self) -> str:
        return str(self.path)


class Executor(Protocol):
    """An executor runs a function on many tasks. It serves one `run` after another with the same workers."""

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        timeout_s: float | None = None,
        on_news: OnNews | None = None,
    ) -> Iterator[Outcome]:
        """Call `function(task)` for each task, drawn lazily, and yield the outcomes as they finish.

        The function goes to each worker once and stays there, so bind large arguments to it with `functools.partial`.
        A task that raises, kills its worker or outlasts `timeout_s` is tried again, on a cluster by another worker.
        `InputError` is raised here.

        What a task tells goes to `on_news` in the caller's thread, before its outcome, and starts its timeout anew.
        In the caller's own process such a task is tried once, and whatever it raises is raised as it is.
        """

    def share_file(self, path: str | Path) -> SharedFile:
        """Return a picklable handle to a file that will not change.

        Deleting the file between two runs ends the sharing.
        """

    def close(self) -> None:
        """Stop the work that is still running."""


@dataclass(frozen=True)
class Reply:
    """How one attempt ended. If `refused`, the failure is an `InputError`'s message."""

    result: Any = None
    failure: str | None = None
    refused: bool = False

    def outcome(self, task: Any, attempts: int, worker: str | None = None, *, again: bool = False) -> Outcome | None:
        """Return None if the task deserves another attempt, as it does after its first or if `again` says so."""
        if self.refused:
            raise InputError(self.failure)
        if self.failure is not None and (attempts < ATTEMPTS or again):
            return None
        tally().failed += self.failure is not None
        return Outcome(task, self.result, self.failure, attempts, worker)


def pack(function: Callable[[Any], Any]) -> bytes:
    """Return a function as it travels to a worker, with all that is bound to it."""
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"An object that you gave cannot be sent to a worker process ({error}). "
            "Make it picklable, or give workers=0 to stay in this process."
        ) from error


def check_timeout(timeout_s: float | None) -> None:
    """Refuse a time limit that would stop every task."""
    if timeout_s is not None and not timeout_s > 0:
        raise InputError(f"The timeout is {timeout_s}. Give a number of seconds above 0.")


def attempt(function: Callable[[Any], Any], task: Any) -> Reply:
    """Run a task in this process, and return how it ended."""
    try:
        with heeding_stops():  # a task that Ctrl-C broke off has not failed
            return Reply(function(task))
    except InputError as error:
        return Reply(failure=str(error), refused=True)
    except Exception as error:
        return Reply(failure=f"{type(error).__name__}: {error}")
