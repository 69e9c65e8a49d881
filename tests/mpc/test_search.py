import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mpc.cost.symbols import Objective
from mpc.evaluator import changes, flows, timing
from mpc.formulation import Formulation
from mpc.problem import Choice, Problem
from mpc.railway.synthetic import random_case
from mpc.search import trials
from mpc.search.decode import FAILED, Proposal, decode
from mpc.search.ranking import Ranking
from mpc.search.rounds import improve
from mpc.search.spans import new_trial
from mpc.simulation.plant import Plant
from mpc.verification.checker import check_plan
from tests.networks import AWKWARD, changed, controlled_state, load_random_choice


def sure_of(problem, units, wait=True):
    legs = problem.horizon.legs
    scores = -np.abs(np.arange(8) - (units - legs["min_units"])[:, None]).astype(np.float32)
    return Proposal(scores, np.zeros(len(legs), np.float32), np.full(len(legs), 1 if wait else -1, np.float32))


@pytest.mark.parametrize("seed", range(10))
def test_a_trial_costs_what_a_whole_evaluation_says_and_leaves_no_trace(seed):
    case, random = changed(random_case(seed, AWKWARD), transfer_rate=0), np.random.default_rng(seed)
    problem = Problem(case, controlled_state(case, "07:50", 2, seed))
    horizon, schedule, trial, fresh = (
        problem.horizon,
        problem.schedule,
        new_trial(problem.horizon),
        Problem(case, problem.state),
    )
    changes.commit(schedule)
    before, late_s, compared = flows.carry(horizon, schedule), schedule.times["late_s"].copy(), 0
    for span in random.integers(len(trial.spans), size=30):
        units = int(random.choice([-1, 1]))
        if trials.can_change(horizon, schedule, trial, span, units):
            trials.change(horizon, schedule, trial, span, units)
        changes.set_hold(horizon, schedule, random.integers(len(horizon.calls)), random.uniform(0, 60))
        if timing.settle(horizon, schedule, False) == timing.VALID:
            assert fresh.load(Choice(schedule.units.copy(), schedule.times["hold_s"].copy()))
            assert before + trials.cost_change(horizon, schedule, trial, 0.0) == pytest.approx(
                flows.carry(fresh.horizon, fresh.schedule)
            )
            compared += 1
        trials.reject(horizon, schedule, trial)
        assert (schedule.times["late_s"] == late_s).all()
    assert compared


def test_marginal_costs_match_finite_differences(tiny):
    problem = Problem(tiny, Plant(tiny, "07:50").state())
    before = problem.cost()
    flows.price(problem.horizon, problem.schedule)
    values, differences = problem.schedule.flows["queue_value"].copy(), []
    for call in problem.horizon.calls:
        call["fresh"] += 1e-3
        differences.append((problem.cost() - before) / 1e-3)
        call["fresh"] -= 1e-3
    assert values.max() > 0.1
    assert values == pytest.approx(differences, abs=1e-6)


@pytest.mark.parametrize("start", ["07:25", "07:50", "08:40"])
def test_the_search_comes_close_to_the_milp(tiny, start):
    case = changed(tiny, control={"horizon": 4})
    problem = Problem(case, Plant(case, start).state())
    assert Formulation(problem, Objective.TANGENT).solve()[1]
    milp = problem.cost()
    problem.load(problem.fallback)
    assert problem.cost() > 1.1 * milp
    assert improve(problem, 3000)
    assert problem.cost() < 1.04 * milp
    assert not check_plan(tiny.network, problem.state, problem.plan())


def test_the_search_holds_trains_where_that_pays(tiny):
    case = changed(tiny, min_units=2, max_units=2, control={"horizon": 15})
    problem = Problem(case, Plant(case, "07:10").state())
    punctual = problem.cost()
    improve(problem, 3000)
    assert problem.schedule.times["hold_s"].any()
    assert problem.cost() < 0.95 * punctual


@pytest.mark.parametrize("seed", range(8))
def test_valid_integers_are_decoded_as_they_stand(seed):
    case = random_case(seed, AWKWARD)
    problem = Problem(case, controlled_state(case, "07:40", 3, seed))
    load_random_choice(problem, np.random.default_rng(seed))
    choice = problem.choice()
    holds = Choice(problem.floor.units, choice.hold_s)
    assert decode(problem, sure_of(problem, choice.units), holds) == 0
    assert (problem.schedule.units == choice.units).all()


@pytest.mark.parametrize("wait", [False, True])
def test_too_many_units_are_cut_to_the_stock_and_orders_decide_who_waits(tiny, wait):
    problem = Problem(tiny, Plant(tiny, "07:30").state())
    repairs = decode(problem, sure_of(problem, 4, wait))
    assert repairs not in (0, FAILED)
    assert not check_plan(tiny.network, problem.state, problem.plan())
    assert problem.schedule.units.max() > 2
    assert problem.schedule.times["wait_s"].any() == wait


def test_ranking_takes_the_best_of_each_independent_line(tiny):
    case = changed(tiny, transfer_rate=0)
    problem = Problem(case, Plant(case, "07:50").state(), uncontrolled=True)
    regular, least, red = problem.fallback, problem.floor, problem.horizon.legs["line"] == 0
    best, ranking = problem.cost(), Ranking(problem)
    for good in red, ~red:
        assert problem.load(Choice(np.where(good, regular.units, least.units), least.hold_s))
        assert problem.cost() > best
        ranking.offer("half")
    ranking.load_best()
    assert problem.cost() == pytest.approx(best)


@pytest.mark.parametrize("seed", range(6))
def test_with_transfers_the_search_never_ends_dearer_than_it_began(seed):
    case = changed(random_case(seed, replace(AWKWARD, lines=(3, 3))), transfer_rate=0.5)
    problem = Problem(case, controlled_state(case, "07:40", 1, seed))
    assert len(problem.horizon.transfers)
    before = flows.carry(problem.horizon, problem.schedule)
    improved = improve(problem, 1000)
    after = flows.carry(problem.horizon, problem.schedule)
    assert after < before if improved else after == pytest.approx(before)
    assert not check_plan(case.network, problem.state, problem.plan())


def test_a_deadline_stops_the_search_between_stages_with_what_it_has(tiny, monkeypatch):
    """The clock ticks about once for each stage, so nothing here depends on the machine's speed."""
    costs = []
    for deadline in 0, 2, np.inf:
        monkeypatch.setattr("railbase.stopwatch.watch", SimpleNamespace(perf_counter=itertools.count().__next__))
        problem = Problem(tiny, Plant(tiny, "07:25").state())
        assert improve(problem, 3000, deadline) == (deadline > 0)
        assert not check_plan(tiny.network, problem.state, problem.plan())
        costs.append(flows.carry(problem.horizon, problem.schedule))
    assert costs[0] > costs[1] > costs[2]


@pytest.mark.parametrize("start", ["07:25", "07:50"])
def test_a_trial_counts_its_effect_on_other_lines_through_transfers(tiny, start):
    """It does so to first order, which is exact for a hold so short that no train on another line fills up by it."""
    case = changed(tiny, transfer_rate=0.3)
    problem, fresh = (Problem(case, Plant(case, start).state(), uncontrolled=True) for _ in range(2))
    horizon, schedule, trial = problem.horizon, problem.schedule, new_trial(problem.horizon)
    changes.commit(schedule)
    before, true = flows.carry(horizon, schedule), []

    def tried(call):
        changes.set_hold(horizon, schedule, call, 0.1)
        assert timing.settle(horizon, schedule, False) == timing.VALID and fresh.load(problem.decided())
        true.append(flows.carry(fresh.horizon, fresh.schedule) - before)
        cost = trials.cost_change(horizon, schedule, trial, 0.0)
        trials.reject(horizon, schedule, trial)
        return cost

    feeders = np.unique(horizon.transfers["source"])
    without_prices = [tried(call) for call in feeders]
    flows.price(horizon, schedule)
    assert [tried(call) for call in feeders] == pytest.approx(true[: len(feeders)], abs=1e-9)
    assert without_prices != pytest.approx(true[: len(feeders)], abs=1e-4)
