import json
import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.control_room.states import broken_rules
from mpc.dispatch.delays import long_delays
from mpc.dispatch.scope import certain_cancellations, disrupted_groups
from mpc.railway.cancellations import visited
from mpc.railway.state import State
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.step.problem import faults_of_dispatch
from mpc.verification.checker import check_plan
from railbase.errors import InputError
from railmpc.api.planning import Controller
from railmpc.cli import main
from railmpc.files.state.measured import state_from_json, state_to_json


@pytest.fixture(scope="module")
def controller(tiny):
    return Controller(tiny, "search", effort=0.1)


@pytest.fixture(scope="module")
def strict(tiny):
    return Controller(tiny, "search", effort=0.1, strict=True)


def assert_same(case, a, b):
    for field in fields(State):
        if field.name in ("returning", "turning") and getattr(a, field.name) is not None:
            assert sorted(getattr(a, field.name).tolist()) == sorted(getattr(b, field.name).tolist())
        elif field.name == "counts":
            assert a.counts in (None, b.counts)
        elif field.name in ("arrival_s", "departure_s"):  # a call that no train came to has no true times
            assert getattr(a, field.name).dtype == getattr(b, field.name).dtype
            there = visited(case.network.events, np.where(np.isnan(b.departure_s), 1, b.units), b.first)
            np.testing.assert_allclose(getattr(a, field.name)[there], getattr(b, field.name)[there], atol=1e-7)
            assert (np.isnan(getattr(a, field.name)) == np.isnan(getattr(b, field.name))).all()
        elif field.name == "cancelled":
            assert (certain_cancellations(case, a) == certain_cancellations(case, b)).all()
        elif field.name != "plan" and (getattr(a, field.name) is not None or getattr(b, field.name) is not None):
            assert np.asarray(getattr(a, field.name)).dtype == np.asarray(getattr(b, field.name)).dtype
            np.testing.assert_allclose(getattr(a, field.name), getattr(b, field.name), atol=1e-7, err_msg=field.name)


def red(service, stop, **values):
    return {"line": "Red", "service": service, "stop": stop, **values}


def planned(decision, service, stop):
    return next(call for call in decision.to_json()["calls"] if red(service, stop).items() <= call.items())


@pytest.mark.parametrize("clock", ["06:00", "06:03:30", "08:00", "10:13"])
def test_a_clock_alone_means_the_regular_timetable(tiny, clock):
    assert_same(tiny, state_from_json(tiny, {"clock": clock}), Plant(tiny, clock).state())


@pytest.mark.parametrize("seed", range(2))
def test_every_state_of_a_disturbed_day_survives_json_and_gets_the_same_plan(tiny, controller, seed):
    plant = Plant(tiny, "06:00", seed, Disturbances(delays_per_hour=3, mean_delay_s=400, forecast_error=0.2))
    for _ in range(75):
        state = plant.state()
        direct, by_names = controller.step(state), controller.step(json.loads(json.dumps(state_to_json(tiny, state))))
        assert_same(tiny, by_names.state, state)
        assert by_names.cost == pytest.approx(direct.cost, rel=1e-3)
        plant.advance(direct.plan)


def test_a_known_delay_holds_its_train_and_those_behind(controller):
    decision = controller.step({"clock": "08:00", "calls": [red(29, 1, expected_departure_s="08:10")]})
    assert decision.disturbed
    assert planned(decision, 29, 1)["departure_s"] == 8 * 3600 + 600
    assert planned(decision, 30, 1)["arrival_s"] == 8 * 3600 + 600 + 120


def test_a_train_stands_where_it_was_last_seen_and_keeps_its_length(controller):
    call = {"line": "red", "service": 29, "station": "aster", "towards": "Birch", "departure_s": "07:57", "units": 1}
    decision = controller.step({"clock": "08:00", "calls": [call]})
    assert planned(decision, 29, 1)["arrival_s"] == 8 * 3600
    assert decision.state.depot_stock[0] == controller.step({"clock": "08:00"}).state.depot_stock[0] + 1


def test_a_measured_queue_and_a_forecast_each_lengthen_a_train(controller):
    section = {"line": "Blue", "station": "Dune", "towards": "Birch"}

    def units(**more):
        calls = controller.step({"clock": "09:40", **more}).to_json()["calls"]
        return sum(call["units"] for call in calls if (call["line"], call["stop"]) == ("Blue", 0))

    assert units(queues=[section | {"waiting": 3000}]) > units()
    assert units(forecast=[section | {"slots": [["09:40", "10:00", 6000]]}]) > units()


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"clock": "23:00"}, "outside the service day"),
        ({"clock": True}, "Give a number"),
        ({"format": 2}, "Upgrade railmpc"),
        ({"format": None}, "`format`: null will not do"),
        ({"queus": []}, "Did you mean `queues`"),
        ({"calls": [red(29, 0, departure_s="08:01")]}, "after the clock"),
        ({"calls": [red(29, 0, arrival_s="07:58", departure_s="07:57")]}, "left before it arrived"),
        ({"calls": [red(29, 0, departure_s="07:50")]}, "before its planned time"),
        ({"calls": [red(55, 0, arrival_s="07:50")]}, "not due until 09:40"),
        ({"calls": [red(29, 0, departure_s=None), red(29, 1, arrival_s="07:59")]}, "before it left its previous"),
        ({"calls": [red(28, 0, departure_s=None), red(29, 0, departure_s="07:57")]}, "before the train ahead left"),
        ({"calls": [red(29, 0, departure_s="07:59"), red(30, 0, arrival_s="07:59:30")]}, "min_headway_s"),
        ({"calls": [red(29, 0, units=9)]}, "length outside"),
        ({"calls": [red(28, 1, units=2), red(28, 2, units=1)]}, "no depot for that"),
        ({"calls": [red(29, 0, load=9000)]}, "twice its capacity"),
        ({"calls": [red(29, 0), red(29, 0)]}, "same as entry 1"),
        ({"calls": [red(290, 0)]}, "has no service 290"),
        ({"calls": [red(29, 0, station="Birch")]}, "no call of the case fits"),
        ({"calls": [{"line": "Red", "service": 29, "station": "Birch"}]}, "stops 1 and 4"),
        ({"queues": [{"line": "Red", "station": "Aster", "towards": "Cedar", "waiting": 1}]}, "straight to"),
        ({"queues": [{"line": "Red", "station": "Aster", "towards": "Birch", "waiting": -1}]}, "Give 0 or more"),
        ({"depot_stock": {"Astor": 1}}, 'Did you mean "Aster"'),
        ({"depot_stock": {"Aster": 40}}, "at most 28 in all"),
        ({"calls": [red(service, 0, units=4) for service in range(26, 30)]}, "would have -"),
        ({"clock": "06:00", "depot_stock": {"Aster": 0}}, 'depot "Aster" has 0 units, too few'),
    ],
)
def test_an_inconsistent_state_is_refused_with_the_reason_if_strict(strict, state, reason):
    with pytest.raises(InputError, match=f"^the state.*{reason}"):
        strict.step({"clock": "08:00"} | state)


def test_arrays_that_would_mislead_the_kernels_are_refused_or_converted(tiny, controller):
    state = Plant(tiny, "08:00").state()
    gone = np.where(np.arange(len(state.units)) == 0, np.nan, state.departure_s)
    for change in (
        {"first": state.first + 1},
        {"first": -1},
        {"now_s": np.nan},
        {"queues": state.queues[:-1]},
        {"forecast": state.forecast * np.nan},
        {"units": state.units + 0.5},
        {"departure_s": gone},
        {"returning": np.array([(7, 1, 0.0)], state.returning.dtype)},
        {"plan": replace(controller.step(state).plan, departure_s=np.zeros(3))},
    ):
        with pytest.raises(InputError):
            controller.step(replace(state, **change))
    loose = replace(state, units=state.units.astype(float), queues=state.queues.tolist())
    assert controller.step(loose).cost == controller.step(state).cost


TIMES = st.none() | st.floats(27600, 28800)
VALUES = {"arrival_s": TIMES, "departure_s": TIMES, "expected_departure_s": st.floats(28000, 31000)}
VALUES |= {"expected_arrival_s": st.floats(28000, 31000), "units": st.integers(1, 4)}
CALLS = st.fixed_dictionaries(
    {"line": st.just("Red"), "service": st.integers(25, 31), "stop": st.integers(0, 5)}, optional=VALUES
)


def assert_valid(case, decision):
    state, plan = decision.state, decision.plan
    if not plan.units.all():  # it cancels for a long delay
        groups = disrupted_groups(case, replace(state, plan=plan))
        assert len(long_delays(case, state)) and not faults_of_dispatch(case, state, groups, plan)
        assert not list(broken_rules(case, state, plan))
        return
    allowed = {"departure window", "longest running time"} if decision.disturbed else set()
    assert {fault.rule for fault in check_plan(case.network, decision.state, decision.plan)} <= allowed


def test_any_measurements_get_a_valid_plan_or_if_strict_a_reason(tiny, controller, strict):
    outcomes = []

    @settings(max_examples=150)
    @given(st.lists(CALLS, max_size=3), st.dictionaries(st.sampled_from(["Aster", "Birch yard"]), st.integers(0, 4)))
    def measure(calls, stock):
        state = {"clock": "08:00", "calls": calls, "depot_stock": stock}
        repaired = controller.step(state)
        assert not list(broken_rules(tiny, repaired.state, repaired.plan))
        try:
            decision = strict.step(state)
        except InputError as error:
            assert re.match(r"the state.*(service \d+|entry \d+|depot|units)", str(error))
            outcomes.append("refused")
        else:
            assert_valid(tiny, decision)
            outcomes.append("planned" if calls else "trivial")

    measure()
    assert outcomes.count("planned") >= 15 and "refused" in outcomes


@settings(max_examples=40)
@given(st.dictionaries(st.tuples(st.integers(30, 33), st.integers(0, 5)), st.floats(28800, 31000), max_size=3))
def test_any_known_delays_of_trains_to_come_get_a_valid_plan_that_keeps_them(tiny, controller, delays):
    calls = [red(*call, expected_departure_s=time_s) for call, time_s in delays.items()]
    decision = controller.step({"clock": "08:00", "calls": calls})
    assert_valid(tiny, decision)
    for call in decision.to_json()["calls"]:
        if call["line"] == "Red" and call["units"]:
            assert call["departure_s"] >= delays.get((call["service"], call["stop"]), 0) - 1e-6


def test_a_deadline_that_has_passed_still_gets_a_valid_plan(tiny):
    decision = Controller(tiny, "milp").step({"clock": "08:00"}, deadline_s=1e-6)
    assert decision.source == "fallback"
    assert not check_plan(tiny.network, decision.state, decision.plan)


def test_the_documented_state_is_planned_and_its_plan_is_accepted_back(controller, tmp_path):
    text = (Path(__file__).parents[3] / "docs" / "reference" / "state.md").read_text("utf-8")
    state = json.loads(re.findall(r"```json\n(.*?)```", text, re.DOTALL)[0])
    state_file, plan_file = tmp_path / "state.json", tmp_path / "plan.json"

    def status(*more):
        with pytest.raises(SystemExit) as stopped:
            main(["plan", "tiny", "--state", str(state_file), "--out", str(plan_file), "--approach", "search", *more])
        return stopped.value.code

    state_file.write_text(json.dumps(state), "utf-16")
    assert (status(), status("--deadline", "5")) == (0, 0)
    plan = json.loads(plan_file.read_text())
    assert controller.step(state | {"plan": plan}).cost <= plan["cost"] * (1 + 1e-6)
    state_file.write_text('{"clock": "08:04"}')
    assert (status(), json.loads(plan_file.read_text())) == (2, plan)
    assert status("--overwrite") == 0
