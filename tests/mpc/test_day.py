from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from controller.control import Controller
from controller.recipe import Recipe
from controller.settings import ControlSettings
from mpc.day_problem import DayProblem
from mpc.evaluator import changes, flows, timing
from mpc.horizon.day import DayLayout, to_end_of_day
from mpc.horizon.outlook import outlook_of
from mpc.problem import Choice, Problem
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import random_case
from mpc.search import trials
from mpc.search.circulation import ARC, circulate
from mpc.search.spans import new_trial
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.expected import expected_day
from mpc.simulation.plant import Plant
from tests.networks import AWKWARD, changed

TROUBLE = Disturbances(delays_per_hour=3, mean_delay_s=500)
QUICK = Recipe("search", settings=ControlSettings(effort=0.05))


def states_of(case, seed, trouble=None):
    controller, plant = Controller(case, QUICK), Plant(case, case.network.events["planned_s"][0], seed, trouble)
    controller.cancels_for_delays = False  # a `DayProblem` is for lines on which every train runs
    while plant.now_s < case.network.events["planned_s"][-1]:
        yield plant.state()
        plant.advance(controller.step(plant.state()).plan)


@pytest.mark.parametrize("seed", range(6))
def test_a_layout_that_is_used_in_any_order_gives_what_a_problem_built_afresh_does(seed):
    case = random_case(seed, AWKWARD)
    forecast = expected_day(case).forecast
    layout, states = DayLayout(case, forecast), list(states_of(case, seed, TROUBLE))
    states[::3] = [replace(state, forecast=1.1 * state.forecast) for state in states[::3]]
    for k in np.random.default_rng(seed).permutation(len(states))[:12]:
        kept, fresh = DayProblem(layout, states[k]), Problem.bare(case, to_end_of_day(states[k], forecast))
        if not kept.resume():
            continue
        same = kept.position[fresh.horizon.calls["event"]]
        units = fresh.floor.units.copy()
        units[fresh.horizon.calls["leg"]] = kept.fallback.units[kept.horizon.calls["leg"][same]]
        assert fresh.run(Choice(units, kept.fallback.hold_s[same]))
        assert kept.lateness_s()[same] == pytest.approx(fresh.lateness_s(), abs=1e-6)
        assert flows.carry(kept.horizon, kept.schedule) == pytest.approx(flows.carry(fresh.horizon, fresh.schedule))


@pytest.mark.parametrize("delay_s", [100, 600, 3600, 18_000])
def test_under_a_known_delay_a_plan_costs_what_the_plant_then_charges(tiny, delay_s):
    case = changed(tiny, control={"horizon": 1000})
    events = case.network.events
    plant = Plant(case, events["planned_s"][0])
    plant._expected_s[1, 200] = events["planned_s"][200] + delay_s
    decision = Controller(case, QUICK).step(plant.state())
    assert decision.disturbed == (delay_s > 240)
    while not plant._departed.all():
        plant.advance(cut(decision.plan, plant.state()))
    charged = 1e-4 * plant.outcomes["passenger_delay_s"].sum() + 0.1 * plant.outcomes["operating_cost"].sum()
    assert decision.cost == pytest.approx(charged, rel=1e-9)


def cut(plan, state):
    columns = {name: getattr(plan, name)[state.events] for name in ("units", "arrival_s", "departure_s")}
    return replace(plan, first=state.first, **columns)


@pytest.mark.parametrize("seed", range(6))
def test_where_windows_give_way_a_trial_still_costs_what_a_whole_evaluation_says(seed):
    case, random = changed(random_case(seed, AWKWARD), transfer_rate=0), np.random.default_rng(seed)
    layouts = [DayLayout(case, expected_day(case).forecast) for _ in range(2)]
    compared = 0
    for state in list(states_of(case, seed, TROUBLE))[3:20:4]:
        problem, fresh = (DayProblem(layout, state) for layout in layouts)
        assert problem.resume() and fresh.resume()
        horizon, schedule, trial = problem.horizon, problem.schedule, new_trial(problem.horizon)
        changes.commit(schedule)
        before, stock = flows.carry(horizon, schedule), schedule.stock.copy()
        for span in random.integers(len(trial.spans), size=10) if len(trial.spans) and problem.disturbed else []:
            units = int(random.choice([-1, 1]))
            if trials.can_change(horizon, schedule, trial, span, units):
                trials.change(horizon, schedule, trial, span, units)
            valid = timing.settle(horizon, schedule, False) == timing.VALID
            assert fresh.load(problem.decided()) == valid
            if valid:
                change = trials.cost_change(horizon, schedule, trial, 0.0)
                assert before + change == pytest.approx(flows.carry(fresh.horizon, fresh.schedule))
                compared += 1
            trials.reject(horizon, schedule, trial)
            assert (schedule.stock == stock).all()
    assert compared


@pytest.mark.parametrize("seed", range(4))
def test_a_trial_that_sees_only_the_next_services_is_costed_exactly_or_not_at_all(seed):
    case = changed(random_case(seed, AWKWARD), transfer_rate=0)
    layouts = [DayLayout(case, expected_day(case).forecast) for _ in range(2)]
    costed = []
    for state in list(states_of(case, seed))[2:12:4]:
        problem, fresh = (DayProblem(layout, state) for layout in layouts)
        assert problem.resume() and fresh.resume()
        horizon, schedule, trial = problem.horizon, problem.schedule, new_trial(problem.horizon)
        changes.commit(schedule)
        before = flows.carry(fresh.horizon, fresh.schedule)
        flows.carry(horizon, schedule, state.now_s + 900)
        for span, units in product(range(len(trial.spans)), (-1, 1)):
            if trials.can_change(horizon, schedule, trial, span, units):
                trials.change(horizon, schedule, trial, span, units)
                if timing.settle(horizon, schedule, False) == timing.VALID:
                    change = trials.cost_change(horizon, schedule, trial, 0.0)
                    costed.append(change < np.inf)
                    assert fresh.load(problem.decided())
                    assert not costed[-1] or before + change == pytest.approx(
                        flows.carry(fresh.horizon, fresh.schedule)
                    )
                trials.reject(horizon, schedule, trial)
    assert any(costed) and not all(costed)


@pytest.mark.parametrize("seed", range(8))
def test_the_circulation_is_as_cheap_as_a_linear_program_finds(seed):
    case, random = (
        random_case(seed, replace(AWKWARD, coupling=0, spare_fleet=(1, 1), stations=(4, 5))),
        np.random.default_rng(seed),
    )
    problem = DayProblem(DayLayout(case, expected_day(case).forecast), Plant(case, "07:20").state())
    horizon, schedule = problem.horizon, problem.schedule
    assert problem.load(problem.read(None, regular=True))
    free = np.flatnonzero(horizon.legs["start_move"] >= 0)
    legs, steps = horizon.legs[free], np.sort(random.normal(-1, 2, (len(free), 2)))
    arcs = np.zeros(len(free), ARC)
    arcs["tail"], arcs["head"], arcs["least"], arcs["most"] = legs["start_move"], legs["end_move"], -1, 1
    arcs["change"] = (steps < 0).sum(axis=1) - 1
    found = circulate(horizon, schedule, outlook_of(case.network).depot_groups, arcs, steps, 0).changes
    assert (found != arcs["change"]).any()

    moves, drawn = horizon.moves, schedule.stock["drawn"]
    times_s = moves["time_s"] + (moves["lag_s"] - 1e-6) * (drawn < 0)
    by_then = (moves["depot"][:, None] == moves["depot"]) & (times_s <= times_s[:, None])
    away = by_then[:, legs["start_move"]].astype(int) - by_then[:, legs["end_move"]]
    spare = horizon.depot_stock[moves["depot"]] - by_then @ drawn
    assert (away @ found <= spare).all()
    best = linprog(steps.T.ravel(), np.hstack([away, away]), spare + away.sum(axis=1), bounds=(0, 1))
    assert steps[found[:, None] >= [0, 1]].sum() == pytest.approx(best.fun, abs=1e-6)


def test_lifelike_networks_have_the_shapes_of_real_ones():
    lines = [line for seed in range(12) for line in lifelike_case(seed, (1, 1)).lines]
    services = [service for line in lines for service in line.services]
    assert any(line.services[0].from_depot for line in lines)  # a pull-out from the far end
    assert any(line.other_lengths_m for line in lines)  # a branch
    assert any(service.to_depot for service in services) and not all(s.to_depot or s.from_depot for s in services)
