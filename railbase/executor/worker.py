"""A worker process and its owner's end of the pipes.

The standard pools cannot stop one hung task, lose every task when one worker dies, and run the caller's script again.
"""

import ctypes
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread, Timer
from typing import IO, Any

import cloudpickle

from railbase.executor.seam import Reply, attempt, listening
from railbase.progress import compiling, note_compiling

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")
_PR_SET_PDEATHSIG = 1
# Importing railmpc keeps a user's mpc.py on that path from hiding our package.
_START = "import sys; sys.path[:] = sys.argv[1:]; import railmpc; from railbase.executor.worker import serve; serve()"
START_UP_S = 600.0  # to import what a function needs; not charged to the task


class Worker:
    """A fresh interpreter, never a fork: a child forked after a threaded solve hangs. One thread may use it."""

    def __init__(self, environment: dict[str, str] | None = None) -> None:
        single = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES} | {"VECLIB_MAXIMUM_THREADS": "1"}
        self._environment = os.environ | single | (environment or {})
        self._process: subprocess.Popen[bytes] | None = None
        self._function_key: str | None = None
        self._closed = False

    def call(
        self, function_key: str, function: bytes, task: bytes, timeout_s: float | None, on_news: Callable[[bytes], None]
    ) -> bytes:
        """Return the pickled `Reply` to a pickled task, and pass on its news. A function is sent once for its key."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        try:
            if function_key != self._function_key:
                _, reply = self._ask(("function", function), START_UP_S)
                if pickle.loads(reply).failure is not None:
                    return reply
                self._function_key = function_key
            kind, reply = self._ask(("task", task), timeout_s)
            while kind == "news":
                on_news(reply)
                kind, reply = self._ask(None, timeout_s)
            return reply
        except ChildProcessError as error:
            return pickle.dumps(Reply(failure=str(error)))

    def kill(self) -> None:
        """End the process for good, from any thread."""
        self._closed = True
        if process := self._process:
            process.kill()
            process.wait()

    def _start(self) -> None:
        self._release()
        # In a session of its own it does not see Ctrl-C, which is its owner's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
        )
        self._function_key = None
        if self._closed:
            self._process.kill()

    def _ask(self, message: tuple[str, bytes] | None, timeout_s: float | None) -> tuple[str, bytes]:
        """Send a message if there is one, and return the next from the worker."""
        process = self._process
        expired = Event()
        assert process and process.stdin and process.stdout

        def expire() -> None:
            expired.set()
            process.kill()

        timer = Timer(min(timeout_s or 1e6, 1e6), expire)
        timer.daemon = True
        if timeout_s is not None:
            timer.start()
        try:
            if message:
                _send(process.stdin, message)
            reply: tuple[str, bytes] = pickle.load(process.stdout)
            while reply[0] == "compiling":
                note_compiling()
                reply = pickle.load(process.stdout)
            return reply
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)  # so that the status is its own
            process.kill()
            status = process.wait()
            ending = f"signal {-status}" if status < 0 else f"exit status {status}"
            raise ChildProcessError(
                f"no answer within {timeout_s:g} s" if expired.is_set() else f"the worker died with {ending}"
            ) from None
        finally:
            timer.cancel()

    def _release(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            with suppress(OSError):
                if pipe:
                    pipe.close()

    def __del__(self) -> None:
        self._release()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


class _ToOwner(logging.Handler):
    """This handler tells the owner that the worker compiles, so that many workers give the user one message."""

    def __init__(self, replies: IO[bytes]) -> None:
        super().__init__()
        self._replies = replies

    def emit(self, record: logging.LogRecord) -> None:
        _send(self._replies, ("compiling", b""))


def serve() -> None:
    """Answer tasks in a worker until its owner goes."""
    if sys.platform == "linux":  # this works even while a solver holds the interpreter's lock
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a solver prints must not be taken for a reply
    compiling.setLevel(logging.INFO)
    compiling.addHandler(_ToOwner(replies))
    compiling.propagate = False
    inbox: SimpleQueue[tuple[str, bytes]] = SimpleQueue()
    Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    function: Any = None
    while True:
        kind, payload = inbox.get()
        if kind == "function":
            reply = attempt(pickle.loads, payload)
            if reply.failure is None:
                function = reply.result
                reply = Reply()
        else:
            with listening(lambda news: _send(replies, ("news", cloudpickle.dumps(news)))):
                reply = attempt(partial(_apply, function), payload)
        packed = attempt(cloudpickle.dumps, reply)
        _send(replies, ("reply", packed.result or pickle.dumps(packed)))


def _apply(function: Any, task: bytes) -> Any:
    return function(pickle.loads(task))


def _listen(requests: IO[bytes], inbox: SimpleQueue[tuple[str, bytes]]) -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
