"""The learned nowcast beats the ratio rule, learns a user's pattern, and is stored and resumed as a model is."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

import railmpc
from controller.forecast import Forecaster
from datagen.forecasts import generated_day
from datagen.journeys import with_journeys
from learn.nowcast import features
from learn.nowcast.error import share_of_error
from learn.nowcast.ratio import ratio_rule
from learn.nowcast.store import load_nowcast, save_nowcast, shipped_nowcast
from learn.training.nowcast.network import Network
from railmpc import InputError
from railmpc.cli import main
from tests.networks import scaled

UNHEDGED = replace(shipped_nowcast(), hedge=0)
QUICK = {"samples": 12}


@pytest.fixture(scope="module")
def unseen():
    random = np.random.default_rng(987_654)
    return [generated_day(random) for _ in range(24)]


def commuters(places=30):
    hours = np.arange(96) / 4
    peaks = sum(np.exp(-0.5 * (hours - centre) ** 2) for centre in (8.5, 18))
    return np.linspace(100, 900, places)[:, None] * (peaks + 0.3) * (hours > 5) * (hours < 23)


def test_the_shipped_nowcast_beats_the_ratio_rule_on_days_that_it_never_saw(unseen):
    shares = np.array([[share_of_error(nowcast, [day]) for nowcast in (UNHEDGED, ratio_rule)] for day in unseen])
    assert np.median(shares[:, 0]) < 0.85 and (shares[:, 0] < shares[:, 1]).mean() > 0.7


@pytest.mark.parametrize("size", [0.01, 1, 30])
def test_chance_alone_corrects_nothing_and_a_little_more_does(size):
    forecast, random = size * commuters(), np.random.default_rng(0)
    counted = random.poisson(forecast).astype(float)
    assert all((shipped_nowcast()(counted[:, :k], forecast) == 1).all() for k in range(96))
    busier = random.poisson(forecast * (1 + 0.02 / np.sqrt(size))).astype(float)
    assert UNHEDGED(busier[:, :48], forecast)[:, 48:52].mean() > 1.001
    counted[7, 44:48] += 7 * np.sqrt(forecast[7, 44:48].sum()) / 4 + 5
    assert UNHEDGED(counted[:, :48], forecast)[7, 48] > 1.001


def test_it_hedges_more_on_a_day_that_has_strayed():
    forecast, random = commuters(), np.random.default_rng(0)
    calm, wild = (
        (shipped_nowcast()(counted, forecast) / UNHEDGED(counted, forecast))[0, 48]
        for spread in (0.02, 0.3)
        for counted in [random.poisson(forecast * random.lognormal(0, spread, (30, 1)))[:, :44].astype(float)]
    )
    assert 1 < calm < 1 + (wild - 1) / 2


@pytest.mark.parametrize("nowcast", [UNHEDGED, ratio_rule], ids=["learned", "ratio"])
def test_counts_that_come_late_or_from_few_places_still_correct_every_place(nowcast):
    forecast = commuters()
    counted = 1.4 * forecast[:, :48]
    counted[:, -5:] = counted[::2] = np.nan
    assert nowcast(counted, forecast)[:, 48:52] == pytest.approx(1.4, abs=0.12)


def test_any_counts_give_finite_factors():
    forecast = commuters(3)
    forecast[0] = 0
    for table in forecast, forecast * 1e6, forecast * 1e-6, forecast * 0:
        for value, ended in [(v, k) for v in (0, 1e9, np.nan) for k in (0, 21, 22, 60, 95, 96)]:
            factors = shipped_nowcast()(np.full((3, ended), value, float), table)
            assert factors.shape == table.shape and (np.isfinite(factors) & (factors > 0)).all()


def test_the_pass_without_torch_is_the_one_that_was_trained(unseen):
    forecast, _, counted = unseen[0]
    first, network = features.first_slot(forecast), Network()
    network.load_state_dict({name: torch.tensor(tensor) for name, tensor in UNHEDGED.weights.items()})
    evidence = features.evidence_of(counted[:, first:], forecast[:, first:], forecast.shape[1] - first)
    shape = features.shape_of(forecast[:, first:], first)
    steps = np.concatenate([evidence, shape], axis=2)[:, 6:30]
    nearness = np.broadcast_to(features.nearness_of(np.arange(5)), (len(shape), 5, 3))
    coming = np.concatenate([shape[:, 30:35], nearness], axis=2)[:, None].repeat(24, axis=1)
    factors = network(torch.tensor(steps[None]), torch.tensor(coming[None]))[0][0, 1:, -1].detach().numpy()
    assert UNHEDGED(counted[:, : first + 30], forecast)[:, first + 30 : first + 35] == pytest.approx(factors, rel=1e-4)


def test_the_features_still_have_the_values_that_the_shipped_nowcast_was_trained_on():
    forecast = commuters(4)[:, 21:]
    counted = forecast[:, :20] * np.linspace(0.7, 1.5, 80).reshape(4, 20)
    counted[1, 15:] = np.nan
    values = features.evidence_of(counted, forecast, 20), features.shape_of(forecast, 21)
    sums = [float(np.abs(table).mean(axis=(0, 1)) @ np.arange(1, table.shape[2] + 1)) for table in values]
    assert sums == pytest.approx([89.116, 36.5624], rel=1e-4)


def test_training_from_nothing_learns(tmp_path, unseen):
    trained = railmpc.train_nowcast(out=tmp_path, epochs=1, samples=720, learning_rate=0.02)
    assert trained.base_error is None and share_of_error(load_nowcast(trained), unseen[:8]) < 0.85


def test_fine_tuning_learns_that_a_users_late_morning_is_always_busier_than_forecast(tiny, tmp_path):
    case = with_journeys(tiny)
    days = [scaled(scaled(case, level), 1.4, 8 * 3600) for level in (0.9, 1.1, 1.0, 0.95)]
    trained = railmpc.train_nowcast(case, days, out=tmp_path, epochs=2, samples=180, learning_rate=0.01)
    assert trained.error < 0.6 * min(trained.base_error, trained.ratio_error)
    options = {"approach": "search", "effort": 0.1, "whole_day": True, "actual": scaled(case, 1.4, 8 * 3600)}
    early = railmpc.Plant(case, "07:45").state().counts
    assert Forecaster(case, load_nowcast(trained)).factors(early)[case.network.events["planned_s"] > 30600].mean() > 1.2
    assert railmpc.simulate(case, nowcast=trained, **options).cost < railmpc.simulate(case, **options).cost


def test_a_training_is_resumed_to_the_same_weights_and_other_days_are_refused(tiny, tmp_path):
    days, epochs = [scaled(tiny, 1.2), scaled(tiny, 0.9)], []
    unbroken = railmpc.train_nowcast(tiny, days, out=tmp_path / "a", epochs=2, **QUICK)
    railmpc.train_nowcast(tiny, days, out=tmp_path / "b", epochs=1, **QUICK)
    options = {"out": tmp_path / "b", "epochs": 2, "on_epoch": lambda epoch, _: epochs.append(epoch.epoch), **QUICK}
    assert railmpc.train_nowcast(tiny, days, **options).fingerprint == unbroken.fingerprint
    assert load_nowcast(railmpc.train_nowcast(tiny, days, hedge=2, **options)).hedge == 2 and epochs == [2]
    with pytest.raises(InputError, match="this nowcast was made with other settings: `days"):
        railmpc.train_nowcast(tiny, [days[0], tiny], **options)
    with pytest.raises(InputError, match="an input of the same command"):
        railmpc.train_nowcast(tiny, days, base=tmp_path / "b", overwrite=True, **options)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("tiny tiny tiny --epochs 1 --samples 2", 0, "Use it with --nowcast"),
        ("tiny tiny", 2, "The number of days is 1"),
        ("tiny tiny three-lines", 2, "three-lines is of another network"),
        ("tiny tiny tiny --from nowhere", 2, "nowhere: this is no nowcast"),
        ("tiny tiny tiny --hedge -1", 2, "The hedge is -1"),
    ],
)
def test_the_command(tmp_path, capsys, arguments, status, message):
    with pytest.raises(SystemExit, match=str(status)):
        main(["train-nowcast", *arguments.split(), "--out", str(tmp_path / "own")])
    assert message in "".join(capsys.readouterr()) and (tmp_path / "own").exists() == (status == 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "Upgrade railmpc"),
        ({"features": 2}, "features of version 2"),
        ({"hedge": 4}, "damaged"),
        ({"hedge": None}, "damaged"),
        (None, "damaged"),
    ],
)
def test_a_damaged_or_later_nowcast_is_refused(tmp_path, change, message):
    save_nowcast(UNHEDGED, tmp_path, {})
    record = tmp_path / "nowcast.json"
    if change:
        record.write_text(json.dumps(json.loads(record.read_text()) | change))
    else:
        shutil.copy(record, tmp_path / "nowcast.safetensors")
    with pytest.raises(InputError, match=message):
        railmpc.Controller("tiny", nowcast=tmp_path)
