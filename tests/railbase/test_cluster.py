"""A real Dask scheduler and workers on 127.0.0.1, killed, restarted or partly broken."""

import json
import os
import subprocess
import sys
import sysconfig
from contextlib import ExitStack

import pytest

import railmpc
from benchmarks.labels import loopback_cluster
from railbase.errors import InputError
from railbase.executor import open_executor
from tests.datagen.helpers import Breaking, make, wait_until

distributed = pytest.importorskip("distributed")

INSTANCES = 30
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return make(tmp_path_factory.mktemp("unbroken") / "data.h5", INSTANCES)


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(1) as running, distributed.Client(running, set_as_default=False) as client:
        yield client


@pytest.fixture
def start(tmp_path):
    """Starts a Dask process whose own modules hide the installed ones, or which is `bare` of railmpc."""

    def start(*arguments, bare=False, **modules):
        for name, text in modules.items():
            (tmp_path / f"{name}.py").write_text(text)
        path = [sysconfig.get_path("purelib")] if bare else [str(tmp_path), *sys.path]
        command = [sys.executable, *["-S"] * bare, "-m", "dask", *arguments, *LOOPBACK]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
        process = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


@pytest.fixture
def join(cluster, start):
    def join(**how):
        options = "--name", "odd", "--nthreads", "1", "--no-nanny", "--local-directory", "scratch"
        wait_until(lambda: len(cluster.nthreads()) == 1)
        process = start("worker", cluster.scheduler.address, *options, **how)
        wait_until(lambda: len(cluster.nthreads()) == 2)
        return process

    return join


def on(cluster, out, **options):
    with open_executor(scheduler=cluster.scheduler.address) as executor:
        return make(out, INSTANCES, executor=executor, **options)


def test_a_broken_worker_is_named_and_costs_no_instance(cluster, join, unbroken, tmp_path, caplog):
    worker = join(h5py="raise ImportError('the mount is gone')")
    made = on(cluster, tmp_path / "data.h5")
    assert made.fingerprint == unbroken.fingerprint and not made.failures and worker.poll() is None
    (warning,) = (record.getMessage() for record in caplog.records if record.name == "railmpc")
    assert "worker odd at tcp://127.0.0.1" in warning and "the mount is gone" in warning


def test_a_worker_that_is_killed_for_good_costs_no_instance(cluster, join, unbroken, tmp_path):
    worker = join()
    made = on(cluster, tmp_path / "data.h5", on_progress=lambda progress: progress.done == 3 and worker.kill())
    assert made.fingerprint == unbroken.fingerprint and not made.failures and worker.poll() is not None


def test_a_restart_of_the_cluster_costs_no_instance(cluster, unbroken, tmp_path):
    wait_until(lambda: len(cluster.nthreads()) == 1)
    before = cluster.nthreads().keys()
    made = on(cluster, tmp_path / "data.h5", on_progress=lambda progress: progress.done == 3 and cluster.restart())
    assert made.fingerprint == unbroken.fingerprint and not made.failures
    assert before.isdisjoint(cluster.nthreads())


@pytest.mark.parametrize(
    ("how", "fault"),
    [
        ({"bare": True}, "has no railmpc"),
        ({"railmpc": "__version__ = '0.2.1+gabc'"}, r"has railmpc 0\.2\.1\+gabc"),
        ({"railmpc": ""}, r"has railmpc 0\.1\.0"),
    ],
)
def test_a_worker_with_another_release_or_none_is_named_and_left_running(cluster, join, tmp_path, how, fault):
    worker = join(**how)
    with pytest.raises(InputError, match=f"worker odd at .* {fault}") as refusal:
        on(cluster, tmp_path / "data.h5")
    assert railmpc.__version__ in str(refusal.value) and not list(tmp_path.glob("data.h5*"))
    assert worker.poll() is None and list(cluster.run(abs, -1).values()) == [1, 1]


def test_a_worker_without_railmpc_that_joins_later_gets_no_task(cluster, join, unbroken, tmp_path):
    late = []
    made = on(cluster, tmp_path / "data.h5", on_progress=lambda done: done.done == 3 and late.append(join(bare=True)))
    assert made.fingerprint == unbroken.fingerprint and late[0].poll() is None


def test_a_scheduler_without_railmpc_is_named_and_left_running(start, tmp_path):
    found = tmp_path / "scheduler.json"
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", found.name, bare=True)
    wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
    address = json.loads(found.read_text())["address"]
    with pytest.raises(InputError, match=f"scheduler at {address} has no railmpc"), open_executor(scheduler=address):
        pass
    assert scheduler.poll() is None


def test_a_failure_records_its_worker(cluster, tmp_path, caplog):
    wait_until(lambda: len(cluster.nthreads()) == 1)
    made = on(cluster, tmp_path / "data.h5", policy=Breaking(tmp_path))
    (address,) = cluster.nthreads()
    assert made.failures and all(address in failure["worker"] for failure in made.failures)
    assert f"{len(made.failures)} with ArithmeticError: broken (on " in caplog.text and address in caplog.text
