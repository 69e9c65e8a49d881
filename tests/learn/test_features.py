from pathlib import Path

import numpy as np
import pytest

import railmpc
from datagen.days import started_day
from learn.model import features
from learn.model.legs import LegsArchitecture
from learn.model.worth import by_worth
from learn.training.worth import measure_worth
from mpc.day_problem import DayProblem
from mpc.evaluator.flows import carry
from mpc.horizon.day import DayLayout, to_end_of_day
from mpc.problem import Problem
from mpc.search.decode import likeliest
from mpc.simulation.expected import expected_day
from mpc.step.layout import LazyLayout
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


def test_version_3_still_gives_the_values_that_the_shipped_model_was_trained_on():
    """Never make features-3.npy again: a change to the draft or to the cost of these cases needs a new version."""
    assert described_by_version_3() == pytest.approx(np.load(HERE / "features-3.npy"), abs=2e-3)


def described_by_version_3():
    """Return every seventh row of a day by section, and of one with journeys."""
    cases = map(railmpc.load_case, ("tiny", "harbour"))
    days = (DayProblem(LazyLayout(case)(), railmpc.Plant(case, "07:00").state()) for case in cases)
    return np.concatenate([LegsArchitecture(3).encode(day).inputs[::7] for day in days])


def test_with_journeys_a_units_worth_is_what_the_whole_day_then_costs_less():
    case = railmpc.load_case("harbour")
    problem, _ = started_day(LazyLayout(case)(), railmpc.Plant(case, "07:00").state())
    label, legs = problem.decided(), problem.horizon.legs
    worth = measure_worth(problem, label, 3)
    saved = np.zeros_like(worth)
    free = np.flatnonzero(legs["start_move"] >= 0)[::5]
    for leg in free:
        costs = []
        for length in 1, 2, 3:
            problem.schedule.units[:] = np.where(np.arange(len(legs)) == leg, length, label.units)
            carry(problem.horizon, problem.schedule)
            costs.append(problem.schedule.flows["cost"][problem.is_pending()].sum())
        saved[leg] = np.maximum(-np.diff(costs), 0)
    assert np.count_nonzero(saved > 10) > 10
    assert np.abs(np.log1p(worth[free]) - np.log1p(saved[free])).mean() < 0.05


def test_a_service_couples_only_where_that_saves_more_than_it_costs():
    case = railmpc.load_case("harbour")
    problem = Problem(case, railmpc.Plant(case, "12:00").state())
    legs = problem.horizon.legs
    first = next(
        k for k in range(len(legs)) if legs["start_move"][k] >= 0 and legs["before"][k] < 0 <= legs["before"][k + 1]
    )

    def lengths(worth, odds):
        worths = np.zeros((len(legs), 7), np.float32)
        worths[first + 1, 0] = np.log1p(worth)
        likely = railmpc.Proposal(np.zeros((len(legs), 8)), np.full(len(legs), odds), np.zeros(len(legs)))
        return likeliest(problem, by_worth(problem.horizon, likely, worths, by_service=True))[0][
            first : first + 3
        ].tolist()

    assert [lengths(0.1, 0), lengths(100, 0), lengths(100, -30)] == [[1, 1, 1], [1, 2, 1], [2, 2, 2]]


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
