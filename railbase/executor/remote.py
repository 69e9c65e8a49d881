"""What runs on a Dask cluster.

Each Dask thread hands its tasks to a worker process of ours. A solver that crashes or hangs then costs what it does
locally, and never takes the cluster's worker with it. A session is one command's use of the cluster.
"""

import shutil
from pathlib import Path
from threading import get_ident
from typing import Any

from railbase.executor.seam import SHARED_FOLDER
from railbase.executor.worker import Worker

SESSIONS_A_THREAD = 3  # commands may share a cluster, but one that was killed never says that it is done
_WORKERS: dict[int, dict[str, Worker]] = {}  # by thread and session, the last used last


def _folder(session: str, dask_worker: Any) -> Path:
    return Path(dask_worker.local_directory, f"railmpc-{session}")


def missing(session: str, names: tuple[str, ...], dask_worker: Any = None) -> list[str]:
    """Return the names of the shared files of which this worker has no copy."""
    return [name for name in names if not (_folder(session, dask_worker) / name).exists()]


def remove(session: str, names: list[str], dask_worker: Any = None) -> None:
    """Delete this worker's copies of some shared files."""
    for name in names:
        (_folder(session, dask_worker) / name).unlink(missing_ok=True)


def store(session: str, name: str, offset: int, chunk: bytes, dask_worker: Any = None) -> None:
    """Add a chunk to this worker's copy of a shared file. An empty chunk ends the file."""
    partial = _folder(session, dask_worker) / f"{name}.partial"
    partial.parent.mkdir(exist_ok=True)
    with partial.open("ab" if offset else "wb") as file:
        file.write(chunk)
    if not chunk:
        partial.replace(partial.with_name(name))


def call(
    session: str, files: tuple[str, ...], key: str, function: bytes, task: bytes, timeout_s: float | None
) -> bytes | None:
    """Run a task in this thread's child process, and return its pickled `Reply`, or None if a file is missing."""
    from distributed import Queue, get_client, get_worker

    host = get_worker()
    if missing(session, files, host):
        return None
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


def end_session(session: str, dask_worker: Any = None) -> None:
    """Stop a command's child processes on this worker, and delete its files."""
    for sessions in list(_WORKERS.values()):
        _stop(sessions, session)
    shutil.rmtree(_folder(session, dask_worker), ignore_errors=True)


def list_workers(dask_scheduler: Any = None) -> dict[str, dict[str, Any]]:
    """Return the name, the host and the threads of each worker, by its address. This runs on the scheduler."""
    workers = dask_scheduler.workers.items()
    return {address: {key: getattr(one, key) for key in ("name", "host", "nthreads")} for address, one in workers}
