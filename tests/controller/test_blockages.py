from dataclasses import replace

import numpy as np
import pytest

import railmpc
from benchmarks.control_room.soak import soak
from mpc.railway.cancellations import units_brought
from mpc.railway.interlined import interlined_case
from mpc.railway.network import NONE
from railmpc import Blockage, Delay, Disturbances, InputError
from tests.networks import changed
from tests.railmpc.gtfs import feeds

CLOSED = Blockage(line="R", from_station="CC", to_station="DD", start_s="08:00", end_s="08:45")


def blocked(case, approach="learned", blockage=CLOSED, steps=45, **more):
    trouble = Disturbances(blockages=[blockage])
    return railmpc.simulate(case, approach=approach, start="07:52", steps=steps, disturbances=trouble, **more)


@pytest.fixture(scope="module")
def runs(metro):
    return {approach: blocked(metro, approach) for approach in ("regular", "search", "learned")}


def entering(run, station, towards):
    network = run.case.network
    queue = next(k for k, queue in enumerate(network.queues) if (queue.station, queue.towards) == (station, towards))
    calls = run.outcomes[network.events["queue"][: len(run.outcomes)] == queue]
    return calls["departure_s"][calls["units"] > 0]


def during(times_s, start_s=CLOSED.start_s, end_s=CLOSED.end_s):
    return int(((times_s >= start_s) & (times_s < end_s - 1e-3)).sum())


def stations(run, calls):
    return {run.case.network.stations[k] for k in run.case.network.events["station"][: len(calls)][calls]}


@pytest.mark.parametrize("approach", ["regular", "search", "learned"])
def test_no_train_enters_closed_track(runs, approach):
    assert during(entering(runs[approach], "CC", "DD")) == during(entering(runs[approach], "DD", "CC")) == 0


def test_track_that_is_closed_one_way_stays_open_the_other(metro):
    run = blocked(metro, "regular", CLOSED.model_copy(update={"one_way": True}))
    assert during(entering(run, "CC", "DD")) == 0 < during(entering(run, "DD", "CC"))


@pytest.mark.parametrize("approach", ["search", "learned"])
def test_trains_turn_at_the_turnbacks_spare_riders_a_third_of_their_loss_and_return_to_the_timetable(
    metro, runs, approach
):
    run = runs[approach]
    calm = railmpc.simulate(metro, approach="regular", start="07:52", steps=45).riders.journey_min
    assert run.riders.journey_min - calm < 0.65 * (runs["regular"].riders.journey_min - calm)
    events = metro.network.events[: len(run.outcomes)]
    units = run.outcomes["units"]
    turns = ((units_brought(events, units) > 0) != (units > 0)) & (events["previous"] != NONE)
    assert {"CC", "EE"} <= stations(run, turns) <= {"AA", "CC", "EE", "GG"}
    assert units[events["planned_s"] > 10 * 3600].all()
    last = events["planned_s"][run.controlled] > 10.5 * 3600
    assert run.lateness_s[last].max() < 60 and runs["regular"].lateness_s[last].mean() > 900


def test_regular_waits_it_out_and_a_section_holds_only_the_trains_that_fit(metro, runs):
    def most_inside(run):
        events = run.case.network.events[: len(run.outcomes)]
        calls = np.flatnonzero((events["next"] != NONE) & (events["next"] < len(events)))
        inside = (run.outcomes["departure_s"][calls] < CLOSED.end_s - 1) & (
            run.outcomes["arrival_s"][events["next"][calls]] > CLOSED.end_s - 1
        )
        return np.bincount(events["queue"][calls][inside]).max()

    assert runs["regular"].cancelled_sections == 0
    assert most_inside(runs["regular"]) == 2  # in 1,112 m
    assert most_inside(blocked(changed(metro, section_trains=1), "regular")) == 1


def test_every_unit_is_back_in_a_depot_at_the_end_of_the_day(metro):
    plant = railmpc.Plant(metro, "07:52", disturbances=Disturbances(blockages=[CLOSED]))
    controller = railmpc.Controller(metro, effort=0.2)
    turned = False
    while plant.now_s < 12.5 * 3600:
        plant.advance(controller.step(state := plant.state()).plan)
        turned |= state.turning is not None
    assert turned and state.turning is None
    assert state.depot_stock.sum() == sum(depot.units for depot in metro.depots)


def test_a_dearer_cancellation_is_made_less_often_and_a_calm_day_has_none_even_if_they_are_free(metro, runs):
    assert (
        blocked(changed(metro, cancel_price=1e6), "search").cancelled_sections == 0 < runs["search"].cancelled_sections
    )
    assert railmpc.simulate(changed(metro, cancel_price=0), whole_day=True).cancelled_sections == 0


@pytest.mark.parametrize("announced", ["08:15", "09:30"])
def test_the_controller_hears_of_a_blockage_when_it_begins_and_of_its_true_end_when_either_end_comes(metro, announced):
    blockage = Blockage(**CLOSED.model_dump() | {"expected_end_s": announced})
    plant = railmpc.Plant(metro, "07:52", disturbances=Disturbances(blockages=[blockage]))
    controller = railmpc.Controller(metro, effort=0.2)
    while plant.now_s < 8.9 * 3600:
        state = plant.state()
        revised = state.now_s >= min(blockage.expected_end_s, blockage.end_s)
        expected = [blockage.end_s if revised else blockage.expected_end_s] * (state.now_s >= blockage.start_s)
        assert [known.end_s for known in state.blockages] == expected
        plant.advance(controller.step(state).plan)


def test_the_shipped_ensemble_alone_beats_waiting(metro, runs):
    run = blocked(metro, effort=0)
    assert run.cost < 0.8 * runs["regular"].cost
    assert any("recovery from the ensemble" in step.note or "recovery from member" in step.note for step in run.steps)


def test_a_disrupted_state_survives_json_with_its_plan(metro):
    plant = railmpc.Plant(metro, "07:52", disturbances=Disturbances(blockages=[CLOSED], delays_per_hour=2))
    controller = railmpc.Controller(metro, effort=0.1)
    for _ in range(35):
        state = plant.state()
        direct = controller.step(state)
        read = railmpc.state_from_json(metro, railmpc.state_to_json(metro, state), strict=True)
        for name in "arrival_s", "departure_s", "units", "depot_stock":
            np.testing.assert_allclose(getattr(read, name), getattr(state, name), err_msg=name)
        assert read.blockages == state.blockages
        np.testing.assert_array_equal(controller.step(read).plan.units, direct.plan.units)
        plant.advance(direct.plan)


@pytest.mark.parametrize("approach", ["regular", "milp", "learned"])
def test_a_blockage_leaves_a_line_that_shares_nothing_with_it_to_the_approach(tiny, approach):
    controller = railmpc.Controller(tiny, approach)
    closed = {"line": "Red", "from": "Birch", "to": "Cedar", "end_s": "08:30"}
    calm, disrupted = (controller.step({"clock": "08:00", "blockages": some}).to_json() for some in ([], [closed]))

    def lengths(plan):
        return [call["units"] for call in plan["calls"] if call["line"] == "Blue" and call["stop"] == 0]

    assert disrupted["disturbed"] and disrupted["source"] != "fallback"
    assert (max(lengths(disrupted)) > 2) == (max(lengths(calm)) > 2) == (approach != "regular")


def test_lines_on_one_track_keep_their_headway_behind_a_stuck_train_and_close_together():
    case = interlined_case(1, (7, 9), (3, 3))
    stuck = Disturbances(delays=[Delay(line="Line 0", station="T1", towards="T2", time_s="08:00", delay_s=900)])

    def passing(case):
        run = railmpc.simulate(case, approach="regular", start="07:50", steps=12, disturbances=stuck)
        events = case.network.events[: len(run.outcomes)]
        queues = [k for k, queue in enumerate(case.network.queues) if (queue.station, queue.towards) == ("T1", "T2")]
        calls = run.outcomes[np.isin(events["queue"], queues)]
        return int((calls["arrival_s"][1:] < calls["departure_s"][:-1] + 60 - 1e-3).sum())

    assert passing(case) == 0 < passing(changed(case, track=None))
    closed = Blockage(line="Line 0", from_station="T1", to_station="T2", start_s="08:00", end_s="08:20")
    run = blocked(case, "regular", closed, steps=20)
    other = [k for k, q in enumerate(case.network.queues) if (q.line, q.station, q.towards) == (1, "T1", "T2")]
    left_s = run.outcomes["departure_s"][case.network.events["queue"][: len(run.outcomes)] == other[0]]
    assert during(left_s, end_s=closed.end_s) == 0


def test_a_line_keeps_its_length_away_from_the_depots_that_may_change_it(tiny):
    def lengths(case):
        run = railmpc.simulate(case, approach="search", start="07:00", steps=30, effort=0.2)
        return set(run.outcomes["units"].tolist())

    assert lengths(changed(tiny, length_changes_at=[])) == {2} < lengths(tiny)


def test_without_turnbacks_only_whole_services_are_cancelled(metro):
    case = type(metro).model_validate(metro.model_dump() | {"turnbacks": []})
    run = blocked(case, "search")
    events = case.network.events[: len(run.outcomes)]
    runs = run.outcomes["units"] > 0
    assert run.cancelled_sections and (runs == runs[events["previous"]])[events["previous"] != NONE].all()


def test_what_has_no_cancellations_says_so(metro, tmp_path, caplog):
    state = replace(railmpc.Plant(metro, "08:00").state(), blockages=(CLOSED,))
    with pytest.raises(InputError, match="is disrupted in this state"):
        railmpc.Situation(metro, state)
    with pytest.raises(InputError, match="is disrupted in this state"):
        railmpc.write_program(metro, state, tmp_path / "step.lp")
    with pytest.raises(InputError, match="closed loop"):
        railmpc.compare(metro, approaches=["regular"], open_loop=True, disturbances=Disturbances(blockages=[CLOSED]))
    blocked(metro, "regular", steps=10)
    assert "The run ends at 08:32, so its figures miss some of the aftermath. Run until 09:45" in caplog.text


def test_an_interrupted_run_goes_on_through_its_blockage(metro, runs, tmp_path):
    blocked(metro, steps=8, out=tmp_path)
    assert blocked(metro, out=tmp_path).cost == pytest.approx(runs["learned"].cost)
    assert railmpc.load_run(tmp_path).cancelled_sections == runs["learned"].cancelled_sections


@pytest.mark.parametrize("seed", [*range(1, 9), 10576])
def test_days_with_blockages_delays_and_shared_track_verify(seed):
    day = soak(seed)
    assert day.disrupted and not day.faults


def test_a_disruption_ends_although_a_platform_is_seldom_used(tmp_path):
    branch = [feeds.trip(f"rare{hour}", "HABCDEFG", f"{hour}:01") for hour in (7, 11)]
    trips = feeds.shuttle("ABCDEFG", hours=range(7, 12), minutes=range(0, 60, 6))
    case = feeds.imported(tmp_path, feeds.files(*trips, *branch), turnback=["CC", "EE"]).case
    run = blocked(case, "search", effort=0.2)
    recovering = ["recovery from" in step.note for step in run.steps]
    assert run.cancelled_sections and any(recovering) and not any(recovering[-5:])
