"""Prices and limits on changes of length, crowding and holds, and a fleet that is too small."""

import json
from dataclasses import replace

import pytest

import railmpc
from mpc.simulation.decisions import hold_count
from tests.networks import changed, with_standards


@pytest.fixture(scope="module")
def harbour():
    return railmpc.load_case("harbour")


@pytest.fixture(scope="module")
def free(harbour):
    return day(harbour)


def day(case, out=None, **settings):
    return railmpc.simulate(case, out, **{"whole_day": True, "effort": 0.3} | settings)


def verdict(run, standard):
    return next(verdict for verdict in run.standards if verdict.standard == standard)


def test_a_price_on_changes_halves_them_and_keeps_some_of_the_saving(harbour, free):
    priced = day(with_standards(harbour, length_change_price=200))
    assert priced.length_changes <= free.length_changes / 2
    assert priced.cost < day(harbour, approach="regular").cost


def test_a_price_on_holds_makes_them_fewer(harbour, free):
    assert hold_count(day(with_standards(harbour, hold_price=50))) < hold_count(free) / 2


def test_a_price_on_crowding_lowers_it(harbour, free):
    assert day(with_standards(harbour, crowded_price=0.5)).riders.crowded_share < 0.7 * free.riders.crowded_share


def test_a_limit_on_crowding_is_met_and_verified(harbour, free, tmp_path):
    longest = day(changed(harbour, regular_units=3, depots={"Heath": 30, "Orchard": 30}), approach="regular")
    share = (free.riders.crowded_share + longest.riders.crowded_share) / 2
    case = with_standards(harbour, max_crowded_share=share)
    run = day(case, tmp_path)
    assert verdict(run, "max_crowded_share").met and run.riders.crowded_share <= share < free.riders.crowded_share
    assert not railmpc.verify(case, tmp_path).faults


def test_a_lower_load_counts_more_riders_as_crowded(harbour):
    shares = [day(with_standards(harbour, crowded_load=load), approach="regular") for load in (0.3, 0.8, 1)]
    assert shares[0].riders.crowded_share > shares[1].riders.crowded_share > shares[2].riders.crowded_share == 0


@pytest.mark.parametrize(("standard", "wanted"), [("max_changes_per_hour", 2), ("min_change_s", 400)])
def test_a_limit_on_changes_is_met_where_the_free_plan_misses_it(harbour, free, tmp_path, standard, wanted):
    case = with_standards(harbour, **{standard: wanted})
    assert not verdict(replace(free, case=case), standard).met
    assert verdict(day(case, tmp_path), standard).met
    assert not railmpc.verify(case, tmp_path).faults


def test_prices_that_steer_are_no_part_of_the_cost(harbour):
    priced = with_standards(harbour, hold_price=9, crowded_price=1, length_change_price=99)
    assert day(priced, approach="regular").cost == day(harbour, approach="regular").cost


def test_a_resumed_run_keeps_its_price_of_crowding(harbour, free, tmp_path):
    case = with_standards(harbour, max_crowded_share=0.7 * free.riders.crowded_share)
    period = {"start": "06:00", "effort": 0.3}
    railmpc.simulate(case, tmp_path, steps=10, **period)
    resumed, once = (railmpc.simulate(case, out, steps=30, **period) for out in (tmp_path, None))
    assert (resumed.outcomes == once.outcomes).all()


@pytest.mark.parametrize("key", ["length_changes", "peak_units"])
def test_verify_recounts_the_figures_of_the_units(tiny, tmp_path, key):
    day(tiny, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {key: summary[key] + 1}))
    assert [fault.rule for fault in railmpc.verify(tiny, tmp_path).faults] == [key]


@pytest.mark.parametrize("approach", ["regular", "learned", "learned-lp", "milp-tangent"])
def test_a_fleet_too_small_for_the_regular_lengths_runs_and_says_so(harbour, tmp_path, approach):
    case = changed(harbour, depots={"Heath": 9, "Orchard": 7})
    run = railmpc.simulate(case, tmp_path, approach=approach, start="07:00", steps=3, time_limit_s=1)
    assert not railmpc.verify(case, tmp_path).faults and run.peak_units <= 9 + 7 + 2
    assert "runs" in json.loads((tmp_path / "summary.json").read_text())["caveats"][0]


def test_a_fleet_too_small_for_the_shortest_trains_is_refused(harbour):
    with pytest.raises(ValueError, match='depot "Heath": 3 units cannot run the shortest trains'):
        changed(harbour, depots={"Heath": 3})
