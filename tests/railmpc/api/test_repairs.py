import json
from dataclasses import replace

import numpy as np
import pytest

import railmpc
from benchmarks.control_room.flaws import FLAWS, Flawed
from benchmarks.control_room.states import broken_rules, flawed_day
from railmpc.cli import main

EIGHT = 8 * 3600


@pytest.fixture(scope="module")
def controller(tiny):
    return railmpc.Controller(tiny, "search", effort=0.1)


def red(service, stop, **values):
    return {"line": "Red", "service": service, "stop": stop, **values}


def at(case, state, name, service, stop):
    events = case.network.events[state.events]
    return getattr(state, name)[(events["line"] == 0) & (events["service"] == service) & (events["stop"] == stop)][0]


@pytest.mark.parametrize(
    ("calls", "repair", "value"),
    [
        ([red(29, 1, departure_s=EIGHT + 1)], "1.0 s after the clock", ("departure_s", 29, 1, EIGHT)),
        ([red(29, 1, departure_s="08:05")], "taken to be expected", ("expected_departure_s", 29, 1, EIGHT + 300)),
        ([red(29, 0, arrival_s="07:58", departure_s="07:57")], "put back by 60", ("arrival_s", 29, 0, EIGHT - 180)),
        (
            [red(29, 0, departure_s="07:57"), red(30, 0, arrival_s="07:58:58")],
            "put off by 2",
            ("arrival_s", 30, 0, EIGHT - 60),
        ),
        ([red(29, 0, departure_s="07:57")] * 2, "are merged", ("departure_s", 29, 0, EIGHT - 180)),
        (
            [red(29, 0, departure_s=None), red(29, 1, arrival_s="07:59")],
            "is seen later",
            ("arrival_s", 29, 1, EIGHT - 60),
        ),
        ([red(29, 0, departure_s="07:57", units=9)], "outside `min_units`", ("units", 29, 0, 2)),
        ([red(28, 1, units=3), red(28, 2, units=1)], "It is given 1", ("units", 28, 2, 1)),
        ([red(29, 0, load=9000)], "twice its capacity", ("boarded", 29, 0, 800)),
        ([red(28, 0, departure_s=None), red(29, 0, departure_s="07:56")], "taken to be cancelled", ("units", 28, 0, 0)),
        ([red(29, 0, units=-3)], "`units` cannot be -3", ("units", 29, 0, 2)),
    ],
)
def test_each_repair_is_listed_and_gives_the_value_that_it_says(tiny, controller, calls, repair, value):
    state = {"clock": "08:00", "calls": calls}
    decision = controller.step(state)
    assert any(repair in sentence for sentence in decision.to_json()["repairs"])
    assert at(tiny, decision.state, *value[:3]) == pytest.approx(value[3])
    assert not list(broken_rules(tiny, decision.state, decision.plan))
    with pytest.raises(railmpc.InputError):
        railmpc.state_from_json(tiny, state, strict=True)


def test_a_length_that_is_first_read_past_a_depot_holds_from_that_depot(tiny, controller):
    calls = [red(28, 0, units=2), red(28, 2, units=1)]
    state = controller.step({"clock": "08:00", "calls": calls}).state
    assert at(tiny, state, "units", 28, 2) == 1 and not state.repairs
    assert state.depot_stock[2] == controller.step({"clock": "08:00"}).state.depot_stock[2] + 1


def test_a_train_that_is_seen_on_its_way_back_too_soon_has_turned_short(metro):
    calls = [{"line": "R", "service": 0, "stop": 2, "arrival_s": "07:03:30"}, {"line": "R", "service": 0, "stop": 11}]
    calls[1]["arrival_s"] = "07:07"
    decision = railmpc.Controller(metro, effort=0.1).step({"clock": "07:08", "calls": calls})
    assert "It is taken to have turned here" in decision.state.repairs[0]
    own = [call for call in decision.to_json()["calls"] if call["service"] == 0]
    assert {call["stop"] for call in own if call["units"]} == {11, 12, 13}


def test_a_sound_state_is_not_repaired_and_arrays_are_repaired_too(tiny, controller):
    state = railmpc.Plant(tiny, "08:00", 1).state()
    assert controller.step(railmpc.state_to_json(tiny, state)).state.repairs == ()
    late = np.where(state.departure_s == np.nanmax(state.departure_s), EIGHT + 5, state.departure_s)
    assert "after the clock" in controller.step(replace(state, departure_s=late)).state.repairs[0]


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_on_one_line_leaves_the_other_its_trains_and_its_plan(tiny, controller, flaw):
    plant = railmpc.Plant(tiny, "07:40", 2)
    for _ in range(5):
        plant.advance(controller.step(plant.state()).plan)
    true = railmpc.state_to_json(tiny, plant.state())
    flawed = Flawed(tiny, true, "Red", np.random.default_rng(1))
    FLAWS[flaw](flawed)
    assert flawed.data != true
    plans = [controller.step(state).to_json() for state in (true, flawed.data)]
    blue = [[call for call in plan["calls"] if call["line"] == "Blue"] for plan in plans]
    assert plans[1]["source"] != "fallback" and not any('"Blue"' in repair for repair in plans[1]["repairs"])
    for sound, other in zip(*blue, strict=True):
        assert abs(other["units"] - sound["units"]) <= 1 <= other["units"]
        assert other["departure_s"] < other["planned_departure_s"] + 240


@pytest.mark.parametrize("seed", [1059, 1108, 1216, 1315, 1, 3, 7])
def test_states_with_several_flaws_get_valid_plans(seed):
    day = list(flawed_day(seed))
    assert [fault for planned in day for fault in planned.faults] == []
    assert any(planned.strictly_refused for planned in day)


def test_the_second_opinion_can_fail(tiny, controller):
    decision = controller.step({"clock": "08:00"})
    hurried = replace(decision.plan, arrival_s=decision.plan.arrival_s - 70, units=decision.plan.units + 4)
    faults = " ".join(broken_rules(tiny, decision.state, hurried))
    assert all(rule in faults for rule in ("too fast", "wrong length", "too close"))


def test_the_command_lists_repairs_refuses_if_strict_and_always_refuses_another_cases_state(tmp_path, capsys):
    def status(call, *more):
        (tmp_path / "state.json").write_text(json.dumps({"clock": "08:00", "calls": [call]}))
        with pytest.raises(SystemExit) as stopped:
            main(["plan", "tiny", "--state", str(tmp_path / "state.json"), *more])
        return stopped.value.code

    ahead = red(29, 1, departure_s=EIGHT + 1)
    assert status(ahead) == 0 and "Repaired:" in capsys.readouterr().out
    assert status(ahead, "--strict") == status(ahead | {"line": "Green"}) == 2
