"""An existing Dask cluster as an executor.

Each Dask thread hands its tasks to a worker process of ours. A solver that crashes or hangs then costs what it does
locally, and never takes the cluster's worker with it.
"""

import logging
import os
import pickle
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from itertools import islice
from pathlib import Path
from threading import get_ident
from time import monotonic
from typing import Any
from uuid import uuid4

import cloudpickle

from railbase.errors import InputError
from railbase.executor.seam import SHARED_FOLDER, OnNews, Outcome, Reply, SharedFile, check_timeout, pack
from railbase.executor.worker import Worker

CHUNK_BYTES = 16 << 20
CONNECT_S = 10.0
POLL_S = 2.0  # how soon workers that join are noticed
SESSIONS_A_THREAD = 3  # commands may share a cluster, but one that was killed never says that it is done
_WORKERS: dict[int, dict[str, Worker]] = {}  # on a Dask worker: by thread and session, the last used last


class Cluster:
    """Workers may come and go, and need this package but no shared file system."""

    def __init__(self, address: str, most_tasks: int | None = None) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("A scheduler needs Dask. Install it with `pip install 'railmpc[dask]'`.") from error
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f'No Dask scheduler answers at "{address}". Start one with `dask scheduler`, '
                "and give the address that it prints, such as tcp://127.0.0.1:8786."
            ) from error
        self._address = address
        self._most_tasks = most_tasks
        self._session = uuid4().hex
        self._files: dict[str, Path] = {}
        self._threads = 0
        self._counted = -POLL_S

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        timeout_s: float | None = None,
        on_news: OnNews | None = None,
    ) -> Iterator[Outcome]:
        """See `Executor`. While the cluster has no workers, this waits for some."""
        from distributed import Queue, as_completed

        check_timeout(timeout_s)
        self._forget_deleted_files()
        client = self._client
        key = uuid4().hex
        waiting = iter(tasks)
        # A task's result, unlike scattered data, is made again when the workers that held it are gone.
        packed = client.submit(bytes, pack(function), key=f"railmpc-function-{key}")
        running: dict[Any, tuple[Any, int]] = {}
        finished = as_completed(loop=client.loop)
        news = Queue(key, client) if on_news else None  # of a future's key, and what its task has told

        def submit(task: Any, attempts: int, worker: str | None = None) -> None:
            arguments = self._session, tuple(self._files), key, packed, cloudpickle.dumps(task), timeout_s
            placing: dict[str, Any] = {"workers": [worker], "allow_other_workers": True} if worker else {}
            future = client.submit(_call, *arguments, key=f"railmpc-{uuid4().hex}", **placing)
            running[future] = task, attempts
            finished.add(future)

        def fill() -> None:
            for task in islice(waiting, max(self._room() - len(running), 0)):
                submit(task, 1)

        try:
            fill()
            while running:
                with finished.thread_condition:
                    finished.thread_condition.wait_for(finished.has_ready, POLL_S)
                ready = finished.has_ready()  # and then all that it told is in the queue
                for sender, told in news.get(batch=True) if news else ():
                    for task in (task for future, (task, _) in running.items() if future.key == sender):
                        assert on_news
                        on_news(task, pickle.loads(told))
                if not ready:
                    fill()
                    continue
                future = next(finished)
                task, attempts = running.pop(future)
                reply = self._reply(future)
                if isinstance(reply, str):
                    submit(task, attempts, self._copy_files(reply))
                elif outcome := reply.outcome(task, attempts):
                    fill()
                    yield outcome
                else:
                    submit(task, attempts + 1)
        finally:
            with suppress(Exception):
                if news:
                    news.close()
            if running:
                with suppress(Exception):
                    client.cancel(list(running))

    def share_file(self, path: str | Path) -> SharedFile:
        """Each worker gets its copy before its first task."""
        path = Path(path).resolve(strict=True)
        version = f"{path} {path.stat().st_mtime_ns} {path.stat().st_size}"
        name = sha256(os.fsencode(version)).hexdigest()[:16] + path.suffix
        self._files[name] = path
        return SharedFile(str(path), name)

    def close(self) -> None:
        """Stop our processes and remove our copies. The cluster stays up."""
        if self._client.status == "running":
            with suppress(Exception):
                self._client.run(_end_session, self._session, on_error="ignore", callback_timeout=CONNECT_S)
        # Dask logs a traceback when it is closed while trying to reach a scheduler that has gone.
        log = logging.getLogger("distributed.client")
        was_disabled = log.disabled
        log.disabled = True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _forget_deleted_files(self) -> None:
        """No later task can need them, and a worker that has no copy yet could not be given one."""
        if gone := [name for name, path in self._files.items() if not path.exists()]:
            self._files = {name: path for name, path in self._files.items() if name not in gone}
            with suppress(Exception):
                self._client.run(_remove, self._session, gone, on_error="ignore", callback_timeout=CONNECT_S)

    def _room(self) -> int:
        """Two tasks for each thread, so that none waits for the round trip."""
        if monotonic() - self._counted > POLL_S:
            self._check_connected()
            self._threads = sum(self._client.nthreads().values())
            self._counted = monotonic()
        return self._most_tasks or 2 * max(self._threads, 1)

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise ConnectionError(f"The Dask scheduler at {self._address} has gone")

    def _reply(self, future: Any) -> Reply | str:
        """The reply, or the address of a worker that lacks a shared file."""
        try:
            answer = future.result()
        except ImportError as error:
            raise InputError(f"A Dask worker cannot run the task ({error}). Install railmpc on each.") from error
        except Exception as error:
            self._check_connected()
            return Reply(failure=f"{type(error).__name__}: {error}")
        return answer if isinstance(answer, str) else pickle.loads(answer)

    def _copy_files(self, worker: str) -> str:
        def there(function: Callable[..., Any], *arguments: Any) -> Any:
            return self._client.run(function, self._session, *arguments, workers=[worker])[worker]

        try:
            for name in there(_missing, tuple(self._files)):
                with self._files[name].open("rb") as file:
                    while True:
                        offset = file.tell()
                        chunk = file.read(CHUNK_BYTES)
                        there(_store, name, offset, chunk)
                        if not chunk:
                            break
        except OSError:
            if worker in self._client.nthreads():  # a worker that has left needs no copy
                raise
        return worker


def _folder(session: str, dask_worker: Any) -> Path:
    return Path(dask_worker.local_directory, f"railmpc-{session}")


def _missing(session: str, names: tuple[str, ...], dask_worker: Any = None) -> list[str]:
    return [name for name in names if not (_folder(session, dask_worker) / name).exists()]


def _remove(session: str, names: list[str], dask_worker: Any = None) -> None:
    for name in names:
        (_folder(session, dask_worker) / name).unlink(missing_ok=True)


def _store(session: str, name: str, offset: int, chunk: bytes, dask_worker: Any = None) -> None:
    """An empty chunk ends the file."""
    partial = _folder(session, dask_worker) / f"{name}.partial"
    partial.parent.mkdir(exist_ok=True)
    with partial.open("ab" if offset else "wb") as file:
        file.write(chunk)
    if not chunk:
        partial.replace(partial.with_name(name))


def _call(
    session: str, files: tuple[str, ...], key: str, function: bytes, task: bytes, timeout_s: float | None
) -> bytes | str:
    from distributed import Queue, get_client, get_worker

    host = get_worker()
    if _missing(session, files, host):
        return str(host.address)
    sessions = _WORKERS.setdefault(get_ident(), {})
    known = sessions.pop(session, None)
    worker = sessions[session] = known or Worker({SHARED_FOLDER: str(_folder(session, host))})
    for stale in list(sessions)[:-SESSIONS_A_THREAD]:
        _stop(sessions, stale)
    sender = host.get_current_task()
    return worker.call(key, function, task, timeout_s, lambda news: Queue(key, get_client()).put((sender, news)))


def _stop(sessions: dict[str, Worker], session: str) -> None:
    if worker := sessions.pop(session, None):
        worker.kill()


def _end_session(session: str, dask_worker: Any = None) -> None:
    for sessions in list(_WORKERS.values()):
        _stop(sessions, session)
    shutil.rmtree(_folder(session, dask_worker), ignore_errors=True)
