"""What the importer derives, checked against physics and against the feed."""

import pytest

from railbase.clock import format_clock
from tests.railmpc.gtfs.feeds import chains, files, imported, noted, shuttle, trip, warned, with_column

LINE = files(*shuttle("ABCDE"))
STOPS = "stop_id,stop_name,stop_lat,stop_lon\n"


def every(headway_s, count, stops, start_s, route="R", block=""):
    starts = (format_clock(start_s + n * headway_s) for n in range(count))
    return [trip(f"{route}{stops}{s}", stops, s, route, block.format(n)) for n, s in enumerate(starts)]


def shaped(feed, along):
    at = dict(zip("ABCDE", along, strict=True))
    return with_column(feed, "shape_dist_traveled", lambda name, s: at[s] if name[1] == "A" else along[-1] - at[s])


def units(result):
    return sum(depot.units for depot in result.case.depots)


@pytest.mark.parametrize("third", [0, 1200, 9000])
def test_distances_that_do_not_rise_are_distrusted(tmp_path, third):
    result = imported(tmp_path, shaped(LINE, [0, 1200, third, 3600, 4800]))
    assert result.case.lines[0].lengths_m == [1112] * 4
    assert warned(result, "shape_dist_traveled does not rise", "(18)")


def test_sound_trips_still_give_their_distances(tmp_path):
    feed = shaped(LINE, [0, 1200, 2400, 3600, 4800])
    feed["stop_times"] = feed["stop_times"].replace(",2400\n", ",0\n", 1)
    assert imported(tmp_path, feed).case.lines[0].lengths_m == [1200] * 4


@pytest.mark.parametrize("length_m", [100, 3600, 90_000])
def test_a_distance_that_fits_neither_map_nor_running_time_is_replaced(tmp_path, length_m):
    result = imported(tmp_path, shaped(LINE, [0, 1200, *(1200 * n + length_m for n in (1, 2, 3))]))
    assert result.case.lines[0].lengths_m == [1200, 1112, 1200, 1200]
    assert warned(result, "replaced", f'"BB - CC" ({length_m:,} m in 90 s, now 1,112 m)')


def test_distances_in_no_known_unit_are_replaced(tmp_path):
    result = imported(tmp_path, shaped(LINE, range(0, 50_000, 12_000)))
    assert result.case.lines[0].lengths_m == [1112] * 4
    assert warned(result, "replaced", "(4)")


def test_trips_may_give_their_distances_in_metres_and_in_kilometres(tmp_path):
    def travelled(name, stop):
        return 1200 * "ABCDE".index(stop) if name[1] == "A" else 1.2 * "EDCBA".index(stop)

    assert imported(tmp_path, with_column(LINE, "shape_dist_traveled", travelled)).case.lines[0].lengths_m == [1200] * 4


def test_without_coordinates_distances_are_checked_against_running_times(tmp_path):
    unplaced = LINE | {"stops": "stop_id\nA\nB\nC\nD\nE\n"}
    assert imported(tmp_path, shaped(unplaced, range(0, 16_000, 3937))).case.lines[0].lengths_m == [1200] * 4
    assert warned(imported(tmp_path, shaped(unplaced, [0, 1200, 4800, 6000, 7200])), '"B - C" (3,600 m in 90 s, 144')


def test_a_misplaced_stop_does_not_set_a_length(tmp_path):
    feed = LINE | {"stops": LINE["stops"].replace("0.67,10", "0.67,11")}
    assert imported(tmp_path, shaped(feed, [0, 1200, 2400, 3600, 4800])).case.lines[0].lengths_m == [1200] * 4
    result = imported(tmp_path, feed)
    assert result.case.lines[0].lengths_m == [1112] * 4
    assert warned(result, "replaced", '"BB - CC" (111,')


@pytest.mark.parametrize(("run_s", "speed"), [(40, "400 km/h"), (3600, "1 km/h")])
def test_an_implausible_speed_gets_a_warning(tmp_path, run_s, speed):
    assert warned(imported(tmp_path, files(trip("t", "AB", "08:00", run_s=run_s))), "implausible speed", speed)


def test_a_sound_feed_gets_only_the_warnings_that_every_feed_needs(tmp_path):
    feed = files(*every(600, 12, "ABCDE", 25_200), *every(600, 12, "EDCBA", 26_040))
    result = imported(tmp_path, shaped(feed, [0, 1200, 2400, 3600, 4800]), unit_capacity=500)
    assert len(result.warnings) == 1 and warned(result, "SYNTHETIC")


@pytest.mark.parametrize("evening", [True, False])
def test_an_express_and_its_local_share_their_fleet(tmp_path, evening):
    trips = [*every(600, 24, "ACE", 21_600, "X"), *every(600, 24, "EDCBA", 22_200)]
    trips += [*every(600, 24, "ABCDE", 57_600), *every(600, 24, "ECA", 58_440, "X")] * evening
    result = imported(tmp_path, files(*trips), spare=0)
    assert [line.name for line in result.case.lines] == ["X", "R"]
    assert units(result) == 6
    assert warned(result, '"X & R" (6 units', "--merge X,R")
    assert not noted(result, "empty")


def test_two_expresses_share_the_fleet_of_their_local(tmp_path):
    morning = [*every(600, 12, "ACE", 21_600, "X"), *every(600, 12, "ADE", 21_900, "Y")]
    evening = [*every(600, 12, "ECA", 58_440, "X"), *every(600, 12, "EDA", 58_740, "Y")]
    local = [*every(300, 24, "EDCBA", 22_200), *every(300, 24, "ABCDE", 57_600)]
    result = imported(tmp_path, files(*morning, *evening, *local), spare=0)
    assert [depot.name for depot in result.case.depots] == ["X & Y & R at AA", "X & Y & R at EE"]
    assert units(result) <= 12


def test_an_express_shares_a_fleet_where_only_a_few_locals_turn(tmp_path):
    express = [*every(600, 12, "ACD", 21_600, "X"), *every(600, 12, "DCA", 58_440, "X")]
    short = [*every(600, 12, "DCBA", 22_200), *every(600, 12, "ABCD", 57_600)]
    local = [*every(600, 60, "ABCDE", 21_900), *every(600, 60, "EDCBA", 22_700)]
    assert units(imported(tmp_path, files(*express, *short, *local), spare=0)) <= 14


def test_lines_that_only_meet_keep_their_own_fleets(tmp_path):
    result = imported(tmp_path, files(*shuttle("ABC"), *shuttle("ABD", "S", minutes=(10, 30, 50))))
    assert all("&" not in depot.name for depot in result.case.depots)


@pytest.mark.parametrize("back", ["CDA", "FDA"])
def test_blocks_that_change_lines_share_a_fleet(tmp_path, back):
    trips = [*every(1800, 12, "ABC", 21_600, block="b{}"), *every(1800, 12, back, 22_200, "S", "b{}")]
    result = imported(tmp_path, files(*trips), spare=0)
    assert any(depot.name.startswith("R & S") for depot in result.case.depots)
    assert units(result) <= 4


def test_trains_that_do_not_all_come_back_return_empty(tmp_path):
    result = imported(tmp_path, files(*every(300, 65, "ABCDE", 21_600), *every(400, 48, "EDCBA", 22_300)), spare=0)
    assert units(result) <= 14
    assert warned(result, "return empty", '"R" (65 leave "AA" and 48 come back)')


def test_a_fleet_far_above_its_peak_gets_a_warning_with_the_values(tmp_path):
    result = imported(tmp_path, files(*every(600, 10, "ABC", 21_600), *every(600, 10, "CBA", 57_600)), spare=0)
    assert warned(result, "1.5 times its peak", '"R" (20 units, with at most 2 in service)', "--merge")


@pytest.mark.parametrize(("gap_s", "headway_s"), [(10, 90), (30, 90), (59, 90), (65, 60), (100, 80)])
def test_one_tight_gap_does_not_set_a_headway_that_no_signalling_keeps(tmp_path, gap_s, headway_s):
    extra = trip("extra", "ABC", format_clock(25_200 + 30 + gap_s))
    result = imported(tmp_path, files(*every(600, 6, "ABC", 25_200), extra))
    (line,) = result.case.lines
    assert line.min_headway_s == headway_s
    assert (line.services[1].stops[1].platform == "to CC (2)") == (gap_s < headway_s)
    assert warned(result, "further platform", f"{gap_s} s against 90 s") == (gap_s < headway_s)


def test_a_line_that_is_run_closer_than_signalling_allows_gets_a_warning(tmp_path):
    result = imported(tmp_path, files(*every(80, 6, "ABC", 25_200)))
    assert warned(result, "`min_headway_s` is under 60 s", '"R" (40 s)')
    assert warned(imported(tmp_path, LINE, min_headway=30), '"R" (30 s)')


def paired(out, back, east=0.0002):
    rows = (f'{s},"{out.format(s * 2)}",{ord(s) / 100},10\n' for s in "ABC")
    backs = (f'{s.lower()},"{back.format(s * 2)}",{ord(s) / 100},{10 + east}\n' for s in "ABC")
    return files(trip("out", "ABC", "08:00"), trip("back", "cba", "08:10"), stops=STOPS + "".join([*rows, *backs]))


@pytest.mark.parametrize(
    ("out", "back"),
    [
        ("{} (NB)", "{} (SB)"),
        ("{} - Northbound", "{} - Southbound Platform"),
        ("EB {}", "WB {}"),
        ("{} Inbound", "{}"),
        ("{}, Gleis 1", "{}, Gleis 2"),
        ("{} (to Harbour)", "{} (to Hill)"),
        ("{}(上行)", "{}(下行)"),
        ("{} North", "{} South"),
        ("{} kierunek Port", "{} - Centrum"),
    ],
)
def test_a_stop_for_each_direction_is_one_station(tmp_path, out, back):
    (tmp_path / "od.csv").write_text(f'hour,origin,destination,trips\n8,AA,"{back.format("CC")}",60\n', "utf-8")
    result = imported(tmp_path, paired(out, back, east=0.001), od=tmp_path / "od.csv")
    assert result.case.lines[0].stations == ["AA", "BB", "CC"]
    assert chains(result) == [["out", "back"]]
    assert sum(result.case.lines[0].demand.sections["BB_CC"]) == pytest.approx(60, abs=0.5)


def test_stops_with_unlike_names_are_a_pair_only_across_the_street(tmp_path):
    assert imported(tmp_path, paired("{}", "Old {}")).case.stations == [f"{s} / Old {s}" for s in ("AA", "BB", "CC")]
    assert len(imported(tmp_path, paired("{}", "Old {}", east=0.001)).case.stations) == 6


def test_stops_that_lie_far_apart_or_follow_each_other_are_no_pair(tmp_path):
    assert len(imported(tmp_path, paired("{} (NB)", "{} (SB)", east=0.01)).case.stations) == 6
    for names in ("Airport (N)", "Airport (S)"), ("Park North", "Park South"):
        stops = STOPS + "A,AA,1,10\nB,{},1.01,10\nC,{},1.011,10\n".format(*names)
        assert imported(tmp_path, files(*shuttle("ABC"), stops=stops)).case.lines[0].stations == ["AA", *names]
