from pathlib import Path

import numpy as np
import pytest

import railmpc
from learn.model import features
from learn.model.legs import LegsArchitecture
from learn.training.worth import measure_worth
from mpc.day_problem import DayProblem
from mpc.horizon.day import DayLayout, to_end_of_day
from mpc.problem import Problem
from mpc.simulation.expected import expected_day
from tests.networks import changed

HERE = Path(__file__).parent


def test_version_1_still_gives_the_values_that_its_release_gave():
    """features-1.npy is from commit 44bf25f. Never make it again: new features are a new version."""
    instances = railmpc.Dataset(HERE.parent / "datagen" / "format-1.h5")
    found = [LegsArchitecture(1).encode(Problem(instance.case, instance.state)).inputs for instance in instances]
    assert np.concatenate(found) == pytest.approx(np.load(HERE / "features-1.npy"), abs=1e-6)


def test_a_model_keeps_its_features_when_newer_ones_come(tiny, data, tmp_path, monkeypatch):
    def proposal():
        problem = Problem(tiny, railmpc.Plant(tiny, "07:40").state())
        return next(railmpc.load_model(HERE / "model-format-1").propose(problem, [0])).lengths

    before, first, newer = proposal(), features.VERSIONS[1], max(features.VERSIONS) + 1
    monkeypatch.setitem(features.VERSIONS, newer, first._replace(describe=lambda problem: -first.describe(problem)))
    assert (proposal() == before).all()
    railmpc.train(data, tmp_path / "new", members=1, epochs=1, workers=0)
    railmpc.train(data, tmp_path / "tuned", base=HERE / "model-format-1", epochs=1, workers=0)
    assert [railmpc.load_model(tmp_path / name).architecture.features for name in ("new", "tuned")] == [newer, 1]


def test_version_2_still_gives_the_values_that_its_release_gave():
    """Never make features-2.npy again: a change to the draft or to its min-cost flow needs a new version."""
    instances = railmpc.Dataset(HERE.parent / "datagen" / "format-1.h5")
    found = [LegsArchitecture(2).encode(Problem(instance.case, instance.state)).inputs for instance in instances]
    assert np.concatenate(found) == pytest.approx(np.load(HERE / "features-2.npy"), abs=1e-6)


def test_a_day_is_described_the_same_in_a_dataset_and_in_control(tiny):
    state, forecast = railmpc.Plant(tiny, "07:10", 5).state(), expected_day(tiny).forecast
    problems = Problem(tiny, to_end_of_day(state, forecast)), DayProblem(DayLayout(tiny, forecast), state)
    stored, live = (LegsArchitecture(2).encode(problem) for problem in problems)
    assert live.inputs == pytest.approx(stored.inputs, abs=1e-6) and len(live.inputs) > 100


def test_a_units_worth_is_the_delay_that_it_saves(tiny):
    problem = Problem(changed(tiny, transfer_rate=0), railmpc.Plant(tiny, "07:40").state(), uncontrolled=True)
    units, legs = problem.fallback.units, problem.horizon.legs
    worth = measure_worth(problem, problem.fallback, 4)

    def delay(leg, length):
        problem.schedule.units[:] = np.where(np.arange(len(units)) == leg, length, units)
        problem.cost()
        return 1e-4 * problem.schedule.flows["left_behind"] @ problem.horizon.calls["window_s"]

    for leg in np.flatnonzero(legs["start_move"] >= 0):
        assert worth[leg] == pytest.approx(-np.diff([delay(leg, length) for length in (1, 2, 3, 4)]), abs=1e-9)
    assert worth.max() > 10
