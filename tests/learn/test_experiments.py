"""Features that are kept, a fixed validation set, and training within a Slurm job."""

import os
import shutil
from pathlib import Path

import pytest

import railmpc
from datagen.dataset import Dataset
from learn.training import examples, kept
from railbase.errors import InputError
from tests.learn.learning import labelled

QUICK = {"epochs": 1, "members": 1, "hidden": 4, "workers": 0}


@pytest.fixture
def own(data, tmp_path):
    return shutil.copy(data, tmp_path / "data.h5")


@pytest.fixture
def built(monkeypatch):
    """The numbers of the instances whose features are built."""
    numbers, describe = [], examples.describe_bundle

    def counting(architecture, classes, bundle):
        numbers.extend(bundle.rows["index"].tolist())
        return describe(architecture, classes, bundle)

    monkeypatch.setattr(examples, "describe_bundle", counting)
    return numbers


def pieces(dataset):
    return sorted(Path(f"{dataset}.features").iterdir())


def test_features_are_built_once_and_give_the_same_model(own, tiny, tmp_path, built):
    first = railmpc.train(own, tmp_path / "first", **QUICK)
    assert sorted(built) == list(range(120))
    built.clear()
    assert railmpc.train(own, tmp_path / "second", **QUICK).fingerprint == first.fingerprint
    railmpc.train(own, tmp_path / "other", **QUICK | {"seed": 1, "hidden": 6, "validation": 0.3})
    assert not built

    damaged = pieces(own)[0]
    damaged.write_bytes(damaged.read_bytes()[::-1])
    assert railmpc.train(own, tmp_path / "third", **QUICK).fingerprint == first.fingerprint and len(built) == 24

    built.clear()
    railmpc.train(labelled(tiny, own, 125), tmp_path / "extended", **QUICK)
    assert built == list(range(120, 125))


def test_kept_features_serve_no_other_data_design_or_release(tiny, tmp_path, built, monkeypatch):
    data = labelled(tiny, tmp_path / "data.h5", 6)
    railmpc.train(data, tmp_path / "a", **QUICK)
    notes = pieces(data)[0].with_name("notes.part")
    notes.write_text("somebody's")
    railmpc.train(data, tmp_path / "b", architecture="paper", **QUICK)
    data.unlink()
    railmpc.train(labelled(tiny, data, 6, seed=5), tmp_path / "c", **QUICK)
    assert len(built) == 18 and len(pieces(data)) == 3
    monkeypatch.setattr(kept, "release_of", lambda _: "later")
    railmpc.train(data, tmp_path / "d", **QUICK)
    assert len(built) == 24 and len(pieces(data)) == 2 and notes.exists()


def test_training_goes_on_where_features_cannot_be_kept(own, tmp_path, caplog):
    Path(f"{own}.features").write_text("somebody's")
    assert len(railmpc.train(own, tmp_path / "model", **QUICK)) == 1
    assert caplog.text.count("must build the features again") == 1
    assert Path(f"{own}.features").read_text() == "somebody's"


def test_a_fixed_validation_set_is_all_that_is_validated_on(data, unseen, tmp_path):
    for seed in 0, 1:
        model = railmpc.train(data, tmp_path / str(seed), validate_on=unseen, seed=seed, **QUICK)
        assert model.training["validation_days"] == sorted(unseen.rows["day"].tolist())
        assert len(model.training["trained_on"].split()) == 120
    assert model.training["scores"][0]["excess"] == pytest.approx(railmpc.evaluate(model, unseen).members[0].excess)
    fewer = railmpc.train(data, tmp_path / "fewer", validate_on=unseen[:10], seed=1, **QUICK)
    assert fewer.fingerprint == model.fingerprint  # as one epoch leaves nothing to choose
    assert fewer.training["best"][0]["validation_loss"] != model.training["best"][0]["validation_loss"]
    with pytest.raises(InputError, match="validate_on"):
        railmpc.train(data, tmp_path / "1", seed=1, **QUICK)


def test_no_day_of_a_fixed_validation_set_is_ever_trained_on(data, unseen, tmp_path):
    dataset = Dataset(data)
    with pytest.raises(InputError, match="10 of the 30 days to validate on are also trained on"):
        railmpc.train(dataset[:100], tmp_path / "model", validate_on=dataset[90:], **QUICK)
    base = railmpc.train(dataset[:90], tmp_path / "model", validate_on=dataset[90:], **QUICK)
    with pytest.raises(InputError, match="the base model"):
        railmpc.train(unseen, tmp_path / "tuned", base=base, validate_on=dataset[:5], epochs=1, workers=0)


@pytest.mark.parametrize("trainer", [None, {"default_root_dir": "."}])
def test_a_slurm_job_loads_no_strangers_checkpoint(unseen, tmp_path, monkeypatch, trainer):
    monkeypatch.chdir(tmp_path)
    alone = railmpc.train(unseen, "alone", trainer=trainer, **QUICK)
    Path("hpc_ckpt_1.ckpt").write_text("no pickle")
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "train")
    assert railmpc.train(unseen, "job", trainer=trainer, **QUICK).fingerprint == alone.fingerprint
    assert os.environ["SLURM_NTASKS"] == "1"
