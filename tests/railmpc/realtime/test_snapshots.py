import gzip
import json
import sys
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railmpc
from benchmarks.control_room.states import broken_rules
from railbase.clock import parse_clock
from railmpc.cli import main
from railmpc.realtime.days import ServiceDay, zone_of
from railmpc.realtime.messages import parse
from railmpc.realtime.updates import read_updates
from tests.railmpc.gtfs import feeds
from tests.railmpc.realtime.snapshots import MIDNIGHT, leaving, moment, parsed, snapshot, update

WEDNESDAY = date(2025, 3, 5)
TRIP = "RA8:00"  # it leaves A at 08:00, and each further stop two minutes later
NAN = np.nan


@pytest.fixture(scope="module")
def controller(metro):
    return railmpc.Controller(metro, "regular")


def planned(controller, data):
    return controller.step(railmpc.read_trip_updates(controller.case, data).state).to_json()


def late(stop, seconds, kind="departure", **more):
    return {"stop_id": stop, kind: {"delay": seconds}, **more}


def told_delays(case, *stops, **more):
    news, _ = read_updates(
        case, parse(snapshot("08:01", update(TRIP, *stops, **more))), ServiceDay(WEDNESDAY, zone_of(case))
    )
    return news[0].times_s[:, 1] - case.network.events["planned_s"][news[0].calls]


@pytest.mark.parametrize(
    ("stops", "more", "delays"),
    [
        ([late("C", 300)], {}, [NAN, NAN, 300, 300, 300, 300, 300]),
        ([late("B", 300, "arrival"), late("E", 60)], {}, [NAN, 300, 300, 300, 60, 60, 60]),
        (
            [late("B", 300), {"stop_id": "E", "schedule_relationship": "NO_DATA"}],
            {},
            [NAN, 300, 300, 300, NAN, NAN, NAN],
        ),
        ([late("B", 90), {"stop_id": "C", "schedule_relationship": "SKIPPED"}], {}, [NAN, *[90] * 6]),
        ([{"stop_sequence": 10, "departure": {"time": moment("08:06"), "delay": 7}}], {}, [NAN, NAN, *[120] * 5]),
        ([late("D", 20)], {"delay": 200}, [200, 200, 200, 20, 20, 20, 20]),
    ],
)
def test_delays_and_times_propagate_as_the_reference_says(metro, stops, more, delays):
    np.testing.assert_array_equal(told_delays(metro, *stops, **more), delays)


def test_a_late_train_is_held_at_its_next_stop_may_make_up_time_and_delays_the_one_behind(controller):
    plan = planned(controller, snapshot("08:01", update(TRIP, late("B", 400))))
    assert leaving(plan, TRIP)["B"] == parse_clock("08:02") + 400
    assert parse_clock("08:10") < leaving(plan, TRIP)["F"] < parse_clock("08:10") + 400
    assert leaving(plan, "RA8:06")["B"] == parse_clock("08:02") + 400 + 90 + 30


def test_a_cancelled_trip_does_not_run_and_skipped_last_stops_end_it_short(controller):
    skipped = [{"stop_id": stop, "schedule_relationship": "SKIPPED"} for stop in "FG"]
    plan = planned(
        controller,
        snapshot("08:01", update(TRIP, late("B", 0), *skipped), update("RA8:06", schedule_relationship="CANCELED")),
    )
    assert [stop for stop, time_s in leaving(plan, TRIP).items() if time_s] == ["B", "C", "D"]
    assert not any(leaving(plan, "RA8:06")[stop] for stop in "ABCDEF")


def test_what_does_not_match_is_counted_by_its_reason(metro):
    data = snapshot(
        "08:01",
        update(TRIP, late("B", 9), late("Z", 9), {"stop_id": "D", "schedule_relationship": "SKIPPED"}),
        update("unknown", late("B", 9)),
        update("extra", late("B", 9), schedule_relationship="ADDED"),
        update("RA8:06", late("B", 9), start_date="20250304"),
        update("", late("F", 9), late("E", 9), start_time="08:06:00"),
    )
    read = railmpc.read_trip_updates(metro, gzip.compress(data))
    assert read.service_day == WEDNESDAY and read.matching.share == 0.4
    assert read.matching.left_out == {"not in the case": 1, "added to the timetable": 1, "of another day": 1}
    assert (read.matching.unknown_stops, read.matching.skipped_stops) == (1, 1)


def test_on_the_day_that_the_clocks_change_times_count_from_twelve_hours_before_noon(metro, controller):
    eight = 1743314400  # 08:00 summer time on 30 March 2025, which is 7 hours after that midnight
    midnight = eight - 8 * 3600
    data = snapshot("08:01", update(TRIP, {"stop_id": "B", "departure": {"time": eight + 300}}), midnight=midnight)
    assert leaving(planned(controller, data), TRIP)["B"] == parse_clock("08:05")


def test_after_midnight_it_is_still_the_day_before(tmp_path):
    case = feeds.metro(tmp_path, hours=(23, 24))
    read = railmpc.read_trip_updates(case, snapshot("24:31", update("RA24:30", late("B", 60), start_date="20250305")))
    assert (read.service_day, read.state.now_s, read.matching.share) == (WEDNESDAY, parse_clock("24:31"), 1)


def test_a_written_plan_has_its_times_and_cancellations_and_is_read_back(metro):
    closed = {"line": "R", "from": "CC", "to": "DD", "start_s": "08:00", "end_s": "08:45"}
    decision = railmpc.Controller(metro, "search").step({"clock": "08:00", "blockages": [closed]})
    data = railmpc.write_trip_updates(decision, WEDNESDAY)
    message = parsed(data)
    assert message.IsInitialized() and message.header.timestamp == moment("08:00")
    written = {
        (entity.trip_update.trip.trip_id, stop.stop_id): stop
        for entity in message.entity
        for stop in entity.trip_update.stop_time_update
    }
    running = [call for call in decision.to_json()["calls"] if call["units"] and call["station"] not in ("AA", "GG")]
    for call in running:
        assert written[call["trip_id"], call["station"][0]].departure.time == round(MIDNIGHT + call["departure_s"])
    assert {stop for (_, stop), call in written.items() if call.schedule_relationship == call.SKIPPED} >= {"D"}
    assert railmpc.read_trip_updates(metro, data).matching.share == 1


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "it is empty"),
        (b"<html>Too many requests</html>", "not GTFS-Realtime"),
        (snapshot("08:01", update(TRIP, late("B", 9)))[:-3], "cut short"),
        (snapshot("08:01", update("other", late("B", 9))), "no trip in it fits"),
        (snapshot("08:01", midnight=MIDNIGHT * 1000), "seconds since 1970"),
    ],
)
def test_what_is_no_snapshot_of_the_case_is_refused_with_the_reason(metro, data, reason):
    with pytest.raises(railmpc.InputError, match=reason):
        railmpc.read_trip_updates(metro, data)


def test_the_case_needs_trips_and_a_zone_and_the_extra_is_named(tiny, metro, monkeypatch):
    data = snapshot("08:01")
    with pytest.raises(railmpc.InputError, match="the case has none"):
        railmpc.read_trip_updates(tiny, data)
    with pytest.raises(railmpc.InputError, match="time zone"):
        railmpc.read_trip_updates(type(metro).model_validate(metro.model_dump() | {"timezone": None}), data)
    monkeypatch.setitem(sys.modules, "google.transit", None)
    with pytest.raises(railmpc.InputError, match="pip install gtfs-realtime-bindings"):
        railmpc.read_trip_updates(metro, data)


EVENTS = st.fixed_dictionaries(
    {}, optional={"delay": st.integers(-900, 3000), "time": st.integers(moment("07:20"), moment("08:50"))}
)
STOPS = st.fixed_dictionaries(
    {"stop_id": st.sampled_from("ABCDEFG")},
    optional={"arrival": EVENTS, "departure": EVENTS, "schedule_relationship": st.sampled_from(["SKIPPED", "NO_DATA"])},
)
UPDATES = st.builds(
    lambda trip, stops, kind: update(
        trip, *sorted(stops, key=lambda s: s["stop_id"], reverse="G" in trip), schedule_relationship=kind
    ),
    st.sampled_from([f"R{end}{start}" for end in "AG" for start in ("7:42", "7:48", "7:54", "8:00", "8:06")]),
    st.lists(STOPS, max_size=4),
    st.sampled_from(["SCHEDULED"] * 5 + ["CANCELED"]),
)


@settings(max_examples=150)
@given(st.lists(UPDATES, min_size=1, max_size=5))
def test_any_updates_get_a_valid_plan(metro, controller, updates):
    decision = controller.step(railmpc.read_trip_updates(metro, snapshot("08:01", *updates)).state)
    assert not list(broken_rules(metro, decision.state, decision.plan))


def test_the_command_says_what_matched_and_writes_both_forms_but_not_over_the_feed(
    metro, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    railmpc.save_case(metro, "case")
    (tmp_path / "feed.pb").write_bytes(data := snapshot("08:01", update(TRIP, late("B", 400)), update("other")))

    def status(*more):
        with pytest.raises(SystemExit) as stopped:
            main(["plan", "case", "--gtfs-rt", "feed.pb", "--out", "plan.json", *more])
        return stopped.value.code

    assert status("--out-gtfs-rt", "plan.pb") == status("--out-gtfs-rt", "plan.pb") == 0
    assert "Matched 1 of 2 trips (50.0%)" in capsys.readouterr().out
    assert json.loads((tmp_path / "plan.json").read_text())["knowledge"]["matched"] == 1
    assert len(parsed((tmp_path / "plan.pb").read_bytes()).entity) > 10
    assert status("--out-gtfs-rt", "feed.pb") == 2 and (tmp_path / "feed.pb").read_bytes() == data
