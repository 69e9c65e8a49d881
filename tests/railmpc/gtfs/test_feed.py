import zipfile

import pytest

from railbase.errors import InputError
from railmpc.files.case.reading import load_case
from railmpc.gtfs.importer import import_gtfs
from tests.railmpc.gtfs.feeds import WEDNESDAY, departures, files, imported, noted, timed, trip, zipped

FEED = files(trip("out", "ABC", "08:00"), trip("back", "CBA", "08:10"))
TIMES = {"out": ["08:00", "08:02", "08:04"], "back": ["08:10", "08:12", "08:14"]}
BANDS = "trip_id,start_time,end_time,headway_secs\n"


def edited(name, old, new):
    assert old in FEED[name]
    return FEED | {name: FEED[name].replace(old, new)}


def test_marks_and_padding_are_stripped(tmp_path):
    padded = {name: "\ufeff" + text.replace(",", " , ").replace("\n", " \r\n") + "\r\n" for name, text in FEED.items()}
    assert imported(tmp_path, padded).case.model_dump() == imported(tmp_path, FEED).case.model_dump()


def test_hours_run_past_24_and_need_neither_padding_nor_seconds(tmp_path):
    early = timed("early", ("A", "5:00:00"), ("B", "5:02"))
    late = timed("late", ("A", "23:59:30"), ("B", "24:01:30"), ("C", "25:00"))
    wrapped = timed("wrapped", ("C", "23:59:00"), ("B", "00:01:00"))
    assert departures(imported(tmp_path, files(early, late, wrapped))) == {
        "early": ["05:00", "05:02"],
        "late": ["23:59:30", "24:01:30", "25:00"],
        "wrapped": ["23:59", "24:01"],
    }


def test_the_feed_is_found_in_an_inner_folder_and_beside_macosx(tmp_path):
    path = zipped(tmp_path, FEED, inside="metro/gtfs/")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("__MACOSX/metro/gtfs/._stop_times.txt", b"\0\5\26\7")
        archive.writestr("__MACOSX/stop_times.txt", b"\0\5\26\7")
        archive.extractall(tmp_path / "unpacked")
    for feed in path, tmp_path / "unpacked":
        assert departures(import_gtfs(feed, WEDNESDAY, synthetic_demand=True)) == TIMES


def test_direction_is_inferred_from_the_order_of_stops(tmp_path):
    assert "direction_id" not in FEED["trips"]
    (service,) = imported(tmp_path, FEED).case.lines[0].services
    assert [stop.platform for stop in service.stops] == ["to BB", "to CC", "from BB", "to BB", "to AA", "from BB"]


def test_calls_follow_stop_sequence_and_not_the_order_of_rows(tmp_path):
    header, *rows = FEED["stop_times"].splitlines()
    assert departures(imported(tmp_path, FEED | {"stop_times": "\n".join([header, *rows[::-1]])})) == TIMES


def test_blank_times_are_interpolated_by_distance_and_counted(tmp_path):
    result = imported(tmp_path, files(timed("t", ("A", "08:00"), ("B", ""), ("E", ""), ("F", "08:10"))))
    assert departures(result) == {"t": ["08:00", "08:02", "08:08", "08:10"]}
    assert noted(result, "Interpolated 2 blank")


def test_equal_times_at_successive_stops_are_spread_out(tmp_path):
    calls = zip("ABCDE", ["08:00", "08:00", "08:02", "08:04", "08:04"], strict=True)
    result = imported(tmp_path, files(timed("t", *calls)))
    assert departures(result) == {"t": ["08:00", "08:01", "08:02", "08:03", "08:04"]}
    assert noted(result, "Equal times", '"t"')


def test_frequencies_start_at_start_time_and_stop_short_of_end_time(tmp_path):
    bands = BANDS + "t,06:00:00,06:20:00,600\nt,06:20:00,06:59:00,900\nt,06:20:00,06:59:00,900\n"
    found = departures(imported(tmp_path, files(trip("t", "AB", "13:00"), frequencies=bands)))
    assert list(found) == [f"t@06:{minute}:00" for minute in ("00", "10", "20", "35", "50")]
    assert found["t@06:35:00"] == ["06:35", "06:37"]


def test_unusable_trips_are_left_out_by_name(tmp_path):
    trips = {
        "zero duration": timed("flat", ("A", "09:00"), ("B", "09:00")),
        "backwards": timed("reversed", ("A", "09:10"), ("B", "09:05")),
        "fewer than two": timed("single", ("A", "09:20")),
        "no time": timed("open", ("A", "09:30"), ("B", "")),
        "neither calendar": trip("stray", "AB", "09:40", service="never"),
        "repeat": trip("twin", "ABC", "08:00"),
    }
    result = imported(tmp_path, files(trip("out", "ABC", "08:00"), *trips.values()))
    assert list(departures(result)) == ["out"]
    assert all(noted(result, "Left out", reason, f'"{name}"') for reason, (name, *_) in trips.items())


def test_services_come_from_both_calendar_files(tmp_path):
    dates = "service_id,date,exception_type\nweek,20250305,2\nfair,20250305,1\nfair,20250306,1\n"
    feed = files(trip("usual", "AB", "08:00"), trip("extra", "AB", "09:00", service="fair"), calendar_dates=dates)
    days = {"2025-03-04": ["usual"], "2025-03-05": ["extra"], "2025-03-06": ["usual", "extra"]}
    assert {day: list(departures(imported(tmp_path, feed, day))) for day in days} == days
    assert list(departures(imported(tmp_path, feed | {"calendar": None}, "2025-03-06"))) == ["extra"]


@pytest.mark.parametrize(("day", "offer"), [("2026-01-07", "2025-06-25, a Wednesday"), ("2025-03-08", "2025-03-07")])
def test_a_date_without_service_gets_the_valid_dates(tmp_path, day, offer):
    with pytest.raises(
        InputError, match=f"no trips on {day}. They run from 2025-01-01 to 2025-06-30. Try --date {offer}"
    ):
        imported(tmp_path, FEED, day)


def test_rail_routes_are_taken_unless_told_otherwise(tmp_path):
    types = {"M": 401, "S": 109, "T": 0, "B": 3, "X": 700}
    routes = "route_id,route_long_name,route_type\n" + "".join(f"{r},Line {r},{kind}\n" for r, kind in types.items())
    feed = files(*(trip(route, "AB", "08:00", route) for route in types), routes=routes)
    assert set(departures(imported(tmp_path, feed))) == {"M", "S", "T"}
    assert noted(imported(tmp_path, feed), "Left out", "bus routes (2)")
    assert set(departures(imported(tmp_path, feed, mode=["metro"], route=["B", "line t"]))) == {"M", "B", "T"}
    with pytest.raises(InputError, match=r'--route "Lime S" is none of the routes.*Did you mean "Line S"'):
        imported(tmp_path, feed, route=["Lime S"])


def test_stations_are_parents_or_near_namesakes(tmp_path):
    stops = """stop_id,stop_name,stop_lat,stop_lon,parent_station
P,Central,1.00,10,
A,Platform 1,1.00,10,P
a,Platform 2,1.00,10,P
B,Mill,1.01,10,
b,MILL,1.011,10,
C,Mill,1.05,10,
"""
    result = imported(tmp_path, files(trip("out", "ABC", "08:00"), trip("back", "Cba", "08:10"), stops=stops))
    assert result.case.lines[0].stations == ["Central", "Mill (B)", "Mill (C)"]


def test_control_characters_in_names_do_not_reach_the_case(tmp_path):
    result = imported(tmp_path, edited("stops", "AA", "\x1b[2JA\0A"))
    assert load_case(result.save(tmp_path / "case")).lines[0].stations[0] == r"\x1b[2JAA"


def test_a_legacy_code_page_needs_the_option(tmp_path):
    feed = FEED | {"stops": FEED["stops"].replace("AA", "Sé").encode("cp1252")}
    assert imported(tmp_path, feed, encoding="cp1252").case.lines[0].stations[0] == "Sé"
    with pytest.raises(InputError, match=r"stops\.txt, row 2.*--encoding"):
        imported(tmp_path, feed)


def test_lengths_come_from_shapes_or_coordinates_or_running_times(tmp_path):
    header, *rows = FEED["stop_times"].splitlines()
    shaped = "\n".join([f"{header},shape_dist_traveled", *map("{},{}".format, rows, [0, 1.2, 2.5, 0, 1.3, 2.5])])
    unplaced = "stop_id,stop_name\nA,AA\nB,BB\nC,CC\n"
    feeds = FEED | {"stop_times": shaped}, FEED, FEED | {"stops": unplaced}
    assert [imported(tmp_path, f).case.lines[0].lengths_m for f in feeds] == [[1200, 1300], [1112, 1112], [990, 990]]


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        (FEED | {"stop_times": None}, "no stop_times.txt"),
        (FEED | {"trips": None}, "no trips.txt"),
        (FEED | {"calendar": None}, "neither calendar.txt nor calendar_dates.txt"),
        (edited("stop_times", "stop_id", "stop"), 'stop_times.txt: there is no column "stop_id"'),
        (edited("stop_times", ",08:02", ",8h02"), 'stop_times.txt, row 3, column "departure_time": "8h02" is not a'),
        (edited("calendar", "20250630", "20250631"), '"20250631" is not a date'),
        (edited("routes", "R,1", "R,3"), "its modes are: bus"),
        (files(timed("flat", ("A", "09:00"), ("B", "09:00"))), 'none of the trips.*zero duration \\(1\\): "flat"'),
        (FEED | {"frequencies": BANDS + "out,06:00,07:00,0"}, '"0" is not a positive number'),
        (FEED | {"stop_times": "\n" * 20_000_000}, "expands to 20 MB, past the limit"),
    ],
)
def test_a_faulty_feed_is_refused_with_the_place(tmp_path, feed, message):
    with pytest.raises(InputError, match=rf"feed\.zip.*{message}"):
        imported(tmp_path, feed)


def test_a_damaged_zip_is_refused(tmp_path):
    path = zipped(tmp_path, FEED)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="no zip that can be read"):
        import_gtfs(path, WEDNESDAY, synthetic_demand=True)
