import itertools
from dataclasses import replace

import numpy as np
import pytest

from mpc.cost.lateness import TIE_BREAK
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.formulation.presolve import Presolve
from mpc.problem import Choice, Problem
from mpc.railway.synthetic import random_case
from mpc.search.rounds import improve
from mpc.simulation.disturbances import Delay, Disturbances
from mpc.simulation.plant import Plant
from mpc.verification.checker import check_plan
from railbase.solvers import Limits, solve
from tests.networks import AWKWARD, changed, controlled_state, load_random_choice

EXACT = Limits(time_s=600, gap=0)


def optimum(problem, objective, presolve=None, solver="highs"):
    problem.load(problem.fallback)
    result, valid = Formulation(problem, objective, presolve).solve(solver, EXACT, warm=False)
    assert result.status == "optimal"
    assert valid
    assert not check_plan(problem.case.network, problem.state, problem.plan())
    return result.objective


def every_length(problem):
    legs = problem.horizon.legs
    ranges = [range(low, high + 1) for low, high in zip(legs["min_units"], legs["max_units"], strict=True)]
    return [np.array(units, np.int32) for units in itertools.product(*ranges)]


@pytest.mark.parametrize(("start", "stock"), [("07:31", 10), ("08:02", 10), ("08:03", 11)])
def test_the_milp_optimum_equals_brute_force(tiny, start, stock):
    """With a backlog and no new passengers, lateness buys only units, so the earliest times are the best."""
    case = changed(tiny, control={"horizon": 2}, depots={"Aster": stock, "Dune": stock}, max_units=3, transfer_rate=0)
    state = Plant(case, start).state()
    state = replace(state, forecast=0 * state.forecast, queues=np.where(state.queues > 0, 3000.0, 0))
    problem = Problem(case, state)
    calls, legs, schedule = problem.horizon.calls, problem.horizon.legs, problem.schedule
    regular = Problem(case, state, uncontrolled=True)
    regular.cost()
    slope = regular.schedule.flows["queue"] - regular.schedule.flows["left_behind"]

    costs, waited, lengths = [], False, every_length(problem)
    for units in lengths:
        if problem.load(Choice(units, np.zeros(len(calls)))):
            problem.cost()
            late_s, left = schedule.times["late_s"], schedule.flows["left_behind"]
            couplings = np.count_nonzero((legs["before"] >= 0) & (units != np.roll(units, 1)))
            operating = units @ legs["energy"] + 20 * couplings
            costs.append(
                1e-4 * (left @ calls["window_s"] + slope @ late_s) + 0.1 * operating + TIE_BREAK * late_s.sum()
            )
            waited |= schedule.times["wait_s"].any()
    assert waited
    assert 10 < len(costs) < len(lengths)
    assert optimum(problem, Objective.TANGENT) == pytest.approx(min(costs), rel=1e-7)


def test_the_milp_optimum_equals_the_best_timing_over_all_lengths(tiny):
    case = changed(tiny, control={"horizon": 1}, depots={"Aster": 10, "Dune": 10}, min_units=2, max_units=3)
    problem = Problem(case, Plant(case, "07:52").state())
    formulation = Formulation(problem, Objective.LINEAR)
    v, costs = formulation.variables, []
    for units in every_length(problem):
        formulation.program.fix(v.units, units)
        costs.append(solve(formulation.program, limits=EXACT).objective)
    assert np.isnan(costs).any()
    assert optimum(problem, Objective.LINEAR) == pytest.approx(np.nanmin(costs), rel=1e-7)


@pytest.mark.parametrize("off", ["windows", "chains", "depots", "departed"])
def test_presolve_removes_integers_and_leaves_the_optimum_unchanged(tiny, off):
    case = changed(tiny, control={"horizon": 2})
    problem, without = Problem(case, controlled_state(case, "07:20", 4)), Presolve(**{off: False})
    full, partial = (Formulation(problem, Objective.TANGENT, presolve) for presolve in (None, without))
    removed = getattr(full.removed, off)
    assert removed > 0
    assert getattr(partial.removed, off) == 0
    if off != "chains":
        free = [formulation.program.assemble().integer.sum() for formulation in (partial, full)]
        assert free[0] - free[1] >= removed
    assert optimum(problem, Objective.TANGENT, without) == pytest.approx(optimum(problem, Objective.TANGENT), rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_evaluator_agrees_with_the_formulation(seed):
    case = random_case(seed, AWKWARD)
    trouble = Disturbances(delays_per_hour=3, mean_delay_s=400) if seed % 3 == 0 else None
    problem = Problem(case, controlled_state(case, "07:40", 5, seed, trouble))
    formulation, random, differences = Formulation(problem, Objective.TRUE), np.random.default_rng(seed), []
    for _ in range(3):
        load_random_choice(problem, random)
        model, point = formulation.program.assemble(), formulation.point()
        assert model.violation(point) < 1e-5
        differences.append(model.objective(point) - problem.cost())
    # The program leaves out what overdue trains cost whatever is decided.
    assert differences == pytest.approx([differences[0] if trouble else 0] * 3, abs=1e-8 * problem.cost())


@pytest.mark.parametrize("seed", range(12))
def test_what_the_lp_allows_the_evaluator_and_the_checker_allow(seed):
    case = random_case(seed, AWKWARD)
    problem = Problem(case, controlled_state(case, "07:40", 3, seed))
    load_random_choice(problem, np.random.default_rng(seed))
    formulation = Formulation(problem, Objective.LINEAR)
    formulation.fix_integers()
    assert not formulation.program.assemble().integer.any()
    result, valid = formulation.solve(warm=False)
    assert valid
    assert problem.schedule.times["late_s"] == pytest.approx(formulation.variables.late.value(result.values), abs=0.01)
    assert not check_plan(case.network, problem.state, problem.plan())


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
@pytest.mark.parametrize("objective", [Objective.LINEAR, Objective.TANGENT])
def test_other_solvers_agree_with_highs(tiny, solver, objective):
    case = changed(tiny, control={"horizon": 2})
    problem = Problem(case, controlled_state(case, "07:20", 3))
    assert optimum(problem, objective, solver=solver) == pytest.approx(optimum(problem, objective), rel=1e-6)


def test_scip_and_gurobi_agree_on_the_minlp_and_no_milp_beats_it(tiny):
    case = changed(tiny, control={"horizon": 1})
    problem = Problem(case, Plant(case, "07:40").state())
    best = optimum(problem, Objective.TRUE, solver="gurobi")
    assert optimum(problem, Objective.TRUE, solver="scip") == pytest.approx(best, rel=1e-4)
    optimum(problem, Objective.TANGENT)
    assert problem.cost() >= best - 1e-4


@pytest.mark.parametrize("start", ["07:20", "07:40", "08:10"])
def test_the_searchs_choice_is_a_feasible_start(tiny, start):
    problem = Problem(tiny, Plant(tiny, start).state())
    improve(problem, 300)
    formulation = Formulation(problem, Objective.LINEAR)
    assert formulation.program.assemble().violation(formulation.point()) < 1e-5


def test_the_milp_plans_around_a_blockage(tiny):
    blockage = Disturbances(delays=[Delay(line="Red", station="Birch", time_s="07:30", delay_s=900)])
    problem = Problem(tiny, controlled_state(tiny, "07:28", 2, None, blockage))
    assert problem.disturbed
    before = problem.cost()
    assert Formulation(problem, Objective.TANGENT).solve()[1]
    assert problem.cost() < 0.95 * before
    assert not check_plan(tiny.network, problem.state, problem.plan(), problem.excuses(problem.plan()))
