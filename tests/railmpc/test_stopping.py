"""Ctrl-C and SIGTERM end any work with a status that says so, and the work resumes."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event, Timer

import numpy as np
import pytest

import railmpc
from controller.approaches import regular
from learn.training.learner import Learner
from mainline.methods.training import TRAINED
from railbase import solvers
from railbase.solvers import thread
from railmpc import mainline
from railmpc.cli import main
from tests.mainline.corridors import overtaking

DATA = Path(__file__).with_name("released-1") / "big.h5"


@pytest.fixture(autouse=True)
def _usual_ctrl_c():
    """A shell's background job ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def market_split():
    """A small program that takes any solver hours."""
    program = solvers.Program()
    x = program.variables(50, upper=1, integer=True)
    for row in np.random.default_rng(0).integers(0, 100, (6, 50)):
        slack = program.variables(2)
        program.equal((x * row).sum_into(0, 1) + slack[0] - slack[1], row.sum() // 2)
        program.minimise(slack)
    return program


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_ctrl_c_stops_a_solver_short_of_its_limit(solver, monkeypatch):
    ended = Event()

    def pressed_soon(solve, interrupt, **options):
        def solve_and_tell():
            Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
            result = solve()
            ended.set()
            return result

        return thread.interruptibly(solve_and_tell, interrupt, **options)

    monkeypatch.setattr(f"railbase.solvers.{solver}.interruptibly", pressed_soon)
    with pytest.raises(KeyboardInterrupt):
        solvers.solve(market_split(), solver, solvers.Limits(time_s=120))
    assert ended.wait(60)


def test_ctrl_c_within_ipopt_is_not_taken_for_a_failed_solve(monkeypatch):
    import casadi

    build = casadi.nlpsol

    def pressing(name, plugin, problem, options):
        class Press(casadi.Callback):
            def get_n_in(self):
                return casadi.nlpsol_n_out()

            def get_sparsity_in(self, index):
                return casadi.Sparsity(0, 0)

            def eval(self, _):
                signal.raise_signal(signal.SIGINT)

        pressing.callback = Press()
        pressing.callback.construct("press", {})
        return build(name, plugin, problem, options | {"iteration_callback": pressing.callback})

    monkeypatch.setattr(casadi, "nlpsol", pressing)
    with pytest.raises(KeyboardInterrupt):
        solvers.solve(market_split().relaxed(), "ipopt")


def test_a_step_that_ctrl_c_broke_off_is_not_kept_as_a_fallback(tmp_path, monkeypatch):
    def garble(attempt):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        raise SystemError("as Numba reports an exception in its own calls")

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(regular, "regular", garble)
        railmpc.simulate("tiny", tmp_path, approach="regular", steps=2)
    run = railmpc.simulate("tiny", tmp_path, approach="regular", steps=2)
    assert [step.source for step in run.steps] == ["regular", "regular"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_within_an_epoch_ends_the_command_which_then_resumes(number, tmp_path, monkeypatch, capsys):
    step = Learner.training_step

    def signalled(self, batch):
        if (tmp_path / "checkpoints").exists():
            signal.raise_signal(number)
        return step(self, batch)

    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(Learner, "training_step", signalled)
        main(["train", str(DATA), f"--out={tmp_path}", "--members=1", "--epochs=2", "--hidden=4", "--workers=0"])
    assert stop.value.code == 128 + number and "Stopped by" in capsys.readouterr().err
    epochs = []
    railmpc.train(DATA, tmp_path, members=1, epochs=2, hidden=4, workers=0, on_epoch=lambda *e: epochs.append(e[1]))
    assert [epoch.epoch for epoch in epochs] == [2]


def test_lightning_leaves_both_signals_to_the_caller(tmp_path, monkeypatch):
    seen = []

    def press(self, batch):
        seen.append(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Learner, "training_step", press)
    with pytest.raises(KeyboardInterrupt):
        railmpc.train(DATA, tmp_path, members=1, epochs=1, hidden=4, workers=0)
    assert seen == [signal.SIG_DFL]


@pytest.mark.parametrize("method", TRAINED)
def test_a_corridors_training_resumes_and_ends_as_an_unbroken_one(method, tmp_path, monkeypatch):
    monkeypatch.setattr("mainline.methods.muzero.train.GAMES_AT_ONCE", 2)
    monkeypatch.setattr("mainline.methods.muzero.train.UPDATES_PER_ROUND", 2)
    corridor = overtaking(headway_s=30, run_s=90, dwell_s=600).corridor
    episodes = {"muzero": 4, "q-table": 60, "ddqn": 12, "learned": 4}[method]
    told = []

    def stop_halfway(done, total):
        if 2 * done >= total:
            raise KeyboardInterrupt

    out = tmp_path / "agent"
    with pytest.raises(KeyboardInterrupt):
        mainline.train(corridor, method, out=out, episodes=episodes, progress=stop_halfway)
    resumed = mainline.train(corridor, method, out=out, episodes=episodes, progress=lambda done, _: told.append(done))
    unbroken = mainline.train(corridor, method, episodes=episodes)
    assert told[0] > episodes / 2 and list(tmp_path.iterdir()) == [out]
    assert all(np.array_equal(resumed.weights[name], array) for name, array in unbroken.weights.items())


def test_a_command_ends_though_a_library_swallows_the_signal():
    script = (
        "import signal, time\nfrom railmpc.cli import stopping\nstopping.GRACE_S = 0.01\n"
        "with stopping.stoppable(own_process=True):\n"
        "    try: signal.raise_signal(signal.SIGTERM)\n"
        "    except KeyboardInterrupt: time.sleep(600)"
    )
    root = Path(__file__).parents[2]
    ended = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr.count("Stopped by SIGTERM")) == (143, 1)
