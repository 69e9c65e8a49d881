import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import railbase.solvers
from controller.approaches.starts import Starts
from controller.control import Controller
from controller.loop import closed_loop
from controller.recipe import Recipe
from controller.registry import APPROACHES
from controller.settings import ControlSettings
from mpc.railway.synthetic import random_case
from mpc.search.decode import Proposal
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.verification.checker import check_plan
from railbase.errors import InputError
from railbase.solvers.result import Result, Status
from railmpc import compare
from tests.networks import AWKWARD, changed


class Garbage:
    """An ensemble that has learned nothing, or worse."""

    def __init__(self, kind):
        self.kind, self.random = kind, np.random.default_rng(0)

    def __len__(self):
        return 2

    def check_fits(self, case):
        pass

    def propose(self, problem, members):
        legs = len(problem.horizon.legs)
        for _ in members:
            scores = self.random.normal(0, 10, (legs, 10)).astype(np.float32)
            if self.kind == "greedy":
                scores[:] = np.arange(10)
            elif self.kind != "noise":
                scores[self.random.random(scores.shape) < 0.7] = float(self.kind)
            yield Proposal(scores[:, :8].copy(), scores[:, 8].copy(), scores[:, 9].copy())


def run_whole_day(controller, seed, disturbances=None):
    """Return the decisions, having checked the whole day at once as well as each step."""
    case = controller.case
    events, decisions = case.network.events, []
    plant = Plant(case, events["planned_s"][0], seed, disturbances)
    while plant.now_s <= plant.outcomes["departure_s"].max():
        decisions.append(controller.step(plant.state()))
        plant.advance(decisions[-1].plan)
    whole = changed(case, control={"horizon": 1000})
    dawn = Plant(whole, events["planned_s"][0], seed).state()
    day = type(decisions[0].plan)(0, *(plant.outcomes[name].copy() for name in ("units", "arrival_s", "departure_s")))
    return decisions, check_plan(whole.network, dawn, day)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["noise", "greedy", "nan", "inf", "-inf"]))
def test_random_networks_run_a_whole_day_validly_on_garbage(seed, kind):
    controller = Controller(
        random_case(seed, AWKWARD), Recipe("learned", Garbage(kind), ControlSettings(effort=seed % 2))
    )
    decisions, faults = run_whole_day(controller, seed)
    assert faults == []
    assert not any(decision.disturbed or "broke a rule" in decision.note for decision in decisions)


@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from(["noise", "nan"]))
def test_the_papers_procedure_runs_a_whole_day_validly_on_garbage(seed, kind):
    decisions, faults = run_whole_day(Controller(random_case(seed, AWKWARD), Recipe("learned-lp", Garbage(kind))), seed)
    assert faults == []
    assert not any(decision.disturbed for decision in decisions)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(["regular", "search", "learned"]))
@example(201507, "search")  # cutting every train to its least length would leave a depot without units
def test_under_delays_only_windows_and_longest_running_times_give_way(seed, approach):
    trouble = Disturbances(delays_per_hour=1.5, mean_delay_s=500, forecast_error=0.3)
    case = changed(random_case(seed, AWKWARD), control={"cancel_for_delays": False})
    decisions, faults = run_whole_day(Controller(case, Recipe(approach, Garbage("noise"))), seed, trouble)
    assert {fault.rule for fault in faults} <= {"departure window", "longest running time"}
    assert "fallback" not in {decision.source for decision in decisions}


@pytest.mark.parametrize("approach", [name for name in APPROACHES if name != "regular"])
def test_every_approach_beats_the_fallback_with_a_valid_plan_and_names_its_source(tiny, approach):
    case = changed(tiny, control={"horizon": 1})
    state = Plant(case, "07:52").state()
    decision = Controller(case, Recipe(approach, settings=ControlSettings(time_limit_s=600, gap=0.02))).step(state)
    assert not check_plan(case.network, state, decision.plan)
    assert decision.source.split()[0] in ("highs", "scip", "member", "search")
    assert decision.cost < Controller(case, Recipe("milp")).step(state, deadline_s=1e-9).cost


def test_the_tangent_milp_has_its_reference_cost_and_keeps_trains_on_time(tiny):
    run = closed_loop(Controller(tiny, Recipe("milp-tangent", settings=ControlSettings(gap=0.01))), "07:00", 30)
    assert run.cost == pytest.approx(1635, rel=0.01)
    assert run.mean_lateness_s < 10


def test_the_shipped_model_controls_a_network_that_it_never_saw(tiny):
    run = closed_loop(Controller(tiny), "07:00", 30)
    assert run.cost < 1.03 * 1635
    assert run.mean_lateness_s < 30
    assert run.steps[0].decoded_feasible and run.steps[0].note == "started from member 0"


@pytest.mark.parametrize(
    "answer",
    [
        lambda program: Result(Status.FAILED, "gave up", 0.0),
        lambda program: Result(Status.OPTIMAL, "lied", 0.0, np.full(program.size, 99.0)),
        lambda program: Result(Status.OPTIMAL, "lied", 0.0, np.full(program.size, np.nan)),
        lambda program: 1 / 0,
    ],
)
def test_a_failing_solver_leaves_the_fallback_with_the_reason(tiny, monkeypatch, answer):
    monkeypatch.setattr(railbase.solvers, "solve", lambda program, *_: answer(program))
    decisions, faults = run_whole_day(Controller(changed(tiny, last_departure="06:30"), Recipe("milp")), 1)
    assert faults == []
    assert decisions[0].source == "fallback"
    assert decisions[0].note.startswith(("gave up", "lied", "ZeroDivisionError"))


def test_a_plan_that_fails_the_checker_is_replaced(tiny, monkeypatch):
    controller = Controller(tiny, Recipe("search", settings=ControlSettings(effort=0)))
    monkeypatch.setattr(Starts, "load", lambda starts: starts._attempt.problem.schedule.units.fill(4))
    decision = controller.step(Plant(tiny, "07:30").state())
    assert decision.source == "fallback"
    assert "broke a rule" in decision.note


def test_the_reserve_carries_a_line_through_a_rise_in_frequency(tiny):
    """Long trains at a 10-minute headway would leave no units for the 4-minute headway past the horizon."""
    departures = [7 * 3600 + 600 * k for k in range(5)] + [7 * 3600 + 2640 + 240 * k for k in range(10)]
    case = changed(tiny, control={"horizon": 1}, departures=departures, regular_units=1, depots={"Aster": 6, "Dune": 6})
    decisions, faults = run_whole_day(
        Controller(case, Recipe("learned", Garbage("greedy"), ControlSettings(effort=0))), None
    )
    assert faults == []
    assert max(decision.plan.units.max(initial=0) for decision in decisions) >= 3
    assert not any(decision.disturbed for decision in decisions)


def test_the_same_state_gives_the_same_plan(tiny):
    state = Plant(tiny, "07:30", 4).state()
    first, second = (Controller(tiny).step(state).plan for _ in range(2))
    assert (first.units == second.units).all()
    assert (first.departure_s == second.departure_s).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda case: Controller(case, Recipe("mlip")), 'no approach "mlip"'),
        (
            lambda case: Controller(case, Recipe("minlp", settings=ControlSettings(solver="highs"))),
            "Choose scip or gurobi",
        ),
        (lambda case: ControlSettings(time_limit_s=-1), "time limit is -1"),
        (lambda case: Controller(changed(case, max_units=12)), 'line "Red" allows 12'),
        (lambda case: Controller(case, Recipe("search")).step(Plant(case, "07:00").state(), 0), "deadline is 0"),
    ],
)
def test_bad_settings_are_refused(tiny, make, message):
    with pytest.raises(InputError, match=message):
        make(tiny)


@pytest.mark.parametrize("approach", ["search", "learned"])
def test_a_deadline_that_has_passed_leaves_the_start_unsearched(tiny, approach):
    state = Plant(tiny, "07:25").state()
    controller = Controller(tiny, Recipe(approach))
    hurried = controller.step(state, deadline_s=1e-9)
    assert not check_plan(tiny.network, state, hurried.plan) and hurried.source != "fallback"
    assert hurried.cost > 1.01 * controller.step(state).cost


@pytest.mark.parametrize(
    ("limits", "warm_s", "benchmark_s"),
    [
        ({}, [10, 10], [10, 600]),
        ({"time_limit_s": 3}, [3, 3], [3, 3]),
        ({"time_limit_s": 240, "benchmark_time_limit_s": 600}, [240, 240], [240, 600]),
    ],
)
def test_one_comparison_gives_the_benchmark_a_time_limit_of_its_own(tiny, monkeypatch, limits, warm_s, benchmark_s):
    seen = []
    monkeypatch.setattr(
        railbase.solvers, "solve", lambda *given: seen.append(given[2].time_s) or Result(Status.FAILED, "", 0)
    )
    compare(tiny, approaches=["minlp-warm"], reference="benchmark", episodes=1, open_loop=True, workers=0, **limits)
    assert seen == warm_s + benchmark_s
