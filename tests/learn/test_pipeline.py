"""One dataset, one trainer and one model, with a user's own network, loss and Trainer arguments."""

import csv
import json
import shutil
from functools import partial

import lightning
import numpy as np
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger

import railmpc
from controller.recipe import Recipe
from datagen.journeys import with_journeys
from learn.labelled import calm
from learn.model.files import SHIPPED
from learn.training.split import split_days
from railmpc import InputError
from railmpc.cli import main
from tests.learn.learning import errors, labelled
from tests.networks import scaled

QUICK = {"members": 1, "hidden": 16, "learning_rate": 0.02, "workers": 0}
CLOSED = railmpc.Blockage(line="Red", from_station="Birch", to_station="Cedar", start_s="07:05", end_s="07:35")


class Perceptron(torch.nn.Module):
    def __init__(self, inputs, outputs, hidden):
        super().__init__()
        self.first = torch.nn.Linear(inputs, hidden)
        self.norm = torch.nn.BatchNorm1d(hidden)
        self.last = torch.nn.Linear(hidden, outputs)

    def forward(self, legs):
        hidden = self.first(legs)
        return self.last(self.norm(hidden.flatten(0, 1)).relu().view_as(hidden))


class Fits(lightning.Callback):
    def __init__(self):
        self.epochs = []

    def on_fit_start(self, trainer, module):
        self.epochs.append(0)

    def on_validation_end(self, trainer, module):
        self.epochs[-1] += 1
        self.stopping = trainer.early_stopping_callback
        assert isinstance(trainer.datamodule, lightning.LightningDataModule)


@pytest.fixture(scope="module")
def ridden(tiny):
    return with_journeys(tiny, 1, 1.2, standards={"rider_hour_price": 10, "unit_km_price": 2})


@pytest.fixture(scope="module")
def whole(ridden, tmp_path_factory):
    """A model of all three tasks, and its folder."""
    folder = tmp_path_factory.mktemp("whole")
    labels = {"labels": "search", "effort": 100, "rollout_steps": 2, "workers": 0}
    days = [scaled(ridden, level) for level in (1.3, 1.4, 1.5)]
    data = [
        railmpc.generate(ridden, folder / "mixed.h5", 30, blockage_share=0.4, **labels),
        railmpc.generate(ridden, folder / "days.h5", 3, actual=days, **labels),
    ]
    return railmpc.train(data, folder / "model", epochs=2, **QUICK | {"members": 3}), folder


def test_one_model_carries_lengths_cancellations_and_the_forecasts_correction(ridden, whole):
    model, folder = whole
    loaded = railmpc.load_model(folder / "model")
    assert {name: part.fingerprint for name, part in loaded.parts.items()} == model.training["parts"]
    assert loaded.parts.keys() == {"recovery", "nowcast"}

    def cost(**options):
        day = {"start": "07:00", "steps": 20, "actual": scaled(ridden, 1.4), "improve": "times"}
        return railmpc.simulate(ridden, disturbances=railmpc.Disturbances(blockages=[CLOSED]), **day, **options).cost

    own = dict.fromkeys(("model", "recovery", "nowcast"), folder / "model")
    assert (
        cost(model=folder / "model") == cost(**own) != cost(model=folder / "model", recovery="shipped", nowcast="none")
    )
    recipe = Recipe(model=loaded)
    assert (recipe.used_recovery, recipe.used_nowcast) == (loaded.parts["recovery"], loaded.parts["nowcast"])


def test_fine_tuning_keeps_the_parts_that_its_data_lacks_and_a_replaced_part_is_noticed(data, whole, tmp_path):
    model, folder = whole
    railmpc.train(data, tmp_path / "tuned", base=model, epochs=1, workers=0)
    assert railmpc.load_model(tmp_path / "tuned").training["parts"] == model.training["parts"]
    copy = shutil.copytree(folder / "model", tmp_path / "copy")
    for name in "recovery.json", "recovery.safetensors":
        shutil.copy(SHIPPED / name, copy)
    with pytest.raises(InputError, match="recovery files are not those"):
        railmpc.load_model(copy)


def test_blockages_alone_give_a_model_with_the_shipped_lengths(tiny, tmp_path):
    data = railmpc.generate(tiny, tmp_path / "d.h5", 4, labels="search", effort=30, blockage_share=1, workers=0)
    railmpc.train(data, tmp_path / "model", epochs=1, members=1, workers=0)
    model = railmpc.load_model(tmp_path / "model")
    assert model.fingerprint == railmpc.load_model().fingerprint and list(model.parts) == ["recovery"]


def test_members_stand_in_the_order_of_what_their_plans_cost_and_the_command_says_so(whole, capsys):
    model, folder = whole
    excess = [score["excess"] for score in model.training["scores"]]
    assert excess == sorted(excess) and len(set(excess)) > 1
    with pytest.raises(SystemExit, match="0"):
        options = "--members 3 --hidden 16 --learning-rate 0.02 --workers 0 --epochs 2"
        main(
            [
                "train",
                str(folder / "mixed.h5"),
                str(folder / "days.h5"),
                "--out",
                str(folder / "model"),
                *options.split(),
            ]
        )
    printed = capsys.readouterr().out
    for number, kept in enumerate(model.training["best"]):
        assert (
            f"Member {number}: epoch {kept['epoch']} is kept, with validation loss {kept['validation_loss']:.3f}"
            in printed
        )


def test_evaluate_tells_a_trained_model_from_a_poor_one_and_why_it_fails(unseen, data, tmp_path, capsys):
    poor = railmpc.train(data, tmp_path, epochs=1, **QUICK | {"members": 2, "learning_rate": 1e-9})
    bad, good = (railmpc.evaluate(model, unseen) for model in (poor, "shipped"))
    assert bad.instances == 40 and bad.blockages == 0 and len(bad.members) == 2
    assert good.ensemble.accuracy > bad.ensemble.accuracy and good.ensemble.excess < bad.ensemble.excess
    for found in good, bad:
        for score in found.members:
            assert sum(score.failures.values()) == round(40 * (1 - score.feasible))
            assert found.ensemble.feasible >= score.feasible and found.ensemble.excess <= score.excess + 1e-12
    assert any(score.failures for score in good.members + bad.members)
    with pytest.raises(SystemExit, match="0"):
        main(["evaluate", "shipped", str(unseen.path)])
    assert f"{good.ensemble.accuracy:.1%}" in capsys.readouterr().out


def test_the_report_draws_each_tasks_curves_and_needs_no_logs(whole, tmp_path):
    copy = shutil.copytree(whole[1] / "model", tmp_path / "<b>model")
    text = railmpc.write_report(copy).read_text()
    assert text.count("<img") == 3 and "Cost above label" in text and "<b>model" not in text
    shutil.rmtree(copy / "logs")
    assert railmpc.write_report(copy).read_text().count("no curves") == 2
    (copy / "nowcast-log.csv").write_text("epoch\nsoon\n")
    with pytest.raises(InputError, match=r"nowcast-log\.csv: this log is not"):
        railmpc.write_report(copy)


def test_a_loaded_model_and_each_member_is_a_proposer(tiny, ridden):
    model = railmpc.load_model()
    for case in tiny, ridden:
        situation = railmpc.Situation(case, railmpc.Plant(case, "07:00").state())
        proposals = [proposer.propose(situation) for proposer in (model, *model.members)]
        assert all(isinstance(one, railmpc.Proposal) and len(one.lengths) == len(situation.legs) for one in proposals)
        assert len({one.lengths.tobytes() for one in proposals}) == 1 + len(model)
        assert (next(model.propose(situation, [1])).lengths == proposals[2].lengths).all()
        run = railmpc.simulate(case, model=[model[1], model], effort=0, start="07:00", steps=30)
        assert run.cost < railmpc.simulate(case, approach="regular", start="07:00", steps=30).cost
        assert "fallback" not in {step.source for step in run.steps}


def test_each_member_is_one_fit_with_the_users_logger_and_callbacks(data, tmp_path):
    fits, logger = Fits(), CSVLogger(tmp_path, "lightning")
    trainer = {"callbacks": [fits], "logger": logger, "precision": "bf16-mixed", "accelerator": "auto"}
    model = railmpc.train(data, tmp_path / "model", members=2, hidden=8, epochs=3, trainer=trainer)
    assert fits.epochs == [3, 3] and fits.stopping.monitor == "validation_loss"
    with (tmp_path / "lightning" / "version_0" / "metrics.csv").open() as file:
        logged = {float(row["validation_loss"]) for row in csv.DictReader(file)}
    assert len(logged) == 6 and {kept["validation_loss"] for kept in model.training["best"]} <= logged


def test_a_callbacks_own_error_reaches_the_caller_and_its_stop_ends_the_member(data, tmp_path):
    class Pruning(lightning.Callback):
        def on_validation_end(self, trainer, module):
            raise LookupError("pruned")

    with pytest.raises(LookupError, match="pruned"):
        railmpc.train(data, tmp_path / "a", trainer={"callbacks": Pruning()}, **QUICK)
    stop = lightning.pytorch.callbacks.EarlyStopping("validation_loss", stopping_threshold=1e9)
    assert railmpc.train(data, tmp_path / "b", trainer={"callbacks": [stop]}, **QUICK).training["best"][0]["epoch"] == 1


def test_a_resumed_member_stops_early_where_an_unbroken_one_does(data, tmp_path):
    options = QUICK | {"patience": 2, "learning_rate": 0.3, "schedule": False}
    unbroken, resumed = [], []
    railmpc.train(data, tmp_path / "a", epochs=60, on_epoch=lambda *told: unbroken.append(told[1]), **options)
    for epochs in len(unbroken) - 1, 60:
        railmpc.train(data, tmp_path / "b", epochs=epochs, on_epoch=lambda *told: resumed.append(told[1]), **options)
    assert resumed == unbroken and len(unbroken) < 60


def test_a_users_network_and_loss_get_ensembles_rounds_and_resuming(tiny, data, unseen, tmp_path):
    loss = partial(torch.nn.functional.cross_entropy, label_smoothing=0.05)
    options = QUICK | {"network": Perceptron, "loss": loss, "members": 2}
    unbroken = railmpc.train(data, tmp_path / "a", epochs=4, **options)
    railmpc.train(data, tmp_path / "b", epochs=2, **options)
    assert railmpc.train(data, tmp_path / "b", epochs=4, **options).fingerprint == unbroken.fingerprint
    assert railmpc.train(data, tmp_path / "c", epochs=4, **options | {"loss": None}).fingerprint != unbroken.fingerprint
    with pytest.raises(InputError, match="`loss` is"):
        railmpc.train(data, tmp_path / "b", epochs=4, **options | {"loss": torch.nn.CrossEntropyLoss()})

    loaded = railmpc.load_model(tmp_path / "b", network=Perceptron)
    model, constant = errors(loaded, unseen)
    assert model < 0.75 * constant and {len(member["last.weight"][0]) for member in loaded.weights} == {16, 20}
    assert railmpc.simulate(tiny, model=loaded, effort=0, steps=1).steps[0].source.startswith("member")
    rounds = railmpc.train(data, tmp_path / "d", epochs=1, rounds=1, round_instances=4, **options)
    assert rounds.training["instances"] == 124
    for network, message in (
        (None, r"load_model\(path, network=Perceptron\)"),
        (torch.nn.Linear, "do not fit `network`"),
    ):
        with pytest.raises(InputError, match=message):
            railmpc.load_model(tmp_path / "b", network=network)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": torch.nn.Linear(2, 2)}, "Give the class, Linear"),
        ({"network": lambda inputs, outputs: torch.nn.Linear(inputs, 1)}, r"it gave the shape \(2, 3, 1\)"),
        ({"network": Perceptron, "architecture": "paper"}, "Leave out the architecture"),
        ({"loss": lambda logits, labels: logits}, "`loss` returned the shape"),
        ({"trainer": {"max_epochs": 3}}, "Give `epochs` to `train`"),
        ({"trainer": {"loger": False}}, 'Did you mean "logger"'),
        ({"trainer": {"precision": "7"}}, "Lightning refuses"),
        ({"weight_decay": 0.01}, "Use one of"),
    ],
)
def test_what_cannot_be_trained_with_is_named(data, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        railmpc.train(data, tmp_path, epochs=1, **QUICK | options)


def test_the_command_line_offers_only_a_near_misspelling(capsys):
    for typed, offered in ("--weight-decay", False), ("--decai", True):
        with pytest.raises(SystemExit, match="2"):
            main(["train", "data.h5", typed, "1"])
        assert ("--decay" in capsys.readouterr().err) == offered


def test_a_day_that_was_trained_on_is_never_validated_on(tiny, tmp_path):
    def sides(folder, *paths):
        held_out = set(json.loads((folder / "model.json").read_text())["training"]["validation_days"])
        return held_out, {day for path in paths for day in railmpc.Dataset(path).rows["day"].tolist()} - held_out

    path = labelled(tiny, tmp_path / "data.h5", 30)
    railmpc.train(path, tmp_path / "a", epochs=1, rounds=1, round_instances=10, **QUICK)
    first = sides(tmp_path / "a/rounds/1", path)
    second = sides(tmp_path / "a", path, tmp_path / "a/rounds/1/data.h5")
    labelled(tiny, path, 45)
    railmpc.train(path, tmp_path / "b", base=tmp_path / "a", epochs=1, seed=7, validation=0.5, workers=0)
    third = sides(tmp_path / "b", path)
    assert first[0] and first[0] <= second[0] and first[0] < third[0]
    assert not first[1] & second[0] and not second[1] & third[0]


def test_the_days_of_a_model_that_recorded_none_are_worked_out_from_its_data(tiny, tmp_path):
    old = railmpc.Dataset(labelled(tiny, tmp_path / "data.h5", 20))
    record = {"instances": 20, "settings": {"datasets": [old.fingerprint], "validation": 0.15, "seed": 0}}
    days = np.unique(old.rows["day"])
    held_out, trained_on = np.split(np.random.default_rng(0).permutation(days), [3])
    longer = railmpc.Dataset(labelled(tiny, tmp_path / "data.h5", 30))
    found = set(split_days([longer], calm, 0.6, 0, record).held_out)
    assert set(held_out) < found and not found & set(trained_on)
