import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from benchmarks.labels import loopback_cluster
from controller.control import Controller
from controller.recipe import Recipe
from datagen.dataset import Dataset
from learn.labelled import calm
from learn.model.files import SHIPPED
from learn.model.inference import arrange, forward
from learn.model.legs import LegsArchitecture
from learn.model.store import load_ensemble, shipped_ensemble
from learn.settings import TrainSettings
from learn.training.examples import length_features
from learn.training.networks import new_network
from learn.training.sequences import written_examples
from learn.training.split import split_days
from mpc.problem import Problem
from mpc.railway.synthetic import random_case
from mpc.simulation.plant import Plant
from railbase.errors import InputError
from railbase.executor import open_executor
from railmpc.api.training import train
from railmpc.cli import main
from tests.learn.learning import errors, labelled
from tests.networks import AWKWARD, changed

QUICK = {"members": 1, "hidden": 16, "learning_rate": 0.02, "workers": 0}
LEGS = LegsArchitecture(1)


@pytest.mark.parametrize(
    "variant", [{}, {"loss": "mse", "schedule": False, "mask": False, "learning_rate": 0.004, "batch": 8}]
)
def test_training_beats_a_constant_predictor_on_unseen_days(data, unseen, tmp_path, variant):
    train(data, tmp_path, epochs=12, **QUICK | variant)
    model, constant = errors(load_ensemble(tmp_path), unseen)
    assert model < 0.75 * constant
    rates = {row["learning_rate"] for row in csv.DictReader((tmp_path / "logs" / "seed-0.csv").open())}
    assert (len(rates) > 1) == (not variant)


def test_an_extended_training_ends_as_an_unbroken_one(data, tmp_path):
    whole = train(data, tmp_path / "whole", epochs=3, **QUICK | {"members": 2})
    train(data, tmp_path / "parts", epochs=1, **QUICK | {"members": 2})
    epochs = []
    parts = train(
        data, tmp_path / "parts", epochs=3, on_epoch=lambda *e: epochs.append(e[1].epoch), **QUICK | {"members": 2}
    )
    assert epochs == [2, 3, 2, 3]
    assert parts.fingerprint == whole.fingerprint
    assert len({(member.hidden, member.dropout, member.seed) for member in whole.settings}) == 2


def test_a_killed_training_resumes_to_the_same_model_even_under_slurm(data, tmp_path):
    whole = train(data, tmp_path / "whole", epochs=8, patience=99, **QUICK)
    slurm = os.environ | {"SLURM_NTASKS": "4", "SLURM_PROCID": "2", "SLURM_JOB_NAME": "train", "SLURM_LOCALID": "2"}
    script = (
        "import os, signal, sys, railmpc\n"
        "die = lambda _, epoch, __: epoch.epoch == 3 and os.kill(os.getpid(), signal.SIGKILL)\n"
        f"railmpc.train(*sys.argv[1:], epochs=8, patience=99, on_epoch=die, **{QUICK})"
    )
    assert subprocess.call([sys.executable, "-c", script, data, tmp_path / "killed"], env=slurm) == -signal.SIGKILL
    assert train(data, tmp_path / "killed", epochs=8, patience=99, **QUICK).fingerprint == whole.fingerprint


def test_training_on_a_dask_cluster_gives_the_same_model(data, tmp_path):
    here = train(data, tmp_path / "here", epochs=2, **QUICK)
    with loopback_cluster(1) as cluster:
        there = train(data, tmp_path / "there", epochs=2, scheduler=cluster.scheduler_address, **QUICK | {"workers": 1})
    assert there.fingerprint == here.fingerprint


def test_a_member_stops_early_and_keeps_its_best_epoch(data, tmp_path):
    history = []
    train(data, tmp_path, epochs=200, patience=1, on_epoch=lambda *e: history.append(e[1]), **QUICK)
    best = json.loads((tmp_path / "model.json").read_text())["training"]["best"][0]
    assert len(history) < 200
    assert best["validation_loss"] == history[-2].validation_loss < history[-1].validation_loss


def test_fine_tuning_starts_from_the_base_and_relabelling_adds_its_own_states(data, tmp_path):
    first = {}
    for name, options in ("scratch", {"members": 1}), ("tuned", {"base": "shipped", "rounds": 1, "round_instances": 8}):
        note = lambda _, epoch, __, name=name: first.setdefault(name, epoch.train_loss)  # noqa: E731
        ensemble = train(data, tmp_path / name, epochs=1, workers=0, learning_rate=1e-3, on_epoch=note, **options)
    assert first["tuned"] < 0.8 * first["scratch"]
    assert len(ensemble) == len(shipped_ensemble())
    relabelled = Dataset(tmp_path / "tuned" / "rounds" / "1" / "data.h5")
    assert relabelled.origins[0]["policy"] == f"ensemble {load_ensemble(tmp_path / 'tuned/rounds/1').fingerprint}"
    assert json.loads((tmp_path / "tuned" / "model.json").read_text())["training"]["instances"] == 128


def test_days_are_split_whole_and_each_sequence_comes_once_an_epoch(data, tmp_path):
    dataset = Dataset(data)
    split = split_days([dataset, dataset], calm, 0.25, 0)
    assert 20 < len(split.held_out) < 40
    given = [dataset, dataset], length_features(LEGS, 8), split, tmp_path / "rows", 7
    with open_executor(0) as here, written_examples(*given, here) as (training, validation):
        rows = np.fromfile(training.file, np.float32).reshape(-1, training.columns)
        half = len(rows) // 2  # the second copy of a day goes where the first went
        assert set(validation.sequences["row"] % half).isdisjoint(training.sequences["row"] % half)
        assert len(list(training)) == len(training)
        assert sum(batch.sum(dtype=float) for batch in [*training, *validation]) == pytest.approx(rows.sum(dtype=float))


def test_the_compiled_pass_agrees_with_torch():
    torch.manual_seed(0)
    member, features = new_network(LEGS, TrainSettings(hidden=10).member(0), 8).eval(), 4 * torch.randn(12, LEGS.inputs)
    wanted = torch.cat([member(features[None, :5]), member(features[None, 5:])]).detach().numpy()
    layers = arrange({name: tensor.numpy() for name, tensor in member.state_dict().items()})
    assert forward(features.numpy(), np.array([0, 5, 12]), *layers) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_features_are_small_and_do_not_depend_on_the_scale_of_cost(seed):
    case = random_case(seed, AWKWARD)
    weights = {name: 100 * getattr(case.control, name) for name in ("passenger_weight", "cost_weight")}
    ours, scaled = (LEGS.encode(Problem(c, Plant(c, "07:50").state())) for c in (case, changed(case, control=weights)))
    assert 0 < np.abs(ours.inputs).max() < 10
    assert scaled.inputs == pytest.approx(ours.inputs, abs=1e-4)


def test_the_shipped_model_is_small_and_control_loads_no_torch():
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 5e6
    script = "import sys, railmpc; railmpc.simulate('tiny', steps=1); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_model_of_format_1_still_plans(tiny):
    model = load_ensemble(Path(__file__).parent / "model-format-1")
    assert Controller(tiny, Recipe("learned-lp", model)).step(Plant(tiny, "07:30").state()).source == "member 0"


def test_a_model_of_format_1_still_predicts(unseen):
    model, constant = errors(load_ensemble(Path(__file__).parent / "model-format-1"), unseen)
    assert model < 0.8 * constant


def _rewrite(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: _rewrite(f / "model.json", b'"format": 2', b'"format": 3'), "Upgrade railmpc"),
        (lambda f: _rewrite(f / "model.json", b'"features": 3', b'"features": 4'), "Upgrade railmpc"),
        (lambda f: _rewrite(f / "model.json", b'"features": 3', b'"features": 0'), "damaged"),
        (lambda f: _rewrite(f / "model.json", b'"hidden": ', b'"hidden": 1'), "wrong shape"),
        (lambda f: _rewrite(f / "weights.safetensors", b'"F32"', b'"I32"'), "wrong shape or type"),
        (lambda f: (f / "model.json").write_text("[]"), "damaged"),
        (lambda f: (f / "model.json").unlink(), "no model"),
        (lambda f: (f / "weights.safetensors").unlink(), "damaged"),
        (lambda f: os.truncate(f / "weights.safetensors", 3000), "damaged"),
        (
            lambda f: (f / "weights.safetensors").write_bytes(
                (SHIPPED / "weights.safetensors").read_bytes()[:-1] + b"!"
            ),
            "damaged",
        ),
    ],
)
def test_a_newer_or_damaged_model_gets_a_message(tmp_path, damage, message):
    damage(shutil.copytree(SHIPPED, tmp_path / "model"))
    with pytest.raises(InputError, match=message):
        load_ensemble(tmp_path / "model")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--seed", "5"], "`seed` is 0 there and 5 here"),
        (["--epochs", "0"], "epochs"),
        (["--loss", "hinge"], "cross-entropy"),
        (["--from", "shipped"], "Leave out the number of members"),
    ],
)
def test_bad_settings_exit_with_2_and_overwrite_nothing(data, tmp_path, capsys, options, message):
    before = train(data, tmp_path, epochs=1, members=1, workers=0).fingerprint
    with pytest.raises(SystemExit) as stop:
        main(["train", str(data), "--out", str(tmp_path), "--members", "1", *options])
    assert stop.value.code == 2
    assert message in capsys.readouterr().err
    assert load_ensemble(tmp_path).fingerprint == before


def test_data_that_a_base_model_cannot_express_is_refused(tiny, tmp_path):
    data = labelled(changed(tiny, max_units=10), tmp_path / "long.h5", 12)
    with pytest.raises(InputError, match="chooses among 8 train lengths"):
        train(data, tmp_path / "tuned", base="shipped")
    assert train(data, tmp_path / "own", epochs=1, **QUICK).classes == 10
