"""The rules of journeys, on networks small enough to work out by hand."""

import numpy as np
import pytest

import railmpc
from datagen.journeys import with_journeys
from mpc.railway.case import Case
from mpc.railway.synthetic import random_case
from mpc.riders.days import carry, punctual
from mpc.simulation.day import draw_day
from tests.mpc.riders.by_hand import by_station, line, network, regular
from tests.networks import AWKWARD


def test_those_aboard_keep_their_places_and_the_refused_pay_more():
    run = regular(network([line("Red", "ABC", [0, 10])], [(-1, "A", "C", 80), (-5, "B", "C", 50)]))
    assert by_station(run, "boarded", "B") == pytest.approx([100, 30])
    assert by_station(run, "left_behind", "B") == pytest.approx([30, 0])
    riders = run.riders
    assert riders.wait_min == pytest.approx((80 * 0.75 + 20 * 6.75 + 30 * 16.75) / 130)
    assert riders.ride_min == pytest.approx((80 * 4 + 50 * 2) / 130)
    assert (riders.trips, riders.refused, riders.longest_refused_wait_min) == pytest.approx((130, 30, 6.75))
    assert (riders.unit_sections, riders.unit_km, riders.highest_load) == pytest.approx((4, 4, 1))
    assert run.cost == pytest.approx(30 * 600 * (2 + 11.75 / 15))


def test_riders_board_in_the_order_in_which_they_came_and_are_refused_once_a_platform():
    journeys = [(-9, "A", "C", 150), (-3, "A", "B", 100), (-3, "A", "C", 100)]
    run = regular(network([line("Red", "ABC", [0, 5, 10, 15])], journeys))
    assert by_station(run, "boarded", "B") == pytest.approx([100, 75, 50, 25])
    assert run.riders.refused == pytest.approx(250)
    assert run.riders.longest_refused_wait_min == pytest.approx(12.75)


def test_a_rider_lets_a_short_turn_go_and_takes_any_line_that_gets_there():
    lines = [line("Red", "ABC", [0, 20], {0: "AB"}), line("Blue", "ABC", [6, 30])]
    run = regular(network(lines, [(-1, "A", "B", 10), (-1, "A", "C", 20)]))
    assert {name: riders.trips for name, riders in run.riders_by("line").items()} == {"Red": 10, "Blue": 20}
    assert run.riders.wait_min == pytest.approx((10 * 0.75 + 20 * 6.75) / 30)
    assert run.cost == 0


@pytest.mark.parametrize(("blue_min", "stranded", "wait_min"), [(3, 0, 0.75), (5, 0, 2.75), (2.5, 10, 60.75)])
def test_a_change_takes_its_time_and_a_missed_last_train_counts_as_an_hour(blue_min, stranded, wait_min):
    case = network([line("Red", "AB", [0]), line("Blue", "BC", [blue_min])], [(-1, "A", "C", 10)])
    riders = regular(case).riders
    assert (riders.trips, riders.stranded, riders.wait_min) == pytest.approx((10, stranded, wait_min))
    assert riders.journey_min == pytest.approx(riders.wait_min + riders.ride_min + 1)


def test_riders_walk_before_between_and_after_their_trains():
    walks = [{"stations": pair, "time_s": 120} for pair in (("E", "A"), ("B", "C"), ("D", "F"))]
    lines = [line("Red", "AB", [0]), line("Blue", "CD", [8]), line("Spur", "FE", [50])]
    riders = regular(network(lines, [(-5, "E", "F", 10), (0, "B", "C", 99)], walks=walks)).riders
    assert (riders.trips, riders.wait_min, riders.ride_min) == pytest.approx((10, 2.75 + 3, 4))
    assert riders.journey_min == pytest.approx(5.75 + 4 + 1 + 6)


@pytest.mark.parametrize(("choice", "journey_min"), [("quickest", 184.75), ("frequent", 7.75), ("timetable", 7.75)])
def test_only_the_quickest_path_waits_for_a_rare_through_train(choice, journey_min):
    often = range(0, 180, 5)
    lines = [line("Red", "AB", often), line("Blue", "BC", often), line("Rare", "ABC", [180])]
    riders = regular(network(lines, [(-1, "A", "C", 10)], path_choice=choice)).riders
    assert riders.journey_min == pytest.approx(journey_min)


def test_time_aboard_a_late_train_is_charged_in_money():
    standards = {"rider_hour_price": 12, "unit_km_price": 5, "punctual_s": 60, "punctual_share": 0.7, "max_load": 0.6}
    case = network([line("Red", "ABC", [0, 30])], [(-1, "A", "C", 50)], standards=standards)
    trouble = railmpc.Disturbances(delays=[railmpc.Delay(line="Red", station="B", delay_s=300)])
    run = railmpc.simulate(case, approach="regular", whole_day=True, disturbances=trouble)
    assert run.cost == pytest.approx(50 * 5 / 60 * 12 + 4 * 5)
    verdicts = [(verdict.standard, verdict.reached, verdict.met) for verdict in run.standards]
    assert verdicts == [("max_load", 0.5, True), ("punctual_share", pytest.approx(4 / 6), False)]


def test_a_ride_that_makes_up_time_earns_nothing(tmp_path):
    case = network([line("Red", "ABC", [0, 30]) | {"run_time_range": (0.5, 1)}], [(-1, "A", "C", 50)])
    trouble = railmpc.Disturbances(delays=[railmpc.Delay(line="Red", station="A", delay_s=60)])
    run = railmpc.simulate(case, tmp_path, approach="regular", whole_day=True, disturbances=trouble)
    assert (run.riders.wait_min, run.riders.ride_min, run.cost) == pytest.approx((1.75, 3, 50 * 60))
    assert not railmpc.verify(case, tmp_path).faults


def test_a_surge_swells_only_those_who_enter_there_and_then():
    case = network([line("Red", "ABC", [0, 30])], [(0, "A", "C", 1)])
    rows = [["07:00", "08:00", "A", "C", 600], ["07:00", "08:00", "B", "C", 600]]
    case = Case.model_validate(case.model_dump() | {"journeys": rows})
    surge = railmpc.Surge(start_s="07:10", end_s="07:20", factor=3, line="Red", station="B")
    made = draw_day(case, None, railmpc.Disturbances(surges=[surge])).journeys
    assert np.bincount(made.rows["origin"], made.rows["trips"]).tolist() == pytest.approx([600, 800])
    drawn = [draw_day(case, seed).journeys.rows["trips"].tolist() for seed in (1, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2] and drawn[0] == pytest.approx([600, 600], rel=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_the_plant_sees_step_by_step_what_the_whole_day_gives_and_loses_nobody(seed):
    case = with_journeys(random_case(seed, AWKWARD), seed, 1.6)
    plant = railmpc.Plant(case, "07:30", seed, railmpc.Disturbances(delays_per_hour=3))
    controller, seen = railmpc.Controller(case, "regular"), np.zeros(len(case.network.events))
    while np.isnan((state := plant.state()).departure_s).any() or state.events.stop < len(seen):
        plant.advance(controller.step(state).plan)
        seen[state.events] = np.maximum(seen[state.events], state.aboard)
    rides = carry(case, plant.day.journeys, plant.outcomes)
    assert seen[seen > 0] == pytest.approx(rides["aboard"][seen > 0]) and (seen > 0).sum() > 20
    assert rides["entered"].sum() == pytest.approx(plant.day.journeys.rows["trips"].sum())
    assert rides["joined"].sum() == pytest.approx(rides["alighting"].sum())
    assert rides["refused"].sum() > 0
    assert (rides["aboard"] <= plant.outcomes["units"] * case.network.events["unit_capacity"] + 1e-4).all()


def test_many_changing_riders_outgrow_the_first_memory(tiny, monkeypatch):
    case = with_journeys(tiny)
    usual = carry(case, case.journeys, punctual(case))
    monkeypatch.setattr("mpc.riders.crowd.FIRST_LUMPS", 1)
    assert carry(case, case.journeys, punctual(case))["wait_s"].tolist() == usual["wait_s"].tolist()
