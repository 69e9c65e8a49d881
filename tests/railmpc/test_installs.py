"""On a cluster or an odd installation, railmpc works or says why not."""

import errno
import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest

import railmpc
from railbase.output.lock import sole_writer
from railbase.solvers import Result, gurobi, highs, ipopt, scip
from railbase.solvers.result import Status
from railmpc import InputError, mainline
from railmpc._packages import PACKAGES
from tests.oldest import lower_bounds

ROOT = Path(__file__).parents[2]


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_flock_there_is_still_one_writer_at_a_time(no_flock, tmp_path):
    out = tmp_path / "data.h5"
    options = {"labels": "search", "effort": 100, "rollout_steps": 2, "workers": 0}
    with sole_writer(out), pytest.raises(InputError, match=r"another command.*delete .*railmpc-writer"):
        railmpc.generate("tiny", out, 1, **options)
    assert len(railmpc.generate("tiny", out, 1, **options)) == 1
    assert list(tmp_path.iterdir()) == [out]


def test_without_flock_a_killed_writer_is_not_waited_for(tmp_path, monkeypatch):
    script = "import os, pathlib, railbase.output.lock as lock\nwith lock._marker_lock(pathlib.Path('a')): os._exit(9)"
    assert python(tmp_path, "-c", script).returncode == 9 and list(tmp_path.iterdir())
    monkeypatch.setattr("railbase.output.lock._has_locks", lambda _: False)
    with sole_writer(tmp_path / "a"):
        pass
    assert not list(tmp_path.iterdir())


def raising(*_):
    raise RuntimeError("Plugin is not found")


def failing(*_):
    return Result(Status.FAILED, "Plugin is not found", 0.0)


@pytest.mark.parametrize("fault", [raising, failing])
@pytest.mark.parametrize(
    ("backend", "work"),
    [
        (ipopt, lambda out: railmpc.simulate("tiny", out, approach="learned-nlp")),
        (scip, lambda out: railmpc.compare("tiny", out, approaches="minlp-warm", workers=0)),
        (highs, lambda out: railmpc.generate("tiny", out, 1, labels="minlp-warm", workers=0)),
        (gurobi, lambda out: railmpc.Controller("tiny", "milp", solver="gurobi")),
        (highs, lambda out: mainline.solve(mainline.load_corridor("roermond-eindhoven"), [], "milp", out=out)),
        (highs, lambda out: mainline.compare(mainline.load_corridor("roermond-eindhoven"), out=out)),
    ],
)
def test_a_broken_solver_is_an_error_before_any_work(backend, work, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(backend, "solve", fault)
    with pytest.raises(InputError, match=r"does not work \(.*Plugin is not found\).*pip install"):
        work(tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_solver_that_breaks_later_gives_no_run_of_fallbacks(monkeypatch):
    controller = railmpc.Controller("tiny", "milp")
    monkeypatch.setattr(highs, "solve", raising)
    with pytest.raises(InputError, match="does not work"):
        controller.step({"clock": "08:00"})


@pytest.mark.parametrize("mode", [0o700, 0o777])
def test_with_no_folder_for_numba_the_code_is_kept_in_a_private_one_or_not_at_all(tmp_path, monkeypatch, mode):
    (tmp_path / "__pycache__").touch()  # which even root cannot write into
    (tmp_path / "mine.py").write_text(
        "import logging; logging.basicConfig(level='INFO')\nfrom railbase.compiled import kernel\n"
        "@kernel\ndef seven(): return 7\nprint(seven())"
    )
    spare = tmp_path / f"railmpc-compiled-{os.getuid()}"
    spare.mkdir()
    spare.chmod(mode)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    first = python(tmp_path, "mine.py")
    assert first.stdout == "7\n" and first.stderr.count("NUMBA_CACHE_DIR") == 1
    assert bool(list(spare.iterdir())) == (mode == 0o700)


def test_every_dependency_has_a_lower_bound_to_test():
    assert {"numpy", "torch", "pyscipopt", "distributed"} <= lower_bounds().keys()


def test_users_files_with_our_packages_names_hide_none_of_them_even_from_a_worker(tmp_path):
    for name in PACKAGES:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('hidden')")
    (tmp_path / "learn.py").write_text(
        "import railmpc, controller.registry, datagen.settings, learn.settings, mainline.settings, mpc.simulation\n"
        "from railbase.executor import open_executor\n"
        "with open_executor(1) as pool: print(next(pool.run(controller.registry.find_approach, ['milp'])).result)"
    )
    assert "module='exact'" in python(tmp_path, "learn.py").stdout
    assert "Usage: railmpc" in python(tmp_path, "-m", "railmpc", "--help").stdout


@pytest.mark.parametrize(
    "script",
    ["import mpc, railmpc", "import railmpc; from mpc import HORIZON", "import railmpc, mpc; mpc.HORIZON"],
)
def test_a_script_that_needs_its_own_module_too_is_told_which_file_to_rename(tmp_path, script):
    (tmp_path / "mpc.py").write_text("HORIZON = 10")
    last = python(tmp_path, "-c", script).stderr.splitlines()[-1]
    assert str(tmp_path / "mpc.py") in last and "Rename it" in last
