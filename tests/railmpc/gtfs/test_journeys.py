"""The journeys, walks, path choice and standards of an import."""

import numpy as np
import pytest

from mpc.riders.days import with_room_for_all
from railbase.clock import format_clock
from railmpc import Case, InputError, simulate
from railmpc.files.case.reading import load_case
from railmpc.gtfs.synthetic import peak_loads
from railmpc.gtfs.ways import sampled_pairs
from tests.railmpc.gtfs.feeds import CROSSING, files, imported, shuttle, trip, warned

TRANSFERS = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\n"
APART = files(*shuttle("AB"), *shuttle("CD", "S"))


def journeys(result):
    table = result.case.journeys
    return {
        (format_clock(start_s), format_clock(end_s), table.stations[a], table.stations[b]): trips
        for start_s, end_s, a, b, trips in table.rows.tolist()
    }


def test_trips_stand_as_they_enter_and_come_back_from_the_folder(routed, tmp_path):
    rows = "8,AA,CC,60\n8,AA,EE,6\n"
    assert journeys(routed(rows)) == {("08:00", "09:00", "AA", "CC"): 60, ("08:00", "09:00", "AA", "EE"): 6}
    # Two sections take 4 minutes, and each train another 4.
    result = routed(rows, od_stamp="exit")
    assert journeys(result) == {("07:52", "08:52", "AA", "CC"): 60, ("07:48", "08:48", "AA", "EE"): 6}
    assert load_case(result.save(tmp_path / "case")).model_dump() == result.case.model_dump()


@pytest.mark.parametrize(("rule", "walks_s"), [("B,C,2,\n", [300]), ("B,C,2,500\nC,B,2,500\n", [440]), ("", [])])
def test_walks_come_from_the_feed_and_trips_without_a_path_are_accounted_for(routed, rule, walks_s):
    result = routed("8,AA,DD,60\n8,AA,BB,20\n", APART | {"transfers": TRANSFERS + rule})
    assert [(walk.stations, walk.time_s) for walk in result.case.walks] == [(("BB", "CC"), s) for s in walks_s]
    assert sum(journeys(result).values()) == (80 if rule else 20)
    assert warned(result, "no trains join", "60 trips (75.0%)") != bool(rule)


def test_a_rule_that_the_riders_of_a_run_do_not_know_gets_a_warning(routed):
    result = routed("8,AA,EE,60\n8,AA,CC,20\n", CROSSING | {"transfers": TRANSFERS + "B,B,3,\n"})
    assert list(journeys(result).values()) == [20]
    assert warned(result, "riders may board, alight and change at every call")
    assert not warned(routed("8,AA,CC,20\n"), "at every call")


@pytest.mark.parametrize(("asked", "stranded"), [(None, 0), ("timetable", 0), ("quickest", 60)])
def test_riders_change_once_the_through_trains_have_ended_or_the_import_warns_of_them(routed, asked, stranded):
    halves = [*shuttle("AB", hours=(8, 9, 10)), *shuttle("BC", "S", hours=(8, 9, 10))]
    result = routed("8,AA,CC,60\n", files(*halves, *shuttle("ABC", "T", hours=(7,))), path_choice=asked)
    assert result.case.path_choice == (asked or "timetable")
    assert with_room_for_all(result.case, result.case.journeys)["stranded"].sum() == pytest.approx(stranded)
    assert warned(result, "Stranded in every run: 60 trips", "--path-choice timetable") == bool(stranded)


def test_an_import_counts_those_who_come_after_the_last_train(routed):
    assert warned(routed("9,AA,CC,60\n"), "Stranded in every run: 20 trips", "no sequence of trains")


def test_a_network_too_large_for_paths_by_the_timetable_gets_frequent_ones_unless_they_are_asked_for(
    routed, monkeypatch
):
    dump = routed("8,AA,CC,60\n").case.model_dump()
    monkeypatch.setattr("mpc.railway.paths.MAX_TIMETABLED", 100)
    result = routed("8,AA,CC,60\n")
    assert result.case.path_choice == "frequent" and warned(result, "limit for paths by the timetable")
    with pytest.raises(InputError, match="--path-choice frequent"):
        routed("8,AA,CC,60\n", path_choice="timetable")
    with pytest.raises(InputError, match='Set `path_choice` to "frequent"'):
        Case.model_validate(dump)


@pytest.mark.parametrize("dwell_s", [0, 30])
@pytest.mark.parametrize(("goal", "stops"), [("AA", 1), ("BB", 2), ("FF", 2)])
def test_riders_go_the_short_way_round_a_ring_and_stay_aboard_where_its_trips_begin(routed, goal, stops, dwell_s):
    laps = [
        trip(f"{way}{k}", way, format_clock(start_s + 300 * k), run_s=150, dwell_s=dwell_s)
        for way, start_s in (("ABCDEFGHA", 6 * 3600), ("AHGFEDCBA", 6 * 3600 + 150))
        for k in range(36)
    ]
    riders = simulate(routed(f"7,HH,{goal},600\n", files(*laps)).case, approach="regular", whole_day=True).riders
    assert (riders.wait_min, riders.ride_min) == pytest.approx((2.5, (150 * stops - dwell_s) / 60))
    assert riders.journey_min == pytest.approx(riders.wait_min + riders.ride_min)


@pytest.mark.parametrize(("trips", "promised_s"), [(100, 1200), (900, 2700), (2000, None)])
def test_the_promise_to_refused_riders_is_no_better_than_the_regular_timetable(routed, trips, promised_s):
    """A train takes 200. Of 900 riders in the hour, the 801st comes at 07:53 and is still refused at 08:35."""
    feed = files(*(trip(start, "AB", start) for start in ("7:20", "7:40", "8:00", "8:35", "9:00", "9:20")))
    standards = routed(f"7,AA,BB,{trips}\n", feed, unit_capacity=100).case.standards
    assert standards.max_refused_wait_s == promised_s
    assert (standards.rider_hour_price, standards.unit_km_price) == (10, 0.5)


def test_synthetic_journeys_fill_each_line_and_are_the_riders_of_its_sections(tmp_path):
    hours = range(6, 22)
    feed = files(*shuttle("ABCDE", hours=hours, minutes=range(0, 60, 10)), *shuttle("FGCH", "S", hours=hours))
    case = imported(tmp_path, feed).case
    assert peak_loads(case) == pytest.approx([1.3, 1.3], abs=0.1)
    rides = with_room_for_all(case, case.journeys)
    assert rides["stranded"].sum() < 1e-3 * rides["entered"].sum()
    for index, line in enumerate(case.lines):
        aboard = rides["aboard"][case.network.events["line"] == index].sum()
        assert np.sum(list(line.demand.sections.values())) == pytest.approx(aboard, rel=1e-3)


def test_no_synthetic_rider_waits_through_the_day_for_a_peak_service(tmp_path):
    rows = imported(tmp_path, files(*shuttle("ABC", hours=(7, 8, 17)))).case.journeys.rows
    assert set(rows["start_s"] // 3600) == {6, 7, 8, 16, 17}


def test_a_sample_of_pairs_gives_every_origin_a_destination_and_every_pair_its_turn():
    pairs = ~np.eye(30, dtype=bool)
    pairs[0, 2:] = False
    samples = list(sampled_pairs(pairs, 10, 1000))
    assert sum(len(origin) for origin, _ in samples) < 1100
    assert all(len(set(origin)) == 30 for origin, _ in samples)
    assert len({pair for sample in samples for pair in zip(*sample, strict=True)}) == pairs.sum()
