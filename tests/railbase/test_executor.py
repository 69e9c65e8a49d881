import os
import signal
import socket
import subprocess
import sys
from functools import partial
from itertools import count, islice
from pathlib import Path
from threading import Thread

import pytest

from benchmarks.labels import loopback_cluster
from railbase.errors import InputError
from railbase.executor import available_cores, cluster, open_executor, tell
from tests.datagen.helpers import alive, make, wait_until
from tests.railbase.tasks import Counting, misbehave, read


@pytest.fixture(scope="module")
def dask():
    pytest.importorskip("distributed")
    with loopback_cluster(2) as running:
        yield running


@pytest.fixture(scope="module", params=["local", "dask"])
def executor(request):
    scheduler = request.getfixturevalue("dask").scheduler_address if request.param == "dask" else None
    with open_executor(2, scheduler) as opened:
        yield opened


def test_a_function_goes_once_to_each_single_threaded_worker(executor):
    outcomes = list(executor.run(Counting(), range(12)))
    assert sorted(outcome.task for outcome in outcomes) == list(range(12))
    pids = {outcome.result[0] for outcome in outcomes}
    assert len(pids) <= 2 and os.getpid() not in pids
    assert len({outcome.result[:2] for outcome in outcomes}) == 12  # a new copy would count from 1 again
    assert {outcome.result[2] for outcome in outcomes} == {"1"}
    again = {outcome.result[0] for outcome in executor.run(Counting(), range(12))}
    assert len(pids | again) <= 2


def test_a_fault_costs_one_retry_and_a_second_is_reported(executor, tmp_path):
    tasks = [(name, times) for name in ("die", "hang", "raise") for times in (1, 5)] + [("fine", 0)]
    found = {o.task: (o.result, o.failure, o.attempts) for o in executor.run(partial(misbehave, tmp_path), tasks, 1)}
    assert found == {
        ("fine", 0): ("fine", None, 1),
        **{(name, 1): (name, None, 2) for name in ("die", "hang", "raise")},
        ("die", 5): (None, "the worker died with signal 9", 2),
        ("hang", 5): (None, "no answer within 1 s", 2),
        ("raise", 5): (None, "ValueError: no", 2),
    }
    hung = (tmp_path / "hang-5").read_text().split()
    assert len(hung) == 2 and not any(alive(int(pid)) for pid in hung)


def test_news_comes_before_the_outcome_and_a_second_attempt_has_the_task_as_it_then_is(executor):
    def count_on(task):
        for number in range(task["done"] + 1, 4):
            tell(number)
            if number == task["dies_at"]:
                os.kill(os.getpid(), signal.SIGKILL)

    def note(task, number):
        task["done"] = number
        task["told"] += (number,)

    tasks = [{"done": 0, "dies_at": dies_at, "told": ()} for dies_at in (None, 2)]
    found = {(o.task["told"], o.attempts, o.failure) for o in executor.run(count_on, tasks, on_news=note)}
    assert found == {((1, 2, 3), 1, None), ((1, 2, 3), 2, None)}


def test_bad_input_reaches_the_caller_and_the_executor_goes_on(executor, tmp_path):
    with pytest.raises(InputError, match="bad input"):
        list(executor.run(partial(misbehave, tmp_path), [("refuse", 1)]))
    assert [outcome.result for outcome in executor.run(abs, [-3])] == [3]


def test_tasks_are_drawn_lazily(executor):
    endless = count()
    assert len(list(islice(executor.run(abs, endless), 5))) == 5
    assert next(endless) <= 7


def test_a_shared_file_is_whole_on_every_worker(executor, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CHUNK_BYTES", 1000)
    path = tmp_path / "data.bin"
    path.write_bytes(os.urandom(3500))
    for outcome in executor.run(read, [executor.share_file(path)] * 4):
        assert outcome.result[1] == path.read_bytes()
        assert (Path(outcome.result[0]) != path) == isinstance(executor, cluster.Cluster)


def test_a_shared_file_that_was_deleted_is_not_asked_for_again(executor, tmp_path):
    path = tmp_path / "examples"
    path.write_bytes(b"data")
    (outcome,) = executor.run(read, [executor.share_file(path)])  # so one of the two workers has no copy
    path.unlink()
    assert [found.result for found in executor.run(abs, [-1] * 8)] == [1] * 8
    assert not Path(outcome.result[0]).exists()


def test_a_cluster_survives_a_killed_dask_worker_and_is_left_clean(dask, tmp_path):
    import psutil

    path, log = tmp_path / "data.bin", tmp_path / "hang-1"
    path.write_bytes(b"data")

    def kill_its_host():
        wait_until(lambda: log.exists() and log.read_text())
        psutil.Process(int(log.read_text())).parent().kill()

    with open_executor(scheduler=dask.scheduler_address) as executor:
        handle = executor.share_file(path)
        copies = {outcome.result[0] for outcome in executor.run(read, [handle] * 8)}
        Thread(target=kill_its_host, daemon=True).start()
        assert [outcome.result for outcome in executor.run(partial(misbehave, tmp_path), [("hang", 1)])] == ["hang"]
        ((copy, data),) = (outcome.result for outcome in executor.run(read, [handle]))
        assert data == b"data" and copies
    assert not Path(copy).exists()
    assert not any(alive(int(pid)) for pid in log.read_text().split())


def test_commands_that_share_a_cluster_keep_their_processes(dask):
    address = dask.scheduler_address
    with open_executor(1, address) as first, open_executor(1, address) as second:
        pids = {outcome.result[0] for executor in (first, second) * 4 for outcome in executor.run(Counting(), [0])}
    assert len(pids) <= 4  # two commands on two workers


def test_a_cluster_makes_the_same_dataset(dask, tmp_path):
    here = make(tmp_path / "here.h5", 6)
    with open_executor(1, dask.scheduler_address) as executor:
        assert make(tmp_path / "there.h5", 6, executor=executor).fingerprint == here.fingerprint


def test_a_scheduler_that_goes_ends_the_batch_and_fails_no_task():
    pytest.importorskip("distributed")
    with loopback_cluster(0) as empty, open_executor(scheduler=empty.scheduler_address) as executor:

        def tasks():
            empty.close()
            yield 1

        with pytest.raises(ConnectionError, match="has gone"):
            next(executor.run(abs, tasks()))


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"), open_executor(scheduler=address):
            pass


def test_workers_die_with_a_killed_parent(tmp_path):
    script = (
        "import functools, sys; from railbase.executor import open_executor\n"
        "from tests.railbase.tasks import misbehave\n"
        "with open_executor(1) as pool: list(pool.run(functools.partial(misbehave, sys.argv[1]), [('hang', 1)]))"
    )
    log = tmp_path / "hang-1"
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2]) as parent:
        wait_until(lambda: log.exists() and log.read_text())
        parent.send_signal(signal.SIGKILL)
    wait_until(lambda: not alive(int(log.read_text())), 10)


def test_in_process_tasks_are_retried_too(tmp_path):
    with open_executor(0) as executor:
        outcomes = list(executor.run(partial(misbehave, tmp_path), [("raise", 1), ("raise", 2)]))
    assert [(outcome.result, outcome.failure) for outcome in outcomes] == [("raise", None), (None, "ValueError: no")]


def test_a_pool_is_sized_by_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 4, 9}, raising=False)
    assert available_cores() == 3
