"""With `improve="times"` the start's lengths and cancellations are kept, and only holds are searched."""

import sys

import numpy as np
import pytest

import railmpc
from railmpc import InputError
from tests.networks import scaled

CLOSED = railmpc.Blockage(line="Red", from_station="Birch", to_station="Cedar", start_s="07:05", end_s="07:50")


@pytest.fixture(scope="module")
def harbour():
    return railmpc.load_case("harbour")


@pytest.mark.parametrize("approach", ["learned", "search"])
def test_the_first_plans_lengths_run_all_day_and_holds_lower_the_cost(harbour, approach):
    held, unheld = (
        railmpc.simulate(harbour, approach=approach, improve="times", effort=e, whole_day=True) for e in (1, 0)
    )
    assert np.array_equal(held.outcomes["units"], unheld.outcomes["units"])
    assert held.cost < 0.99 * unheld.cost and unheld.mean_lateness_s < held.mean_lateness_s
    assert held.steps[0].source == ("the ensemble" if approach == "learned" else "search")


def test_the_models_lengths_beat_the_estimates_on_a_town_that_it_was_not_trained_on(harbour):
    default = railmpc.simulate(harbour, whole_day=True).cost
    model, estimate = (
        railmpc.simulate(harbour, approach=name, improve="times", whole_day=True).cost / default - 1
        for name in ("learned", "search")
    )
    assert model < estimate - 0.01


@pytest.mark.parametrize("approach", ["learned", "search"])
def test_no_integer_is_searched_for_through_delays_and_a_blockage(tiny, tmp_path, monkeypatch, approach):
    trouble = railmpc.Disturbances(blockages=[CLOSED], delays_per_hour=2)
    controller = railmpc.Controller(tiny, approach, improve="times")
    controller.prepare_for_blockages()
    plant = railmpc.Plant(tiny, "06:50", 1, trouble)
    for stage in (
        "search.stages.lengths.improve_lengths",
        "search.rounds.improve_lengths",
        "recovery.stages.moves._move",
    ):
        monkeypatch.setattr(f"mpc.{stage}", None)
    monkeypatch.setattr(sys.modules["mpc.search.stages.reroute"], "circulate", None)
    cancelled = 0
    for _ in range(30):
        decision = controller.step(plant.state())
        assert decision.source != "fallback", decision.note
        cancelled += (decision.plan.units == 0).sum()
        plant.advance(decision.plan)
    assert cancelled


def test_the_lengths_follow_a_forecast_that_was_corrected(tiny):
    def units(nowcast):
        run = railmpc.simulate(tiny, improve="times", whole_day=True, actual=scaled(tiny, 0.4), nowcast=nowcast)
        return run.outcomes["units"].sum()

    assert units("ratio") < 0.9 * units("none")


def test_a_run_records_what_it_improved(tiny, tmp_path):
    railmpc.simulate(tiny, tmp_path, steps=2, improve="times")
    assert not railmpc.verify(tiny, tmp_path).faults
    with pytest.raises(InputError, match='`improve` is "times" there'):
        railmpc.simulate(tiny, tmp_path, steps=3)


@pytest.mark.parametrize("kind", ["compare", "sweep"])
def test_results_of_a_replaced_recovery_model_are_not_reused(tiny, tmp_path, kind):
    def run(seed):
        folder = tmp_path / "own"
        railmpc.train_recovery(
            tiny, out=folder, instances=3, effort=0.1, members=1, epochs=1, seed=seed, workers=0, overwrite=True
        )
        options = {"recovery": folder, "workers": 0, "effort": 0}
        if kind == "compare":
            railmpc.compare(tiny, tmp_path / "out", approaches="learned", episodes=1, steps=1, **options)
        else:
            railmpc.sweep(tiny, tmp_path / "out", vary={"cost_weight": [0.1]}, **options)

    run(0)
    run(0)
    with pytest.raises(InputError, match="`recovery` is"):
        run(1)


def test_trains_are_made_long_enough_for_the_crowds_of_a_blockage(monkeypatch):
    def refused():
        trouble = railmpc.Disturbances(
            blockages=[
                railmpc.Blockage(line="Red", from_station="Park", to_station="Market", start_s="09:30", end_s="10:10")
            ]
        )
        return railmpc.simulate(
            "harbour", improve="times", start="09:00", steps=30, disturbances=trouble
        ).riders.refused

    with_room = refused()
    monkeypatch.setattr("mpc.recovery.stages.lengths._try", lambda *_: False)
    assert with_room < 0.9 * refused()
