"""No valid plan of a whole day costs less than its bound."""

import json
from dataclasses import replace

import numpy as np
import pytest

import railmpc
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.formulation.bound import bounding_program
from mpc.horizon.day import to_end_of_day
from mpc.problem import Choice, Problem
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import Shape, random_case
from mpc.search.decode import FAILED, decode, propose_near
from mpc.search.rounds import improve
from mpc.simulation.expected import expected_day
from railbase import solvers
from railbase.solvers import Limits
from railmpc.cli import main
from tests.networks import AWKWARD, changed


def whole_day(case):
    dawn = railmpc.Plant(case, float(case.network.events["planned_s"][0])).state()
    return Problem(case, to_end_of_day(dawn, expected_day(case).forecast))


def network(seed):
    case = (
        lifelike_case(seed, (1, 2))
        if seed % 4 == 3
        else random_case(seed, replace(AWKWARD, stations=(2, 4), hours=(2, 3)))
    )
    if seed % 4 == 2:  # so many change trains that they alone overfill some
        data = case.model_dump()
        case = railmpc.Case.model_validate(data | {"lines": [line | {"transfer_rate": 0.6} for line in data["lines"]]})
    return case


@pytest.mark.parametrize("seed", range(8))
def test_with_any_lengths_no_holds_cost_less_than_the_program_says(seed):
    problem = whole_day(network(seed))
    horizon, random = problem.horizon, np.random.default_rng(seed)
    legs, latest_s = horizon.legs, horizon.calls["latest_s"]
    model = bounding_program(horizon).relaxed().assemble()
    checked = 0
    for share in 0, 0.02, 0.3, 1, None:
        if share is None:
            problem.schedule.tally["late_price"] = 0
            problem.load(problem.floor)
            improve(problem, 2000)
        else:
            wanted = propose_near(horizon, random.integers(legs["min_units"], legs["max_units"] + 1), wait=True)
            holds = Choice(
                problem.floor.units,
                latest_s
                * random.random(len(latest_s)) ** (0.01 if share == 1 else 1)
                * (random.random(len(latest_s)) < share),
            )
            if decode(problem, wanted, holds) == FAILED:
                continue
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[: len(legs)] = upper[: len(legs)] = problem.schedule.units
        assert solvers.solve(
            replace(model, lower=lower, upper=upper), limits=Limits(600)
        ).objective <= problem.cost() * (1 + 1e-9)
        checked += 1
    assert checked >= 2


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_a_little_below_the_exact_optimum_of_a_small_day(seed):
    pytest.importorskip("pyscipopt")
    data = random_case(
        seed, Shape(lines=(1, 1), stations=(2, 2), hours=(1, 1), headways_s=(600,), explicit=0)
    ).model_dump()
    case = railmpc.Case.model_validate(data)
    problem = whole_day(case)
    result, valid = Formulation(problem, Objective.TRUE).solve("scip", Limits(600, 1e-3))
    assert valid and result.status == "optimal"
    found = railmpc.bound(case)
    assert 0.8 * problem.cost() < found.lower_bound <= problem.cost() * (
        1 + 1e-9
    ) and found.lower_bound <= found.cost * (1 + 1e-9)


def test_whole_units_raise_the_bound_and_it_holds_when_time_runs_out(tiny, monkeypatch):
    def relaxed():
        return solvers.solve(bounding_program(whole_day(tiny).horizon).relaxed()).objective

    with_cuts = relaxed()
    hurried = railmpc.bound(tiny, time_limit_s=1e-9)
    assert hurried.cut_short and 0 < hurried.lower_bound < with_cuts < hurried.cost
    monkeypatch.setattr("mpc.formulation.bound.LEAST_FRACTION", 1)
    assert relaxed() < 0.99 * with_cuts


def test_the_command_writes_the_bound_of_a_case_counted_by_section(tiny, tmp_path):
    railmpc.save_case(changed(tiny, max_units=2), tmp_path / "case")
    with pytest.raises(SystemExit) as ended:
        main(["bound", str(tmp_path / "case"), "--out", str(tmp_path / "bound.json")])
    stored = json.loads((tmp_path / "bound.json").read_text())
    assert not ended.value.code and stored["cost"] == railmpc.simulate(tmp_path / "case", whole_day=True).cost
    assert 0 < stored["gap"] == pytest.approx(1 - stored["lower_bound"] / stored["cost"])
    assert railmpc.bound(tmp_path / "case", tmp_path / "bound.json").time_s == stored["time_s"]
    with pytest.raises(railmpc.InputError, match="other settings"):
        railmpc.bound("harbour", tmp_path / "bound.json")
    with pytest.raises(railmpc.InputError, match="not replaced"):
        railmpc.bound(tiny, tmp_path / "case" / "case.toml", overwrite=True)
