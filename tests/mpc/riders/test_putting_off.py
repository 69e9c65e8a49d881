"""Nobody sees the future: riders board by the timetable, and get off where their train ends."""

import numpy as np
import pytest

import railmpc
from datagen.blockages import with_turnbacks
from datagen.journeys import with_journeys
from mpc.railway.interlined import interlined_case
from mpc.railway.synthetic import Shape, random_case
from mpc.riders.days import carry
from mpc.simulation.disturbances import draw_blockage
from tests.mpc.riders.by_hand import by_station, calls, line, network, ran

CHOICES = ["timetable", "quickest"]


@pytest.mark.parametrize("choice", CHOICES)
def test_riders_board_a_train_that_will_be_turned_short_and_then_queue_first(choice):
    case = network([line("Red", "ABC", [0, 10, 20])], [(-1, "A", "C", 80), (-5, "B", "C", 50)], path_choice=choice)
    run = ran(case, calls("Red", 0, "BC", 0))
    assert by_station(run, "boarded", "A") == pytest.approx([80, 0, 0])
    assert by_station(run, "boarded", "B") == pytest.approx([0, 100, 30])
    riders = run.riders
    assert (riders.put_off, riders.refused, riders.stranded, riders.trips) == pytest.approx((80, 30, 0, 130))
    # Those who are left are the ones who came to B at 06:55, and not those who were put off there at 07:02.
    assert riders.longest_refused_wait_min == pytest.approx(16.75)
    assert riders.wait_min == pytest.approx((80 * (0.75 + 10) + 20 * 16.75 + 30 * 26.75) / 130)
    assert riders.ride_min == pytest.approx((80 * 4 + 50 * 2) / 130)


@pytest.mark.parametrize("choice", CHOICES)
def test_a_rider_counts_each_time_that_they_are_put_off_and_may_be_stranded_by_it(choice):
    case = network([line("Red", "ABCD", [0, 10])], [(-1, "A", "D", 40), (-1, "A", "B", 5)], path_choice=choice)
    riders = ran(case, calls("Red", 0, "BCD", 0) | calls("Red", 1, "CD", 0)).riders
    assert (riders.put_off, riders.stranded, riders.trips) == pytest.approx((80, 40, 45))


def test_a_train_that_takes_over_a_service_does_not_carry_the_riders_of_the_one_behind():
    """The first part is 20 minutes late and ends at B. Meanwhile another train runs the service on from C."""
    case = network([line("Red", "ABCD", [0, 40])], [(-1, "A", "D", 60), (-1, "C", "D", 70)])
    run = ran(case, calls("Red", 0, "B", 0), calls("Red", 0, "AB", 1200))
    assert by_station(run, "boarded", "C") == pytest.approx([70, 60])
    assert (run.riders.put_off, run.riders.refused) == pytest.approx((60, 0))


def test_riders_whose_every_train_is_cancelled_are_stranded_and_not_lost():
    riders = ran(network([line("Red", "AB", [0])], [(-1, "A", "B", 9)]), calls("Red", 0, "AB", 0)).riders
    assert (riders.trips, riders.stranded, riders.wait_min) == pytest.approx((9, 9, 60))


def blocked_day(seed):
    random = np.random.default_rng(seed)
    hours = (7, 9.5)
    case = interlined_case(seed, hours, (3, 5)) if seed % 2 else random_case(seed, Shape(stations=(6, 9), hours=hours))
    case = with_journeys(with_turnbacks(case, random), seed, 1.1, path_choice=CHOICES[seed // 2 % 2])
    closed = draw_blockage(case.network, random).model_copy(update={"start_s": 27000.0, "end_s": 30000.0})
    return case, railmpc.Disturbances(blockages=[closed], delays_per_hour=1)


def test_the_load_of_a_call_that_has_left_never_changes():
    put_off = []
    for seed in range(8):
        case, trouble = blocked_day(seed)
        plant = railmpc.Plant(case, "07:20", seed, trouble)
        controller = railmpc.Controller(case, "search", effort=0.1)
        loads = np.full(len(case.network.events), np.nan)
        for _ in range(int(7200 // case.control.step_s)):
            plant.advance(controller.step(plant.state()).plan)
            state = plant.state()
            known = loads[state.events]
            assert (state.aboard == known)[~np.isnan(known)].all()
            known[:] = np.where(np.isnan(state.departure_s), np.nan, state.aboard)
        rides = carry(case, plant.day.journeys, plant.outcomes)
        left = ~np.isnan(loads)
        assert rides["aboard"][left] == pytest.approx(loads[left], abs=1e-6)
        assert rides["entered"].sum() == pytest.approx(plant.day.journeys.rows["trips"].sum())
        assert rides["joined"].sum() == pytest.approx(rides["alighting"].sum())
        put_off.append(rides["put_off"].sum())
    assert np.count_nonzero(put_off) >= 3


def test_a_longer_run_keeps_the_loads_of_a_shorter_one_and_both_verify(metro, tmp_path):
    closed = railmpc.Blockage(line="R", from_station="CC", to_station="DD", start_s="08:00", end_s="08:45")
    options = {"start": "07:52", "disturbances": railmpc.Disturbances(blockages=[closed])}
    runs = []
    for steps in 2, 4, 30:
        runs.append(railmpc.simulate(metro, tmp_path, steps=steps, **options))
        assert not railmpc.verify(metro, tmp_path).faults
    for run in runs:
        left = np.flatnonzero((run.outcomes["departure_s"] < run.end_s) & (run.outcomes["units"] > 0))
        assert run.outcomes["boarded"][left] == pytest.approx(runs[-1].outcomes["boarded"][left])
    assert runs[-1].riders.put_off > 0 == runs[0].riders.put_off
