"""An existing Dask cluster as an executor.

Each task is sent to one chosen worker, and Dask moves none. So no task reaches a worker that has not been admitted.
"""

import logging
import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from hashlib import sha256
from pathlib import Path
from time import monotonic
from typing import Any
from uuid import uuid4

import cloudpickle

from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.executor import remote
from railbase.executor.admission import admit, check_scheduler
from railbase.executor.roster import Job, Roster, Seat
from railbase.executor.seam import OnNews, Outcome, Reply, SharedFile, check_timeout, pack, tally

CHUNK_BYTES = 16 << 20
CONNECT_S = 10.0
POLL_S = 2.0  # how soon workers that join or leave are noticed
MOST_LOSSES = 10  # after which a task is taken to be what ends its workers


class Cluster:
    """Workers may come and go, and need this release of the package but no shared file system.

    Attributes:
        files: The shared files, by the names of their copies.
        most_tasks: The most that may be on the cluster at once, if there is a limit.
    """

    def __init__(self, address: str, most_tasks: int | None = None) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("A scheduler needs Dask. Install it with `pip install distributed`.") from error
        try:
            self.client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f'No Dask scheduler answers at "{address}". Start one with `dask scheduler`, '
                "and give the address that it prints, such as tcp://127.0.0.1:8786."
            ) from error
        self.most_tasks = most_tasks
        self.session = uuid4().hex
        self.files: dict[str, Path] = {}
        self.roster = Roster()
        self._address = address
        self._working = False  # whether any worker has been admitted
        self._counted = monotonic()
        try:
            check_scheduler(self.client, address)
            self.count_workers(now=True)
        except BaseException:
            self._disconnect()
            raise

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        timeout_s: float | None = None,
        on_news: OnNews | None = None,
    ) -> Iterator[Outcome]:
        """Run the tasks on the cluster, and yield each outcome.

        While the cluster has no workers, this waits for some.
        """
        check_timeout(timeout_s)
        if gone := [name for name, path in self.files.items() if not path.exists()]:
            self.files = {name: path for name, path in self.files.items() if name not in gone}
            self._tell_workers(remote.remove, gone)
        with closing(_Run(self, pack(function), iter(tasks), timeout_s, on_news)) as run:
            yield from run.outcomes()

    def share_file(self, path: str | Path) -> SharedFile:
        """Share a file with the workers, each of which gets its copy before its first task."""
        path = Path(path).resolve(strict=True)
        version = f"{path} {path.stat().st_mtime_ns} {path.stat().st_size}"
        name = sha256(os.fsencode(version)).hexdigest()[:DIGITS] + path.suffix
        self.files[name] = path
        return SharedFile(str(path), name)

    def close(self) -> None:
        """Stop our processes and remove our copies. The cluster stays up."""
        if self.client.status == "running":
            self._tell_workers(remote.end_session)
        self._disconnect()

    def count_workers(self, *, now: bool = False) -> None:
        """Bring the roster up to date, if that is due. Raise `ConnectionError` if the scheduler has gone."""
        if not now and monotonic() - self._counted < POLL_S:
            return
        try:
            if self.client.status != "running":
                raise OSError
            workers = self.client.run_on_scheduler(remote.list_workers)
        except OSError:
            raise ConnectionError(f"The Dask scheduler at {self._address} has gone") from None
        self.roster.seats = {address: seat for address, seat in self.roster.seats.items() if address in workers}
        admit(self.client, self.roster, workers, strict=not self._working)
        self._working |= bool(self.roster.in_use())
        self._counted = monotonic()

    def copy_files(self, seat: Seat) -> str | None:
        """Give a worker the shared files that it lacks. Return the reason if it cannot take them."""

        def there(function: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return self.client.run(function, self.session, *arguments, workers=[seat.address])[seat.address]
            except Exception as error:
                raise ChildProcessError(f"{type(error).__name__}: {error}") from error

        try:
            for name in there(remote.missing, tuple(self.files)):
                with self.files[name].open("rb") as file:
                    while True:
                        offset = file.tell()
                        chunk = file.read(CHUNK_BYTES)
                        there(remote.store, name, offset, chunk)
                        if not chunk:
                            break
        except ChildProcessError as error:
            return str(error)
        return None

    def _tell_workers(self, function: Callable[..., None], *arguments: Any) -> None:
        with suppress(Exception):
            self.client.run(function, self.session, *arguments, on_error="ignore", callback_timeout=CONNECT_S)

    def _disconnect(self) -> None:
        # Dask logs a traceback when it is closed while trying to reach a scheduler that has gone.
        log = logging.getLogger("distributed.client")
        was_disabled = log.disabled
        log.disabled = True
        try:
            self.client.close()
        finally:
            log.disabled = was_disabled


class _Run:
    """The tasks of one function on their way through a cluster."""

    def __init__(
        self, cluster: Cluster, function: bytes, tasks: Iterator[Any], timeout_s: float | None, on_news: OnNews | None
    ) -> None:
        from distributed import Queue, as_completed

        self._cluster = cluster
        self._client = cluster.client
        self._roster = cluster.roster
        self._key = uuid4().hex
        self._function = function
        self._sent: Any = None  # the function's future
        self._tasks = map(Job, tasks)
        self._timeout_s = timeout_s
        self._on_news = on_news
        self._waiting: deque[Job] = deque()
        self._running: dict[Any, tuple[Job, Seat]] = {}
        self._finished = as_completed(loop=self._client.loop)
        self._news = Queue(self._key, self._client) if on_news else None  # of a future's key, and what it has told
        self._roster.begin()

    def outcomes(self) -> Iterator[Outcome]:
        """Yield each task's outcome as it comes."""
        self._cluster.count_workers(now=True)
        self._fill()
        while self._running or self._waiting:
            with self._finished.thread_condition:
                self._finished.thread_condition.wait_for(self._finished.has_ready, POLL_S)
            ready = self._finished.has_ready()  # and then all that it told is in the queue
            self._cluster.count_workers()
            self._pass_on_news()
            outcome = self._settle(next(self._finished)) if ready else None
            # Dask would wait for ever for a task's chosen worker to come back.
            for future, (_, seat) in list(self._running.items()):
                if self._roster.seats.get(seat.address) is not seat and not future.done():
                    future.cancel()
            self._fill()  # first, so that no worker waits while the caller saves a result
            if outcome:
                yield outcome

    def close(self) -> None:
        """Cancel what is still on the cluster."""
        with suppress(Exception):
            if self._news:
                self._news.close()
        with suppress(Exception):
            self._client.cancel(list(self._running))

    def _fill(self) -> None:
        """Place the tasks that wait, and new ones while there is room. One new one may wait for a worker."""
        tally().workers = sum(seat.threads for seat in self._roster.in_use())
        self._waiting = deque(job for job in self._waiting if not self._place(job))
        while all(job.failed_on for job in self._waiting) and self._has_room() and (job := next(self._tasks, None)):
            if not self._place(job):
                self._waiting.append(job)

    def _has_room(self) -> bool:
        return len(self._running) < (self._cluster.most_tasks or len(self._running) + 1)

    def _place(self, job: Job) -> bool:
        seat = self._roster.place(job) if self._has_room() else None
        if seat is None:
            return False
        # A task's result, unlike scattered data, is made again when its workers are gone. A restart cancels it.
        if self._sent is None or self._sent.status in ("cancelled", "error"):
            self._sent = self._client.submit(bytes, self._function, key=f"railmpc-function-{uuid4().hex}")
        given = self._cluster.session, tuple(self._cluster.files), self._key, self._sent, cloudpickle.dumps(job.task)
        key = f"railmpc-{uuid4().hex}"
        future = self._client.submit(remote.call, *given, self._timeout_s, key=key, workers=[seat.address])
        seat.busy += 1
        self._running[future] = job, seat
        self._finished.add(future)
        return True

    def _pass_on_news(self) -> None:
        for sender, told in self._news.get(batch=True) if self._news else ():
            for job in (job for future, (job, _) in self._running.items() if future.key == sender):
                assert self._on_news
                self._on_news(job.task, pickle.loads(told))

    def _settle(self, future: Any) -> Outcome | None:
        """Return the outcome of a finished future's task, or None if that waits for another attempt."""
        job, seat = self._running.pop(future)
        seat.busy -= 1
        outcome = None
        if reply := self._reply(future, job, seat):
            attempts = len(job.failed_on) + 1
            again = False
            if reply.failure is None:
                self._roster.solved(job, seat)
            else:
                again = self._roster.failed(job, seat, reply.failure) and job.losses < MOST_LOSSES
            outcome = reply.outcome(job.task, attempts, seat.title, again=again)
            job.given_up = bool(outcome and outcome.failure is not None)
        if outcome is None:
            self._waiting.append(job)
        else:
            job.task = None  # the roster may keep the job
        return outcome

    def _reply(self, future: Any, job: Job, seat: Seat) -> Reply | None:
        """Return how an attempt ended, or None if there was none, as the worker has left or lacked a file."""
        from distributed import KilledWorker

        lost, failure = False, None
        try:
            if (answer := self._fetch(future, seat)) is not None:
                reply: Reply = pickle.loads(answer)
                return reply
            failure = self._cluster.copy_files(seat)
        except (KilledWorker, CancelledError):
            lost = True
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
        if lost or failure:
            self._cluster.count_workers(now=True)
        if lost or (failure and seat.address not in self._roster.seats):
            job.losses += 1
            failure = f"its worker was lost {job.losses} times" if job.losses >= MOST_LOSSES else None
        return Reply(failure=failure) if failure else None

    def _fetch(self, future: Any, seat: Seat) -> Any:
        """Return a finished future's result, which never comes if its worker has left since."""
        wait_s = POLL_S
        while True:
            with suppress(TimeoutError):
                return future.result(wait_s)
            self._cluster.count_workers(now=True)
            if seat.address not in self._roster.seats:
                future.cancel()
            wait_s *= 2
