from itertools import pairwise, permutations, product

import numpy as np
import pytest

from mainline.methods.milp import solve as milp
from mainline.methods.registry import reschedule
from mainline.methods.search import search
from mainline.model.check import check
from mainline.model.dispatch import dispatch
from mainline.model.graph import tracks_of
from mainline.settings import Options
from tests.mainline.corridors import random_scenario


def enumerated(scenario):
    """The least cost over every order on every resource."""
    graph, best = scenario.graph, np.inf
    users = [np.flatnonzero(tracks_of(graph) == resource).tolist() for resource in range(graph.resources)]
    route = np.full(len(graph.section), -1)
    for orders in product(*map(permutations, users)):
        after = [-1] * len(graph.planned)
        for order in orders:
            for ahead, behind in pairwise(order):
                after[behind] = ahead
        best = min(best, dispatch(graph, scenario.release, np.array(after), route).cost)
    return best


@pytest.mark.parametrize(("trains", "stations", "seeds"), [(3, 3, 20), (4, 2, 6), (2, 5, 8)])
def test_the_milp_finds_what_enumeration_does(trains, stations, seeds):
    improved = 0
    for seed in range(seeds):
        scenario = random_scenario(seed, trains, stations)
        timing, bound = milp.optimise(scenario)
        assert not check(scenario, timing.times, timing.tracks)
        assert timing.cost == enumerated(scenario)
        assert bound == pytest.approx(timing.cost, rel=2e-4)
        improved += timing.cost < dispatch(scenario.graph, scenario.release).cost
    assert improved


def test_leaving_out_far_pairs_does_not_change_the_optimum(monkeypatch):
    scenarios, costs = [random_scenario(seed, 4, 4) for seed in range(6)], []
    for slack_s in 0, 10**6:
        monkeypatch.setattr(milp, "SLACK_S", slack_s)
        costs.append([milp.optimise(scenario).timing.cost for scenario in scenarios])
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)
    assert all(search(scenario).cost >= cost * (1 - 1e-4) for scenario, cost in zip(scenarios, costs[0], strict=True))


def test_the_lp_gives_the_longest_paths():
    for seed in range(10):
        scenario = random_scenario(seed, 5, 4)
        timing = dispatch(scenario.graph, scenario.release, fifo=True)
        assert (milp.linear_program_times(scenario, timing) == timing.times).all()


def test_a_milp_without_time_returns_a_valid_timetable_and_claims_no_optimum():
    scenario = random_scenario(0, 8, 4)
    result = reschedule(scenario, "milp", options=Options(time_limit_s=1e-6))
    assert not result.proven
    assert not check(scenario, result.times, result.tracks)


def test_another_solver_agrees():
    pytest.importorskip("pyscipopt")
    scenario = random_scenario(1, 4, 3)
    assert milp.optimise(scenario, solver="scip").timing.cost == milp.optimise(scenario).timing.cost
