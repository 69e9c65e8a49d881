"""Times after midnight count on, and those outside the hours of service never pass in silence."""

import shutil

import numpy as np
import pytest

from mpc.simulation.disturbances import Delay, Disturbances, Surge, warn_of_misses
from mpc.simulation.plant import check_start
from railbase.errors import InputError
from railmpc.files.case.reading import EXAMPLES, load_case
from railmpc.files.case.timetable import read_timetable
from railmpc.files.disturbances import read_delays, read_surges
from railmpc.files.state.measured import state_from_json, state_to_json

HOUR_S = 3600
SECTIONS = "TimeSlot,Aster_Birch,Birch_Cedar,Cedar_Birch,Birch_Aster\n"


def variant(folder, last="24:30", slots=None):
    shutil.copytree(EXAMPLES / "tiny", folder, dirs_exist_ok=True)
    (folder / "case.toml").write_text((folder / "case.toml").read_text().replace('"10:00"', f'"{last}"'))
    if slots:
        (folder / "red.csv").write_text(SECTIONS + "".join(f"{slot},50,50,50,50\n" for slot in slots))
    return load_case(folder)


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    return variant(tmp_path_factory.mktemp("late"))


def saved(folder, text):
    (folder / "table.csv").write_text(text)
    return folder / "table.csv"


def test_every_time_of_a_state_may_start_again_at_midnight(late):
    def state(hour):
        section = {"line": "Red", "station": "Aster", "towards": "Birch"}
        call = {"line": "Red", "service": 270, "stop": 0, "arrival_s": "23:59", "departure_s": f"{hour}:00:20"}
        held = {"line": "Red", "service": 271, "stop": 0, "expected_departure_s": f"{hour}:07"}
        return {
            "clock": f"{hour}:05",
            "calls": [call, held],
            "depot_stock": {"Aster": 0},
            "returning": [{"depot": "Aster", "units": 2, "ready_s": f"{hour}:06"}],
            "forecast": [
                section | {"slots": [["23:50", f"{hour}:10", 60], [f"{hour}:10", f"{hour}:20", 90]]},
                section | {"station": "Cedar", "slots": [[f"{hour}:00", f"{hour}:30", 70]]},
            ],
        }

    wrapped = state_from_json(late, state("00"))
    assert wrapped.now_s == 24 * HOUR_S + 300 and np.isnan(wrapped.departure_s).sum() > 50
    assert state_to_json(late, wrapped) == state_to_json(late, state_from_json(late, state("24")))


@pytest.mark.parametrize(("clock", "idle"), [("00:05", True), ("11:00", True), ("05:50", False), ("08:00", False)])
def test_an_empty_plan_comes_with_its_reason(tiny, caplog, clock, idle):
    state_from_json(tiny, {"clock": clock})
    assert ("so the plan is empty. Trains run from 06:00" in caplog.text) == idle


def test_a_start_a_delay_and_a_surge_count_on_past_midnight(late, tmp_path):
    assert check_start(late, "00:05") == 24 * HOUR_S + 300
    delays = read_delays(saved(tmp_path, "line,station,time,delay_s\nRed,Aster,00:10,60\nRed,Aster,5:30,60"), late)
    assert [delay.time_s for delay in delays] == [24 * HOUR_S + 600, 5.5 * HOUR_S]
    surges = read_surges(saved(tmp_path, "start,end,factor\n00:00,00:30,2\n23:30,00:30,2\n00:00,07:00,2"), late)
    assert [(surge.start_s / HOUR_S, surge.end_s / HOUR_S) for surge in surges] == [(24, 24.5), (23.5, 24.5), (0, 7)]


def test_dated_times_count_on_from_the_first_date(tmp_path):
    rows = "a,A,1,2025-03-05 23:58,2025-03-05 23:59\na,B,1,2025-03-06 00:01,2025-03-06 00:02\n"
    (service,) = read_timetable(saved(tmp_path, "service,station,platform,arrival,departure\n" + rows), "AB", [])
    assert [stop.departure_s / 60 for stop in service.stops] == [1439, 1442]


def test_a_service_that_may_belong_after_midnight_is_named(tmp_path, caplog):
    rows = (f"{h},{name},1,{h}:{m},{h}:{m}\n" for h in (0, 6, 23) for name, m in (("A", 10), ("B", 20)))
    read_timetable(saved(tmp_path, "service,station,platform,arrival,departure\n" + "".join(rows)), "AB", [])
    assert "count on past midnight, as in 24:10" in caplog.text


def test_the_small_hours_of_a_calendar_days_demand_go_to_the_last_trains(tmp_path, caplog):
    case = variant(tmp_path, slots=["00:00-00:30", "05:30-23:00", "23:00-24:00"])
    assert (np.array(case.lines[0].demand.slots) / HOUR_S).tolist() == [[5.5, 23], [23, 24], [24, 24.5]]
    assert not caplog.text


@pytest.mark.parametrize(("slot", "when"), [("18:00-18:30", "after"), ("01:00-02:00", "over an hour before")])
def test_demand_outside_the_hours_of_service_is_named(tmp_path, caplog, slot, when):
    variant(tmp_path, "10:00", [slot])
    assert f"red.csv: 200 passengers (100%) come from {slot.replace('-', ' to ')}, {when}" in caplog.text


def test_a_surge_outside_the_hours_of_service_is_refused_with_its_row(tiny, tmp_path):
    with pytest.raises(InputError, match=r"row 2: the surge from 00:10 to 00:30 lies outside the hours of service"):
        read_surges(saved(tmp_path, "start,end,factor\n00:10,00:30,3"), tiny)


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ({"surges": [Surge(start_s="18:00", end_s="19:00", factor=2)]}, "outside the hours of service"),
        ({"surges": [Surge(start_s="06:00", end_s="06:30", factor=2)]}, "over before the run starts"),
        ({"delays": [Delay(line="Red", station="Aster", time_s="06:30", delay_s=60)]}, "before the run starts"),
        ({"delays": [Delay(line="Red", station="Aster", time_s="07:30", delay_s=60)]}, None),
    ],
)
def test_trouble_that_misses_the_run_is_named(tiny, caplog, trouble, message):
    warn_of_misses(tiny.network, Disturbances(**trouble), 7 * HOUR_S)
    assert message in caplog.text if message else not caplog.text
