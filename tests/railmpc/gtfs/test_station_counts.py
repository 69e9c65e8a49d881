"""Journeys that are estimated from the entries and the exits of stations."""

from collections import Counter

import pytest

from benchmarks.station_counts import measure_station_counts
from railbase.errors import InputError
from tests.railmpc.gtfs.feeds import WEDNESDAY, files, imported, noted, shuttle, warned, zipped
from tests.railmpc.gtfs.test_journeys import journeys

FEED = files(*shuttle("ABCD", hours=range(6, 20)))
HEADER = "hour,station,count\n"


@pytest.fixture
def estimated(tmp_path):
    def estimate(feed=FEED, **options):
        for name in options.keys() & {"entries", "exits", "aliases"}:
            (tmp_path / f"{name}.csv").write_text(options[name])
            options[name] = tmp_path / f"{name}.csv"
        return imported(tmp_path, feed, **options)

    return estimate


def by(result, *fields):
    """The trips, added up by some of a row's start, end, origin and destination."""
    totals = Counter()
    for row, trips in journeys(result).items():
        totals[" ".join(row[field] for field in fields)] += trips
    return totals


def test_without_exits_riders_go_where_others_enter_at_the_other_end_of_the_day(estimated):
    result = estimated(entries=HEADER + "8,AA,900\n8,BB,300\n17,CC,200\n17,DD,1000\n")
    entered = {"08:00 AA": 900, "08:00 BB": 300, "17:00 CC": 200, "17:00 DD": 1000}
    assert by(result, 0, 2) == pytest.approx(entered, abs=0.01)
    reached = by(result, 0, 3)
    assert [reached[key] for key in ("08:00 DD", "17:00 AA")] == pytest.approx([1000, 900], rel=0.02)
    assert warned(result, "ESTIMATED", "2,400 trips (100.0%)") and result.case.standards


def test_exits_decide_where_riders_go_in_each_hour(estimated):
    exits = HEADER + "8,BB,540\n9,BB,60\n12,DD,500\n13,DD,100\n"
    reached = by(estimated(entries=HEADER + "8,AA,600\n12,AA,600\n", exits=exits), 0, 3)
    assert [reached["08:00 BB"], reached["12:00 DD"]] == pytest.approx([600, 600], rel=0.01)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Hour;Station Name;Entries;Exits\n8;AA;90;0\n8;CC;10;60\n8;DD;0;40\nTotal;;100;100\n", {}),
        ("hour,stop,direction,count\n8,AA,in,90\n8,CC,in,10\n8,CC,out,60\n8,DD,out,40\n", {}),
        ("hour,Halt,in,out\n8,Old,90,0\n8,CC,*,60\n8,DD,0,40\n", {"column": ["Halt=station"], "od_suppressed": 10}),
        (
            "date,hour,station,entries,exits\n2024-01-01,8,AA,90,0\n2024-01-01,8,CC,10,60\n2024-01-01,8,DD,0,40\n"
            "2024-01-02,8,BB,5,5\n",
            {"od_date": "2024-01-01"},
        ),
    ],
)
def test_one_table_may_hold_both_in_any_of_the_usual_forms(estimated, table, options):
    plain = estimated(entries=HEADER + "8,AA,90\n8,CC,10\n", exits=HEADER + "8,CC,60\n8,DD,40\n")
    assert journeys(estimated(entries=table, exits=table, aliases="name,station\nOld,AA\n", **options)) == journeys(
        plain
    )


@pytest.mark.parametrize(
    ("table", "slots"),
    [
        ("station,0800-0815,0815-0830\nAA,30,10\n", {"08:00 08:15": 30, "08:15 08:30": 10}),
        ("hour,AA,BB\n8,30,10\n", {"08:00 09:00": 40}),
        ("time,station,count\n07:00-09:00,AA,40\n", {"07:00 08:00": 20, "08:00 09:00": 20}),
        ("time,station\n08:01:10,AA\n08:02:20,AA\n08:20:00,BB\n", {"08:00 08:15": 2, "08:15 08:30": 1}),
    ],
)
def test_the_journeys_keep_the_times_of_the_entries(estimated, table, slots):
    assert by(estimated(entries=table), 0, 1) == pytest.approx(slots, abs=0.01)


def test_every_count_that_is_left_out_or_does_not_fit_is_accounted_for(estimated):
    result = estimated(entries=HEADER + "8,AA,75\n8,Nowhere,25\n", exits=HEADER + "8,BB,30\n")
    assert sum(journeys(result).values()) == pytest.approx(75, abs=0.01)
    assert warned(result, 'a name in "entries.csv" matches no', "25 trips (25.0%)") and noted(result, '"Nowhere"')
    assert warned(result, "30 exits for 75 entries") and warned(result, 'count nobody in "exits.csv"', '"AA"')


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entries": HEADER + "8,Nowhere,5\n"}, r"entries\.csv: none of its counts.*--aliases"),
        ({"entries": HEADER + "8,AA,5\n", "exits": HEADER + "8,BB,many\n"}, r'exits\.csv, row 2.*"many"'),
        ({"entries": "hour,station,exits\n8,AA,5\n"}, r'entries\.csv.*"exits"'),
        ({"entries": "hour,station,tap,count\n8,AA,out,5\n"}, r"entries\.csv: none of its rows says in"),
        ({"exits": HEADER}, "--exits only improves"),
        ({"entries": HEADER, "od": "trips.csv"}, "one source of demand"),
        ({"entries": HEADER, "od_stamp": "exit"}, "as --exits"),
    ],
)
def test_bad_counts_and_options_are_refused(estimated, options, message):
    with pytest.raises(InputError, match=message):
        estimated(**options)


def test_the_benchmark_finds_exits_to_help_where_riders_do_not_return(tmp_path):
    (tmp_path / "od.csv").write_text("hour,from,to,trips\n8,AA,BB,500\n12,BB,DD,300\n17,DD,CC,400\n")
    found = measure_station_counts(zipped(tmp_path, FEED), WEDNESDAY, tmp_path / "od.csv")
    assert found["both"]["weighted_error"] < 0.05 < 0.3 < found["entries"]["weighted_error"]
