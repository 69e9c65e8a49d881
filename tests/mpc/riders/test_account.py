"""What a run is charged for its riders. A second of a rider costs 1 here, and running costs nothing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import railmpc
from mpc.riders.days import punctual
from mpc.simulation.day import draw_day
from mpc.simulation.passengers import OUTCOME
from tests.mpc.riders.by_hand import calls, line, network, ran
from tests.riders import SEVEN_S, random_case, random_run

REFUSAL_S = 30 * 600 * (2 + 5.75 / 15)  # of 30 riders who came at 06:59:15, from 07:00 to 07:10


@pytest.mark.parametrize("express", [[], [line("Fast", "AC", [180], run_s=60)]])
@pytest.mark.parametrize("period_min", [(0, 5), (0, 600)])
def test_a_refusal_costs_the_same_whenever_the_run_ends_and_whatever_runs_later(express, period_min):
    case = network([line("Red", "ABC", [0, 10], run_s=900), *express], [(-1, "A", "C", 130)])
    assert ran(case, period_min=period_min).cost == pytest.approx(REFUSAL_S)


def test_a_run_is_not_credited_with_the_wait_of_those_who_were_refused_before_it():
    """The refused reach B a train behind, at 07:12, and still make the only train at 07:30."""
    case = network([line("Red", "AB", [0, 10]), line("Blue", "BC", [30]) | {"regular_units": 2}], [(-1, "A", "C", 130)])
    assert ran(case, period_min=(5, 40)).cost == pytest.approx(0, abs=1e-6)
    assert ran(case, period_min=(0, 5)).cost == ran(case).cost == pytest.approx(REFUSAL_S - 30 * 600)


def test_a_refusal_that_puts_riders_on_an_express_earns_nothing():
    case = network([line("Slow", "ABC", [0], run_s=1800), line("Fast", "AC", [10])], [(-1, "A", "C", 130)])
    assert ran(case).riders.journey_min < ran(case, calls("Slow", 0, "ABC", 2)).riders.journey_min
    assert ran(case).cost == pytest.approx(REFUSAL_S - 30 * 600)


def test_stranding_a_rider_costs_an_hour_beside_their_journey_and_never_less_than_carrying_them():
    assert ran(network([line("Red", "AB", [0], run_s=7200)], [(-1, "A", "B", 130)])).cost == pytest.approx(30 * 3600)
    long_change = [line("Red", "AB", [0]), line("Blue", "BC", [200]) | {"regular_units": 2}]
    assert ran(network(long_change, [(-1, "A", "C", 130)])).cost == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("choice", ["timetable", "quickest", "frequent"])
@pytest.mark.parametrize("seed", range(12))
def test_on_the_punctual_timetable_no_part_of_the_day_costs_less_than_its_running(seed, choice):
    random = np.random.default_rng(seed)
    case = random_case(random, choice)
    events = case.network.events
    outcomes = np.zeros(len(events), OUTCOME)
    outcomes[["units", "arrival_s", "departure_s"]] = punctual(case, "min_units")
    edges_s = [0, *np.sort(SEVEN_S + random.uniform(0, 3600, 6)), 1e5]
    lost_s = []
    for start_s, end_s in [*pairwise(edges_s), (0, 1e5)]:
        listed = outcomes[events["planned_s"] < end_s]
        run = railmpc.Run(case, "short", start_s, end_s, None, railmpc.Disturbances(), draw_day(case), listed, [])
        lost_s.append(run.outcomes["passenger_delay_s"][run.controlled].sum())
    assert min(lost_s) > -1e-6 and sum(lost_s[:-1]) == pytest.approx(lost_s[-1]) and lost_s[-1] > 0


def test_a_train_that_is_late_at_the_end_is_charged_for_the_rest_of_its_way():
    case = network([line("Red", "ABC", [0])], [(-1, "A", "C", 10), (-1, "B", "C", 20)])
    assert ran(case, late_s=calls("Red", 0, "A", 300), period_min=(0, 1)).cost == pytest.approx(30 * 300)


def test_the_total_cost_tells_two_timetables_apart_where_the_cost_does_not():
    journeys = [["07:00", "08:00", "A", "B", 120]]
    often, seldom = (
        ran(railmpc.Case.model_validate(case.model_dump() | {"journeys": journeys}))
        for headway_min in (5, 15)
        for case in [network([line("Red", "AB", range(0, 61, headway_min))], [(0, "A", "B", 1)])]
    )
    assert often.cost == seldom.cost == 0
    assert (often.total_cost, seldom.total_cost) == pytest.approx((120 * (150 + 120), 120 * (450 + 120)))


def test_the_total_cost_counts_those_who_walk_because_the_trains_are_too_few():
    walks = [{"stations": ("A", "B"), "time_s": 900}]
    journeys = [(-1, "A", "B", 10), (5, "A", "B", 20)]
    run = ran(network([line("Red", "AB", [0, 60])], journeys, walks=walks, path_choice="timetable"))
    assert (run.riders.trips, run.total_cost) == pytest.approx((10, 10 * (45 + 120) + 20 * 900))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_total_cost_of_one_case_and_period_ranks_runs_as_the_cost_does(seed):
    random = np.random.default_rng(seed)
    one = random_run(random_case(random, "timetable"), seed, random)
    outcomes = one.outcomes.copy()
    outcomes["units"][one.controlled] = 3
    other = replace(one, outcomes=outcomes)
    assert one.total_cost - other.total_cost == pytest.approx(one.cost - other.cost) != 0


def test_by_section_the_total_cost_has_all_waiting_and_the_planned_time_aboard():
    red = line("Red", "AB", [0, 10]) | {"demand": {"slots": [("07:00", "07:10")], "sections": {"A_B": [60]}}}
    run = railmpc.simulate(network([red], [(0, "A", "B", 1)]).without_journeys(), approach="regular", whole_day=True)
    assert run.total_cost == pytest.approx(60 * (300 + 120))
