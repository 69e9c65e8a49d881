"""Executors on this machine."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path
from queue import SimpleQueue
from threading import local
from typing import Any
from uuid import uuid4

import cloudpickle

from railbase.executor.seam import OnNews, Outcome, SharedFile, attempt, check_timeout, listening, pack, tally
from railbase.executor.worker import Worker


class InProcess:
    """Tasks run one by one in the caller's process, where nothing can stop one that hangs."""

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        timeout_s: float | None = None,
        on_news: OnNews | None = None,
    ) -> Iterator[Outcome]:
        """Run the tasks one after another in this process, and yield each outcome."""
        check_timeout(timeout_s)
        tally().workers = 1
        for task in tasks:
            if on_news:
                with listening(partial(on_news, task)):
                    result = function(task)
                yield Outcome(task, result)
                continue
            yield next(filter(None, (attempt(function, task).outcome(task, attempts) for attempts in count(1))))

    def share_file(self, path: str | Path) -> SharedFile:
        """Return a handle on the file itself, which local workers can open where it is."""
        return SharedFile(str(Path(path).resolve()))

    def close(self) -> None:
        """Do nothing, as this executor runs nothing in the background."""


class LocalPool(InProcess):
    """Worker processes, each minded by a thread."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._open()

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        timeout_s: float | None = None,
        on_news: OnNews | None = None,
    ) -> Iterator[Outcome]:
        """Run the tasks in the worker processes, and yield each outcome as it comes."""
        check_timeout(timeout_s)
        tally().workers = self._size
        key = uuid4().hex
        packed = pack(function)
        waiting = iter(tasks)
        running: dict[Future[bytes], tuple[Any, int]] = {}
        inbox: SimpleQueue[Future[bytes] | tuple[Any, bytes]] = SimpleQueue()  # finished tasks, and news

        def submit(task: Any, attempts: int) -> None:
            job = key, packed, cloudpickle.dumps(task), timeout_s
            future = self._threads.submit(self._call, *job, lambda news: inbox.put((task, news)))
            running[future] = task, attempts
            future.add_done_callback(inbox.put)

        def fill() -> None:
            for task in islice(waiting, self._size - len(running)):
                submit(task, 1)

        try:
            fill()
            while running:
                if not isinstance(future := inbox.get(), Future):
                    if on_news:
                        on_news(future[0], pickle.loads(future[1]))
                    continue
                task, attempts = running.pop(future)
                if outcome := pickle.loads(future.result()).outcome(task, attempts):
                    fill()  # first, so that no worker waits while the caller saves a result
                    yield outcome
                else:
                    submit(task, attempts + 1)
        finally:
            if running:
                self.close()
                self._open()

    def close(self) -> None:
        """Kill the worker processes, and drop the tasks that have not begun."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown()

    def _open(self) -> None:
        self._workers = [Worker() for _ in range(self._size)]
        self._unclaimed = list(self._workers)
        self._mine = local()
        self._threads = ThreadPoolExecutor(self._size)

    def _call(
        self, key: str, function: bytes, task: bytes, timeout_s: float | None, on_news: Callable[[bytes], None]
    ) -> bytes:
        if not hasattr(self._mine, "worker"):
            self._mine.worker = self._unclaimed.pop()
        worker: Worker = self._mine.worker
        return worker.call(key, function, task, timeout_s, on_news)
