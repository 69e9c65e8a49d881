import numpy as np
import pytest

from controller.comparison.episodes import nth_episode
from controller.comparison.results import Comparison, EpisodeResult, about_gaps, rank
from tests.datagen.helpers import tiny

COSTS = {"regular": [200, 100], "milp": [100, 90], "learned": [110, 80]}


def result(episode, approach, cost, **figures):
    return EpisodeResult(episode=episode, approach=approach, start_s=0, seed=0, steps=2, cost=cost, **figures)


def ranked(reference, costs=COSTS):
    results = [
        result(k, name, cost, failure="died" if cost is None else None)
        for name, row in costs.items()
        for k, cost in enumerate(row)
    ]
    return {summed.approach: summed for summed in rank(results, costs, reference)[0]}


def test_gaps_are_to_the_cheapest_on_each_episode():
    learned = ranked(None)["learned"]
    assert (learned.gap_mean, learned.gap_worst, learned.gap_best) == pytest.approx((0.05, 0.1, 0))
    assert learned.saving_share == pytest.approx(110 / 120) and ranked(None)["regular"].saving_share == 0


def test_a_named_reference_changes_gaps_and_not_shares():
    learned = ranked("milp")["learned"]
    assert (learned.gap_worst, learned.gap_best, learned.saving_share) == pytest.approx((0.1, -1 / 9, 110 / 120))


def test_a_failed_episode_is_counted_and_gives_no_figure():
    found = ranked("milp", COSTS | {"milp": [100, None]})
    assert (found["milp"].episodes, found["milp"].failed, found["milp"].cost) == (1, 1, 100)
    assert found["learned"].gap_mean == pytest.approx(0.1)


def test_nothing_to_save_and_nothing_to_pay_divide_by_nothing():
    found = ranked(None, {"regular": [0.0], "search": [0.0]})["search"]
    assert (found.gap_mean, found.saving_share) == (0, None)


def test_a_costlier_approach_has_a_positive_gap_even_to_a_cost_below_nothing():
    found = ranked(None, {"regular": [-40.0], "learned": [80.0]})
    assert (found["regular"].gap_mean, found["learned"].gap_mean) == (0, 3)


def test_a_gap_to_a_cost_of_nothing_is_left_out_with_a_word():
    summed, episodes = rank([result(0, "regular", 0.0), result(0, "learned", 5.0)], [], None)
    made = Comparison(case="", open_loop=False, reference=None, settings={}, approaches=summed, episodes=episodes)
    assert made["learned"].gap_mean is None and "costs nothing" in about_gaps(made)
    assert "costs nothing" not in about_gaps(made.model_copy(update={"episodes": episodes[:1]}))


def test_rates_and_times_are_over_all_steps():
    results = [
        result(0, "learned", 1, step_wall_s=[1, 2], sources=["fallback", "member 1"], raw_feasible=[False, True]),
        result(1, "learned", 1, step_wall_s=[3, 9], sources=["search", "member 2"], raw_feasible=[True, True]),
    ]
    ((found,), _) = rank(results, [], None)
    assert (found.step_median_s, found.step_max_s, found.fallback, found.raw_feasible) == (2.5, 9, 0.25, 0.75)
    assert 8 < found.step_p99_s < 9 and found.decoded_feasible is None


@pytest.mark.parametrize("count", [5, 10, 20])
def test_any_number_of_episodes_covers_the_day(count):
    events = tiny().network.events
    first_s, last_s = events["planned_s"][events["stop"] == 0][[0, -1]]
    last_s -= 5 * tiny().control.step_s
    episodes = [nth_episode(tiny(), index, 5, 0) for index in range(count)]
    spaces_s = np.diff([first_s, *sorted(episode.start_s for episode in episodes), last_s])
    assert spaces_s.min() >= 0 and spaces_s.max() < 2 * (last_s - first_s) / count
    assert len({episode.seed for episode in episodes}) == count
