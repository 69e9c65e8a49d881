from dataclasses import replace

import numpy as np
import pytest

from controller.control import Controller
from controller.loop import closed_loop
from controller.recipe import Recipe
from controller.settings import ControlSettings
from mpc.horizon import build_horizon
from mpc.problem import Problem
from mpc.railway import traction
from mpc.railway.synthetic import random_case
from mpc.search.rounds import improve
from mpc.simulation import passengers
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Delay, Disturbances, Surge
from mpc.simulation.plant import Plant
from railbase.errors import InputError
from tests.networks import AWKWARD, changed, controlled_state

BLOCKAGE = Disturbances(delays=[Delay(line="Red", station="Birch", towards="Cedar", time_s="07:30", delay_s=600)])


def test_running_time_and_energy_follow_from_length():
    assert (traction.run_time_s(1500), traction.energy(1500)) == (104, 37.23)
    assert traction.run_time_s(200) == 33  # too short to reach 70 km/h


def test_the_regular_timetable_has_its_reference_cost(tiny):
    run = closed_loop(Controller(tiny, Recipe("regular")), "07:00", 30)
    assert (run.cost, run.mean_lateness_s) == (pytest.approx(2690.29, abs=0.005), 0)


def as_planned(plant, problem):
    """The outcomes of a problem's calls, if the plant keeps to its plan."""
    plant.advance(problem.plan())
    passengers.carry(plant.case.network, plant.day.arrivals, plant.day.early, plant.outcomes)
    return plant.outcomes[problem.horizon.calls["event"]]


def test_the_plant_charges_a_plan_what_the_evaluator_expects(tiny):
    plant = Plant(tiny, "07:30", seed=3)
    problem = Problem(tiny, plant.state())
    improve(problem, 1000)
    assert problem.schedule.times["late_s"].any()
    outcomes = as_planned(plant, problem)
    cost = 1e-4 * outcomes["passenger_delay_s"].sum() + 0.1 * outcomes["operating_cost"].sum()
    assert cost == pytest.approx(problem.cost(), rel=1e-9)


def test_the_evaluator_boards_as_the_plant_does_past_the_end_of_a_window(tiny):
    plant, controller = Plant(tiny, "07:28", disturbances=BLOCKAGE), Controller(tiny, Recipe("search"))
    for _ in range(2):
        plant.advance(controller.step(plant.state()).plan)
    problem = Problem(tiny, plant.state())
    assert (problem.schedule.times["late_s"] > 480).any()
    problem.cost()
    assert as_planned(plant, problem)["boarded"] == pytest.approx(problem.schedule.flows["boarded"])


def test_a_seed_draws_one_day_whatever_goes_wrong(tiny):
    day, troubled = draw_day(tiny, 5), draw_day(tiny, 5, Disturbances(forecast_error=0.2, delays_per_hour=2))
    assert (day.arrivals == troubled.arrivals).all()
    assert (day.fleet == troubled.fleet).all()
    assert (day.forecast == day.arrivals).all()
    assert (day.arrivals != draw_day(tiny, 6).arrivals).any()
    assert {draw_day(tiny, seed).fleet[0] for seed in range(30)} == {10, 11, 12, 13}
    busy = day.arrivals > 0
    assert np.std(troubled.forecast[busy] / day.arrivals[busy]) == pytest.approx(0.2, abs=0.05)
    assert troubled.dwell_delay_s.any()
    assert troubled.running_delay_s.any()


def test_a_surge_swells_the_truth_and_not_the_forecast(tiny):
    surge = Surge(start_s="07:00", end_s="07:20", factor=3, line="Red", station="Aster")
    day, calm = draw_day(tiny, None, Disturbances(surges=[surge])), draw_day(tiny)
    assert (day.forecast == calm.forecast).all()
    assert (day.arrivals - calm.arrivals).sum() == pytest.approx(2 * 3003 * 20 / 30)


def test_the_controller_learns_of_a_delay_only_when_it_happens(tiny):
    plant, controller, known = Plant(tiny, "07:20", disturbances=BLOCKAGE), Controller(tiny, Recipe("regular")), []
    for _ in range(4):
        known.append(np.isfinite(plant.state().expected_departure_s).any())
        plant.advance(controller.step(plant.state()).plan)
    assert known == [False, False, False, True]


@pytest.mark.parametrize("approach", ["regular", "search"])
def test_after_a_blockage_the_timetable_recovers_and_passengers_are_conserved(tiny, approach):
    case = changed(tiny, transfer_rate=0)
    run = closed_loop(Controller(case, Recipe(approach)), "07:20", 50, disturbances=BLOCKAGE)
    events, outcomes = case.network.events, run.outcomes
    assert run.lateness_s.max() >= 600
    assert run.lateness_s[-40:].max() < 240
    assert not run.steps[-1].disturbed
    last = events["behind"] < 0
    still_to_come = run.day.arrivals[last] * (1 - (outcomes["departure_s"] - events["planned_s"])[last] / 240)
    carried = outcomes["boarded"].sum() + outcomes["left_behind"][last].sum() + still_to_come.sum()
    assert carried == pytest.approx(run.day.arrivals.sum() + run.day.early.sum())


def test_a_late_train_is_charged_by_the_count_at_each_planned_and_actual_departure(tiny):
    """Ten people a minute; one train leaves 300 s late, and the next 150 s after it, 210 s late."""
    demand = {"slots": [(0, 86400)], "sections": dict.fromkeys(tiny.lines[0].demand.sections, (14400,))}
    data = tiny.model_dump()
    data["lines"] = [data["lines"][0] | {"demand": demand}]
    case = type(tiny).model_validate(data)
    delay = Delay(line="Red", station="Aster", time_s="08:00", delay_s=300)
    run = closed_loop(Controller(case, Recipe("regular")), "07:56", 6, disturbances=Disturbances(delays=[delay]))
    first = delay.event(case.network)
    pair = run.outcomes[[first, case.network.events["behind"][first]]]
    assert list(pair["departure_s"] - 8 * 3600) == [300, 450]
    assert pair["passenger_delay_s"] == pytest.approx([40 * 240, 80 * 60])
    assert pair["waiting_s"] == pytest.approx([60 * 240, 85 * 60 + 12.5 * 150 + 2.5 * 30])


def test_the_plant_keeps_the_rules_whatever_a_plan_says(tiny):
    plant = Plant(tiny, "07:30")
    plan = Problem(tiny, plant.state()).plan()
    with pytest.raises(InputError, match="too long or too short"):
        plant.advance(replace(plan, units=plan.units + 9))
    plant.advance(replace(plan, departure_s=plan.departure_s - 500))
    assert (plant.outcomes["departure_s"] >= tiny.network.events["planned_s"]).all()
    with pytest.raises(InputError, match="present state"):
        plant.advance(plan)


@pytest.mark.parametrize("start", ["05:00", "11:00", float("nan")])
def test_a_start_outside_the_service_day_is_refused(tiny, start):
    with pytest.raises(InputError, match=r"outside the service day\. Choose a time from 06:00 to 10:13:41"):
        Plant(tiny, start)


def test_a_delay_at_an_unknown_place_lists_the_known_ones(tiny):
    with pytest.raises(InputError, match="Choose one of: Aster, Birch, Cedar"):
        Delay(line="Red", station="Elm", delay_s=60).event(tiny.network)


def test_a_delay_puts_the_reserve_off_and_never_drops_it(tiny):
    blockage = Disturbances(delays=[Delay(line="Red", station="Cedar", time_s="07:30", delay_s=3000)])
    state = controlled_state(tiny, "07:28", 2, None, blockage)
    asked, granted = build_horizon(tiny, state).moves["units"], Problem(tiny, state).horizon.moves["units"]
    assert (granted < asked).any()
    assert granted.sum() == asked.sum()


@pytest.mark.parametrize("approach", ["search", "learned-lp", "regular"])
@pytest.mark.parametrize("seed", range(4))
def test_a_checked_plan_runs_the_same_whether_or_not_the_plant_times_it_again(seed, approach):
    case, trouble = random_case(seed, AWKWARD), Disturbances(delays_per_hour=seed / 2)
    trusting, wary = (Plant(case, "07:10", seed, trouble) for _ in range(2))
    controller = Controller(case, Recipe(approach, settings=ControlSettings(effort=0.1)))
    for _ in range(12):
        decision = controller.step(trusting.state())
        trusting.follow(decision.plan, decision.disturbed)
        wary.advance(decision.plan)
        gone = np.minimum(trusting.outcomes["departure_s"], wary.outcomes["departure_s"]) < wary.now_s
        for column in "units", "arrival_s", "departure_s", "boarded":
            assert trusting.outcomes[column][gone] == pytest.approx(wary.outcomes[column][gone], abs=1e-6)
