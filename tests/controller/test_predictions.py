"""How a prediction is used: decoding, the times, and the MILP that starts from it."""

from dataclasses import replace

import numpy as np
import pytest

import railmpc
from controller.approaches import solving
from mpc.problem import Choice, Problem
from mpc.railway.synthetic import random_case
from mpc.search.decode import Proposal
from mpc.search.masked import decode_masked
from railbase import solvers
from railbase.solvers.result import Limit
from tests.controller.proposers import Always
from tests.networks import AWKWARD

CLOCKS = "06:20", "07:10", "07:50", "09:00"


def step(case, approach, clock="07:30", **options):
    return railmpc.Controller(case, approach, **options).step(railmpc.Plant(case, clock, seed=1).state())


@pytest.mark.parametrize("seed", range(12))
def test_masking_gives_each_leg_in_turn_its_likeliest_valid_length(seed):
    case = random_case(seed, replace(AWKWARD, coupling=seed % 2))
    problem = Problem(case, railmpc.Plant(case, "07:50").state())
    legs = problem.horizon.legs
    scores = np.random.default_rng(seed).normal(np.arange(8), 2, (len(legs), 8)).astype(np.float32)
    assert decode_masked(problem, Proposal(scores))
    found = problem.schedule.units.copy()

    units = problem.floor.units.copy()
    free = np.flatnonzero(legs["start_move"] >= 0)
    for k in sorted(free, key=lambda k: problem.horizon.calls["planned_s"][legs["call"][k]]):
        rest = (legs["train"] == legs["train"][k]) & (legs["line"] == legs["line"][k]) & (np.arange(len(legs)) >= k)
        lengths = legs["min_units"][k] + np.argsort(-scores[k, : legs["max_units"][k] - legs["min_units"][k] + 1])
        trials = (
            np.where(some, length, units).astype(np.int32)
            for length in lengths
            for some in (rest, np.arange(len(legs)) == k)
        )
        units = next(trial for trial in trials if problem.load(Choice(trial, problem.floor.hold_s)))
    assert found.tolist() == units.tolist() != problem.floor.units.tolist()


def test_each_way_of_decoding_takes_the_member_that_it_says(tiny):
    model = [Always(3), Always(0), Always(1)]
    found = {
        way: step(tiny, "learned-lp", model=model, decode=way) for way in (None, "first-feasible", "cheapest", "masked")
    }
    assert found[None].source == found["first-feasible"].source == "member 1"
    assert found["cheapest"].cost < 0.8 * found[None].cost and found["masked"].cost < 0.8 * found[None].cost
    greedy = {way: step(tiny, "learned-lp", model=model[0], decode=way) for way in ("first-feasible", "masked")}
    assert (greedy["first-feasible"].raw_feasible, greedy["masked"].raw_feasible) == (False, True)


@pytest.mark.parametrize("clock", CLOCKS)
def test_exact_times_cost_no_more_than_the_papers_and_keep_the_lengths(tiny, clock):
    lp, slp, nlp = (step(tiny, f"learned-{name}", clock, decode="cheapest") for name in ("lp", "slp", "nlp"))
    assert nlp.cost <= slp.cost + 1e-6 < lp.cost
    assert np.array_equal(lp.plan.units, slp.plan.units) and np.array_equal(lp.plan.units, nlp.plan.units)
    assert {solve.solver for solve in slp.solves} == {"highs"} and nlp.solves[-1].solver == "ipopt"


def test_the_lp_is_repeated_while_the_true_cost_falls():
    decision = step("three-lines", "learned-slp", "06:15")
    assert len(decision.solves) > 2 and decision.solves[-1].objective < decision.solves[0].objective


def test_learned_nlp_is_no_worse_than_learned_lp_even_if_the_other_solves_give_nothing(tiny, monkeypatch):
    lp, solve, calls = step(tiny, "learned-lp", model=Always(0)), solvers.solve, []

    def only_once(*given):
        calls.append(solve(*given))
        return calls[0] if len(calls) == 1 else replace(calls[-1], values=None, limit=Limit.TIME)

    monkeypatch.setattr(solvers, "solve", only_once)
    nlp = step(tiny, "learned-nlp", model=Always(0))
    assert nlp.cost <= lp.cost and nlp.solves[-1].limit == "time limit"


def test_milp_learned_stays_within_its_distance_of_the_model(tiny):
    free = {within: step(tiny, "milp-learned", model=Always(0), within=within, gap=0) for within in (0, 1, None)}
    state = railmpc.Plant(tiny, "07:30", seed=1).state()
    new = np.isnan(state.departure_s) & (tiny.network.events["stop"][state.events] == 0)
    assert [free[within].plan.units[new].max() for within in (0, 1)] == [1, 2] and free[None].plan.units[new].max() > 2
    assert free[None].solves[-1].objective == pytest.approx(step(tiny, "milp", gap=0).solves[-1].objective)


@pytest.mark.parametrize("approach", ["milp", "milp-tangent", "milp-learned"])
def test_a_solver_that_adds_nothing_leaves_the_cheaper_start_under_another_name(tiny, approach):
    decision = step(tiny, approach, "07:40", solver_options={"time_limit": 0})
    situation = railmpc.Situation(tiny, railmpc.Plant(tiny, "07:40", seed=1).state())
    assert (decision.source, decision.solves[-1].limit) == ("its start", "time limit")
    assert decision.cost <= step(tiny, "regular", "07:40").cost + 1e-6 < situation.cost(situation.fallback())


@pytest.mark.parametrize("off", ["windows", "chains", "depots", "departed"])
def test_each_presolve_can_be_switched_off_and_the_optimum_stays(tiny, off, monkeypatch):
    models, solve = [], solvers.solve
    monkeypatch.setattr(solving.solvers, "solve", lambda model, *rest: models.append(model) or solve(model, *rest))
    case = random_case(3, replace(AWKWARD, lines=(2, 2), stations=(3, 4), horizon=(6, 6))) if off == "chains" else tiny
    on, without = (step(case, "milp", gap=0, no_presolve=names).solves[0].objective for names in ((), off))
    assert on == pytest.approx(without) and models[1].rows.shape != models[0].rows.shape


def test_solves_are_kept_with_a_run(tiny, tmp_path):
    run = railmpc.simulate(tiny, tmp_path, approach="milp", steps=2, nodes=1, gap=0)
    resumed = railmpc.simulate(tiny, tmp_path, approach="milp", steps=2, nodes=1, gap=0)
    assert run.steps == resumed.steps == railmpc.load_run(tmp_path).steps
    (solve,) = run.steps[0].solves
    assert solve.bound <= solve.objective and solve.cpu_s > 0 and run.steps[0].solver_s == solve.time_s
    with pytest.raises(railmpc.InputError, match="`nodes` is 1 there"):
        railmpc.simulate(tiny, tmp_path, approach="milp", steps=2, gap=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["presolve"], "NAME=VALUE"),
        (["nonsense=1"], "no option"),
        ({"ipopt.nonsense": 1, "highs.nonsense": 1}, "highs has no"),
    ],
)
def test_a_wrong_option_is_refused_before_any_step(tiny, options, message):
    with pytest.raises(railmpc.InputError, match=message):
        railmpc.Controller(tiny, "milp", solver_options=options)


@pytest.mark.parametrize("command", ["simulate", "compare", "sweep"])
def test_a_licence_that_is_refused_leaves_nothing_in_the_way(tiny, tmp_path, command):
    pytest.importorskip("gurobipy")
    pytest.importorskip("pyscipopt")
    options = {
        "simulate": {"steps": 1},
        "compare": {"steps": 1, "episodes": 1, "start": "07:30", "workers": 0},
        "sweep": {"workers": 0},
    }
    name = "approaches" if command == "compare" else "approach"
    with pytest.raises(railmpc.InputError, match=r"quadratic objective .* free solver: scip\.$"):
        getattr(railmpc, command)(tiny, tmp_path, solver="gurobi", **{name: "minlp-warm"}, **options[command])
    assert not list(tmp_path.iterdir())
