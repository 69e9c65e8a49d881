import _thread
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import gurobipy
import numpy as np
import pytest

from railbase import solvers
from railbase.errors import InputError
from railbase.solvers import Limits, Program, require, solve
from railbase.solvers.result import relative_gap, run_until_stalled


def knapsack(integer=True):
    program = Program()
    x = program.variables(3, upper=1, integer=integer)
    program.at_most(([4, 3, 2] * x).sum_into(0, 1), 6)
    program.minimise(1 - np.array([5, 4, 3]) * x)
    return program, x


@pytest.mark.parametrize("solver", ["highs", "gurobi", "scip"])
def test_every_back_end_finds_the_optimum_and_proves_infeasibility(solver, capfd):
    program, x = knapsack()
    result = solve(program, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-5))
    assert result.bound == pytest.approx(-5, abs=0.01)
    assert x.value(result.values) == pytest.approx([1, 0, 1])
    program.at_least(x, 1)
    assert solve(program, solver).status == "infeasible"
    assert capfd.readouterr() == ("", "")


def test_ipopt_solves_the_nlp_in_silence(capfd):
    program = Program()
    x = program.variables(2, upper=10)
    program.equal(x[0] + x[1], 4)
    program.minimise_product(x - [1, 2], x - [1, 2])
    assert solve(program, "ipopt").values == pytest.approx([1.5, 2.5], abs=1e-3)
    assert capfd.readouterr() == ("", "")


def test_ipopt_out_of_time_keeps_a_feasible_start():
    program, _ = knapsack(integer=False)
    result = solve(program, "ipopt", Limits(time_s=1e-9), np.array([1.0, 0, 1]))
    assert result.objective <= -5
    assert program.assemble().violation(result.values) < 1e-4


def test_a_solver_refuses_what_it_cannot_do():
    program, x = knapsack()
    with pytest.raises(InputError, match="IPOPT cannot choose integers"):
        solve(program, "ipopt")
    program.minimise_product(x, x)
    with pytest.raises(InputError, match="scip or gurobi"):
        solve(program, "highs")
    with pytest.raises(InputError, match='no solver "cplex"'):
        require("cplex")


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "gurobipy", None)
    with pytest.raises(InputError, match="pip install gurobipy"):
        require("gurobi")


def test_a_time_limit_counts_each_solve_alone():
    program, _ = knapsack()
    assert {solve(program, limits=Limits(time_s=0.2)).status for _ in range(400)} == {"optimal"}


def test_the_early_stop_waits_while_the_gap_falls():
    gaps = iter([np.inf, np.inf, 0.5, 0.3, 0.29, 0.288, 0.1])
    run_until_stalled(lambda _: next(gaps), Limits(time_s=1000, stall_s=10))
    assert list(gaps) == [0.1]


def refusing(code, message):
    def refuse(*_):
        raise gurobipy.GurobiError(code, message)

    return refuse


@pytest.mark.parametrize("code", [gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED, gurobipy.GRB.Error.NO_LICENSE])
def test_a_refusal_by_gurobis_licence_is_explained(monkeypatch, code):
    monkeypatch.setattr(gurobipy.Model, "optimize", refusing(code, "too large"))
    with pytest.raises(InputError, match=r"licence does not cover 3 variables and 1 constraints \(too large\)"):
        solve(knapsack()[0], "gurobi")


def test_any_other_error_of_gurobis_is_a_failed_solve(monkeypatch):
    monkeypatch.setattr(gurobipy.Model, "optimize", refusing(gurobipy.GRB.Error.OUT_OF_MEMORY, "no memory"))
    result = solve(knapsack()[0], "gurobi")
    assert (result.status, result.reason) == ("failed", "no memory")


def packing(count=40):
    random = np.random.default_rng(0)
    program = Program()
    x = program.variables(count, upper=1, integer=True)
    for weights in random.integers(20, 100, (5, count)):
        program.equal((x * weights).sum_into(0, 1) + program.variables(1), weights.sum() // 2)
        program.minimise(-(x * weights))
    return program


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_a_solve_says_which_limit_cut_it_short(solver):
    pytest.importorskip(solvers.SOLVERS[solver])
    result = solvers.solve(packing(), solver, Limits(600, 0, nodes=1))
    assert (result.status, result.limit) == ("feasible", "node limit") and result.bound < result.objective
    assert solvers.solve(packing(), solver, Limits(0, 0)).limit == "time limit"
    easy = solvers.solve(packing(), solver, Limits(600, 0.9))
    assert (easy.status, easy.limit) == ("optimal", "") and easy.cpu_s > 0


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [("highs", "mip_rel_gap", "0.9"), ("scip", "limits/gap", "9"), ("gurobi", "MIPGap", "0.9")],
)
def test_a_solver_takes_its_own_options_and_refuses_others(solver, name, value):
    pytest.importorskip(solvers.SOLVERS[solver])
    assert solvers.solve(packing(), solver, Limits(600, 0, nodes=1, options={name: value})).status == "optimal"
    for wrong in {"nonsense": "1"}, {name: "much"}:
        with pytest.raises(InputError, match=f"{solver} has no option"):
            solvers.require(solver, wrong)


def test_ipopt_takes_its_own_options_and_keeps_the_best_point_that_it_has_seen():
    program = Program()
    x = program.variables(2, upper=10)
    program.at_least(x[0] + x[1], 4)
    program.minimise_product(x, x)
    stopped = solvers.solve(program, "ipopt", Limits(60, options={"max_iter": "1"}), np.array([9.0, 9.0]))
    assert stopped.limit == "other limit" and 8 < stopped.objective < 162
    at_once = solvers.solve(program, "ipopt", Limits(60, options={"max_iter": "1"}), np.array([2.0, 2.0]))
    assert at_once.objective <= 8
    with pytest.raises(InputError, match="ipopt has no option"):
        solvers.require("ipopt", {"nonsense": "1"})


def test_scip_stops_at_the_gap_as_the_others_count_it():
    pytest.importorskip("pyscipopt")
    program = packing()
    first = solvers.solve(program, "scip", Limits(600, 0, nodes=1))
    program.minimise(program.variables(1, 1, 1) * (first.objective - 2 * first.bound))  # so it is twice the bound
    assert solvers.solve(program, "scip", Limits(600, 0.55, nodes=1)).status == "optimal"
    assert [relative_gap(*pair) for pair in [(10, 5), (10, -10), (-10, -15), (0, 0)]] == [0.5, 2, 0.5, 0]


def test_scip_serves_more_threads_than_it_can_count():
    pytest.importorskip("pyscipopt")
    script = """
import threading, railmpc
controller, sources = railmpc.Controller("tiny", "minlp"), []
for _ in range(80):
    thread = threading.Thread(target=lambda: sources.append(controller.step({"clock": "09:59"}).source))
    thread.start()
    thread.join()
assert sources == ["scip"] * 80, sources
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_gurobi_frees_its_model_only_once_the_solve_has_ended(monkeypatch, request):
    gurobipy = pytest.importorskip("gurobipy")
    # A job that a shell has put in the background ignores Ctrl-C.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    order, may_end, freed = [], threading.Event(), threading.Event()

    class Stubborn(gurobipy.Model):
        def optimize(self):
            _thread.interrupt_main()
            may_end.wait(60)
            order.append("ended")

        def __exit__(self, *error):
            order.append("freed")
            super().__exit__(*error)
            freed.set()

    monkeypatch.setattr(gurobipy, "Model", Stubborn)
    with pytest.raises(KeyboardInterrupt):
        solvers.solve(packing(), "gurobi")
    may_end.set()
    assert freed.wait(60) and order == ["ended", "freed"]


def test_a_bound_from_any_prices_holds_and_that_from_the_best_is_tight():
    model = packing().relaxed().assemble()
    model = replace(model, upper=np.minimum(model.upper, 1e4))
    result = solvers.solve(model)
    assert model.proved_bound(result.duals) == pytest.approx(result.objective)
    for noise in np.random.default_rng(0).normal(0, 1, (20, len(result.duals))):
        assert -np.inf < model.proved_bound(result.duals + noise) <= result.objective + 1e-9
