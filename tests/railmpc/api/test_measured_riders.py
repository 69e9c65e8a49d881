"""A measured state's counts, and with journeys its loads and its queues."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import railmpc
from datagen.journeys import with_journeys
from railmpc import InputError, Plant, state_from_json, state_to_json
from tests.networks import scaled

ASTER = {"line": "Red", "station": "Aster", "towards": "Birch"}
EIGHT = 32  # the slot that begins at 08:00


@pytest.fixture(scope="module")
def riders(tiny):
    return with_journeys(tiny, peak_load=1.5)


def call(state, case, service, stop):
    events = case.network.events[state.events]
    (k,) = np.flatnonzero((events["line"] == 0) & (events["service"] == service) & (events["stop"] == stop))
    return k


def queue_of(case):
    return [(q.line, q.station, q.towards) for q in case.network.queues].index((0, "Aster", "Birch"))


def counted(case, slots, clock="09:00"):
    state = state_from_json(case, {"clock": clock, "counts": [{"station": "Aster", "slots": slots}]})
    return state.counts.riders[case.stations.index("Aster")]


@pytest.mark.parametrize("journeys", [True, False])
def test_a_runs_state_file_is_the_plants_state_and_gets_its_plan(tiny, riders, tmp_path, journeys):
    case = riders if journeys else tiny
    day = {"seed": 3, "actual": scaled(case, 1.3), "disturbances": railmpc.Disturbances(forecast_error=0.1)}
    railmpc.simulate(case, tmp_path, approach="search", effort=0.1, start="07:00", steps=14, **day)
    plant, controller = Plant(case, "07:00", **day), railmpc.Controller(case, "search", effort=0.1)
    for _ in range(14):
        plant.advance(controller.step(plant.state()).plan)
    direct, read = controller.step(plant.state()), controller.step(tmp_path / "state.json")
    assert read.state.counts == direct.state.counts
    for name in ("boarded", "queues", "aboard", "left_behind")[: 4 if journeys else 2]:
        assert getattr(read.state, name) == pytest.approx(getattr(direct.state, name), abs=1e-9)
    assert read.cost == pytest.approx(direct.cost) and read.plan.units.tolist() == direct.plan.units.tolist()
    without = json.loads((tmp_path / "state.json").read_text()) | {"counts": None}
    assert controller.step(without).cost != pytest.approx(direct.cost, rel=0.01)


def test_a_clock_alone_has_the_riders_of_the_regular_timetable(riders):
    measured, true = state_from_json(riders, {"clock": "08:01"}), Plant(riders, "08:01").state()
    assert true.left_behind.sum() > 100
    assert measured.aboard == pytest.approx(true.aboard) and measured.left_behind == pytest.approx(true.left_behind)


def test_counts_alone_bring_the_loads_and_the_queues_near_to_the_true_ones(riders):
    true = Plant(riders, "08:00", actual=scaled(riders, 1.3)).state()
    told, untold = (
        state_from_json(riders, {"clock": "08:00", "counts": counts})
        for counts in (state_to_json(riders, true)["counts"], None)
    )
    for name in "aboard", "left_behind":
        near, far = (np.abs(getattr(state, name) - getattr(true, name)).sum() for state in (told, untold))
        assert near < 0.15 * far


def test_a_measured_load_is_the_true_one_and_stays_aboard_in_part(riders):
    def loads(**load):
        calls = [{"line": "Red", "service": 4, "stop": 0, **load}]
        state = state_from_json(riders, {"clock": "06:19:30", "calls": calls})
        return state.aboard[[call(state, riders, 4, stop) for stop in (0, 1)]]

    forecast = loads()
    more = loads(load=forecast[0] + 100) - forecast
    assert more[0] == pytest.approx(100) and 0 < more[1] < 100


def test_those_who_wait_beyond_the_newcomers_were_left_behind(riders):
    def left(clock, **given):
        return state_from_json(riders, {"clock": clock, "queues": [ASTER | given]}).left_behind[queue_of(riders)]

    # All who enter at this terminus want this platform, and a train has left it at 06:08.
    rows = riders.journeys.rows
    first = rows[(rows["origin"] == riders.journeys.stations.index("Aster")) & (rows["start_s"] < 6.1 * 3600)]
    rate = (first["trips"] / (first["end_s"] - first["start_s"])).sum()
    assert left("06:11", waiting=900) == pytest.approx(900 - 180 * rate, rel=0.01) and 180 * rate > 20
    assert left("06:11", waiting=5) == 0 and left("06:11", waiting=900, left_behind=40) == 40


def test_slots_of_any_length_become_quarters_and_gaps_stay_unknown(riders):
    expected = Plant(riders, "09:00").state().counts.riders[riders.stations.index("Aster")]
    slots = [["07:00", "08:00", 2 * expected[EIGHT - 4 : EIGHT].sum()], ["08:15", "08:20", 10], ["08:20", "08:30", 25]]
    row = counted(riders, [*slots, ["08:30", "08:40", 20], ["08:58", "09:05", 7]], "09:05")
    assert row[EIGHT - 4 : EIGHT] == pytest.approx(2 * expected[EIGHT - 4 : EIGHT])
    assert row[EIGHT:] == pytest.approx([np.nan, 35, 30, np.nan], nan_ok=True) and np.isnan(row[: EIGHT - 4]).all()


def test_counts_with_gaps_survive_json(tiny):
    given = {"clock": "09:00", "counts": [ASTER | {"slots": [["07:10", "08:00", 900]], "expected": [[0, 28800, 5000]]}]}
    state = state_from_json(tiny, given)
    assert state_from_json(tiny, json.loads(json.dumps(state_to_json(tiny, state)))).counts == state.counts
    assert state.counts.forecast[queue_of(tiny), :EIGHT].sum() == pytest.approx(5000)


def test_the_documented_counts_lengthen_trains(tiny):
    page = (Path(__file__).parents[3] / "docs" / "reference" / "state.md").read_text(encoding="utf-8")
    state = json.loads(re.search(r"### Counts.*?```json\n(.*?)```", page, re.DOTALL)[1])
    plans = [railmpc.plan(tiny, state, approach="search", effort=0.1, nowcast=name) for name in ("none", "learned")]
    assert plans[1]["cost"] > 1.05 * plans[0]["cost"]


@pytest.mark.parametrize(
    ("journeys", "state", "reason"),
    [
        (True, {"counts": [{"station": "Astor", "slots": []}]}, '`counts`, entry 1: "Astor" is not a station'),
        (True, {"counts": [ASTER | {"slots": []}]}, "Leave out `line` and `towards`"),
        (False, {"counts": [{"station": "Aster", "slots": []}]}, "counted by section. Give `line`"),
        (True, {"counts": [{"station": "Aster", "slots": []}] * 2}, "entry 2: it names the same as entry 1"),
        (False, {"counts": [ASTER | {"slots": [["07:50", "08:05", 9]]}]}, "until 08:05.*, and the clock is 08:00"),
        (False, {"counts": [ASTER | {"slots": [["07:00", "07:30", 9], ["07:20", "07:40", 9]]}]}, "overlap"),
        (False, {"counts": [ASTER | {"slots": [["07:00", "07:30", -9]]}]}, "-9"),
        (False, {"counts": [ASTER | {"slots": []}], "clock": -5}, "far outside the service day"),
        (False, {"queues": [ASTER]}, "`queues`, entry 1: `waiting` is missing"),
        (False, {"queues": [ASTER | {"waiting": 5, "left_behind": 1}]}, "`left_behind` is about riders' journeys"),
        (True, {"queues": [ASTER | {"waiting": 5, "left_behind": 9}]}, "is 9, and only 5 are `waiting`"),
        (True, {"calls": [{"line": "Red", "service": 28, "stop": 0, "load": 9e3, "section_load": 1}]}, "over twice"),
    ],
)
def test_riders_that_cannot_be_are_refused_with_the_reason(tiny, riders, journeys, state, reason):
    with pytest.raises(InputError, match=reason):
        state_from_json(riders if journeys else tiny, {"clock": "08:00"} | state, strict=True)
