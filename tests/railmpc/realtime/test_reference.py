"""Where a feed is read and written as the GTFS-Realtime reference says."""

import gzip
from datetime import date

import pytest

import railmpc
from railbase.clock import parse_clock
from tests.railmpc.gtfs import feeds
from tests.railmpc.realtime.snapshots import leaving, moment, parsed, snapshot, update

WEDNESDAY = date(2025, 3, 5)
CANCELLED = {"schedule_relationship": "CANCELED"}
NORTH, SOUTH = "red-N8:10", "red-S8:10"


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Line R has a spare platform at CC. On G, `loose` keeps only to a headway, and `exact` comes from a yard."""
    starts = [f"{hour}:{minute}0" for hour in (7, 8, 9) for minute in range(6)]
    trips = [
        feeds.trip(f"red-{way}{at}", stops, at) for at in starts for way, stops in (("N", "ABCDE"), ("S", "EDCBA"))
    ]
    trips += [feeds.trip("red@08:05:00", "ABCDE", "8:05")]
    trips += [feeds.trip("loose", "PQ", "7:00", "G"), feeds.trip("exact", "YQP", "7:00", "G", run_s=360)]
    texts = feeds.files(*trips, agency="agency_name,agency_timezone\nToy Metro,Europe/Berlin\n")
    header, *rows = texts["trips"].splitlines()
    texts["trips"] = "\n".join([f"{header},direction_id", *(f"{row},{int('-S' in row)}" for row in rows)])
    texts["stops"] += "C3,CC,0.67,10,C\n"
    texts["frequencies"] = (
        "trip_id,start_time,end_time,headway_secs,exact_times\nloose,07:05:00,10:00:00,600,0\nexact,07:09:00,10:00:00,600,1\n"
    )
    for column in "pickup_type", "drop_off_type":
        texts = feeds.with_column(texts, column, lambda _, stop: int(stop == "Y"))
    folder = tmp_path_factory.mktemp("city")
    feeds.imported(folder, texts).save(folder / "case")
    return railmpc.load_case(folder / "case")


@pytest.fixture(scope="module")
def answer(city):
    controller = railmpc.Controller(city, "regular")

    def answer(*updates, clock="08:00"):
        read = railmpc.read_trip_updates(city, snapshot(clock, *updates, update("red-S8:20", delay=0)))
        decision = controller.step(read.state)
        written = [entity.trip_update for entity in parsed(railmpc.write_trip_updates(decision, WEDNESDAY)).entity]
        return read.matching, decision.to_json(), written

    return answer


def late(stop, seconds, **more):
    return {"stop_id": stop, "departure": {"delay": seconds}, **more}


def cancelled(written):
    return [
        (one.trip.trip_id, one.trip.start_time)
        for one in written
        if one.trip.schedule_relationship == one.trip.CANCELED
    ]


def skipped(written, trip):
    stops = next(one.stop_time_update for one in written if one.trip.trip_id == trip)
    return "".join(stop.stop_id for stop in stops if stop.schedule_relationship == stop.SKIPPED)


@pytest.mark.parametrize(
    "other",
    [
        update("N8:10", route_id="BUS", **CANCELLED),
        update("N8:10", **CANCELLED),
        update("N8:10", late("X", 420, stop_sequence=0)),
        update(NORTH, route_id="BUS", **CANCELLED),
        update("", route_id="BUS", direction_id=0, start_time="08:10:00", **CANCELLED),
    ],
)
def test_another_routes_update_is_left_out(answer, other):
    matching, plan, written = answer(other)
    assert matching.left_out == {"not in the case": 1} and not cancelled(written)
    assert leaving(plan, NORTH)["A"] == parse_clock("08:10")


@pytest.mark.parametrize(
    "own",
    [
        update("N8:10", route_id="R", **CANCELLED),
        update("", route_id="R", direction_id=0, start_time="08:10:00", **CANCELLED),
        update(NORTH, late("C", 0), late("D", 0), **CANCELLED),
        update(NORTH, late("unknown", 0), **CANCELLED),
    ],
)
def test_a_cancellation_finds_its_trip_and_overrides_its_stops(answer, own):
    _, plan, written = answer(own)
    assert cancelled(written) == [(NORTH, "")] and not any(leaving(plan, NORTH)[stop] for stop in "ABCD")


def test_a_trip_that_is_cancelled_across_the_horizon_is_published_so(answer, city):
    end_s = parse_clock("08:04") + city.control.horizon * city.control.step_s
    assert parse_clock("08:40") < end_s < parse_clock("08:48")
    assert cancelled(answer(update("red-N8:40", **CANCELLED), clock="08:04")[2]) == [("red-N8:40", "")]


@pytest.mark.parametrize(("number", "gone"), [(7, [(NORTH, "")]), (4, [])])
def test_a_kind_of_trip_is_read_by_its_number(city, number, gone):
    data = snapshot("08:00", update(NORTH, **CANCELLED), update(SOUTH, delay=0))
    read = railmpc.read_trip_updates(city, data.replace(b"\x20\x03", bytes([0x20, number])))
    written = parsed(railmpc.write_trip_updates(railmpc.Controller(city, "regular").step(read.state), WEDNESDAY))
    assert cancelled(entity.trip_update for entity in written.entity) == gone
    assert read.matching.left_out == ({} if gone else {"of a kind that is not known": 1})


def test_a_frequent_trip_starts_at_the_feeds_first_stop(answer):
    assert cancelled(answer(update("exact", start_time="08:19:00", **CANCELLED))[2]) == [("exact", "08:19:00")]
    assert answer(update("exact", start_time="08:23:00", **CANCELLED))[0].left_out == {"not in the case": 1}


def test_two_start_times_are_two_trains_and_are_published_as_they_were_named(answer):
    times = "08:11:00", "08:19:00"
    trains = (update("loose", {"stop_id": "P", "departure": {"time": moment(at)}}, start_time=at) for at in times)
    matching, _, written = answer(*trains)
    leaves = {
        one.trip.start_time: one.stop_time_update[0].departure.time for one in written if one.trip.trip_id == "loose"
    }
    assert not matching.left_out and all(leaves[at] >= moment(at) for at in times)


def test_another_platform_of_the_station_is_the_trains_call_there(answer):
    matching, plan, _ = answer(update(NORTH, late("C3", 300)))
    assert not matching.unknown_stops and leaving(plan, NORTH)["C"] == parse_clock("08:19")


def test_a_replacement_has_only_its_own_stops(answer):
    kind = {"schedule_relationship": "REPLACEMENT"}
    assert skipped(answer(update(NORTH, *(late(stop, 0) for stop in "ABC"), **kind))[2], NORTH) == "DE"
    matching = answer(update(NORTH, late("A", 0), late("P", 0, stop_sequence=5), **kind))[0]
    assert matching.left_out == {"replaced by a journey over other stops": 1}


def test_a_skipped_stop_stays_skipped(answer):
    assert skipped(answer(update(NORTH, {"stop_id": "C", "schedule_relationship": "SKIPPED"}))[2], NORTH) == "C"


def test_an_overdue_prediction_has_not_happened(answer):
    def measured_at(clock, now):
        return answer(update("red-N8:00", late("B", 0), late("C", 0)) | {"timestamp": moment(clock)}, clock=now)

    _, plan, _ = measured_at("08:01", "08:05")
    assert leaving(plan, "red-N8:00")["B"] >= parse_clock("08:05") and "since 08:01" in plan["repairs"][0]
    assert not measured_at("08:01:30", "08:02:30")[1]["repairs"]
    assert measured_at("08:01", "08:18")[0].left_out == {"not measured for over 15 minutes": 1}


def test_a_leap_that_the_train_behind_contradicts_is_left_out_and_one_that_is_believed_is_named(answer):
    wild = update(NORTH, *(late(stop, 0) for stop in "ABC"), late("D", 1900))
    _, plan, _ = answer(wild, update("red-N8:20", *(late(stop, 0) for stop in "ABCD")), clock="08:08")
    assert leaving(plan, NORTH)["D"] == parse_clock("08:16") and "1,900 s late" in plan["repairs"][0]
    _, plan, _ = answer(wild, clock="08:08")
    assert f"Trip {NORTH} of line R is expected to leave DD 32 minutes late" in plan["alarms"][0]["text"]


def test_the_written_feed_states_all_that_a_validator_looks_for(answer):
    written = answer()[2]
    assert "red@08:05:00" in {one.trip.trip_id for one in written}
    for one in written:
        assert one.timestamp == moment("08:00") and one.vehicle.id and one.trip.HasField("schedule_relationship")
        assert bool(one.trip.start_time) == (one.trip.route_id == "G")
        for part in one.trip, *one.stop_time_update:
            assert part.HasField("schedule_relationship")
            assert (part.schedule_relationship == part.UNSCHEDULED) == (one.trip.trip_id == "loose")


def test_a_gzip_that_is_cut_anywhere_is_refused(city):
    data = gzip.compress(snapshot("08:00", update(SOUTH, delay=0), update(NORTH, **CANCELLED)), 0)
    for size in range(2, len(data)):
        with pytest.raises(railmpc.InputError, match="cut short"):
            railmpc.read_trip_updates(city, data[:size])


def test_a_feed_of_positions_is_refused(city):
    message = parsed(snapshot("08:00"))
    message.entity.add(id="1").vehicle.trip.trip_id = NORTH
    with pytest.raises(railmpc.InputError, match="no trip updates"):
        railmpc.read_trip_updates(city, message.SerializeToString())
