import numpy as np
import pytest

from railbase.errors import InputError
from tests.railmpc.gtfs.feeds import CROSSING, HEADER, files, imported, noted, shuttle, trip


def totals(result):
    sections = ((line.name, *item) for line in result.case.lines for item in line.demand.sections.items())
    return {f"{line} {section}": round(sum(counts)) for line, section, counts in sections if any(counts)}


def mean_minute(result, section):
    demand = result.case.lines[0].demand
    return np.average(np.mean(demand.slots, axis=1), weights=demand.sections[section]) / 60


def test_a_journey_counts_once_on_each_section_of_each_line(routed):
    result = routed("8,AA,EE,600\n8,AA,CC,60\n8,aa,CC,60\n8,CC,B,6\n")
    assert totals(result) == {"R AA_BB": 720, "R BB_CC": 120, "R CC_BB": 6, "S BB_EE": 600}
    assert len(result.case.network.transfers) == 0


def test_counts_move_along_with_the_train_from_their_entry_or_back_from_their_exit(routed):
    feed = files(*(trip(f"t{hour}", "ABC", f"{hour}:00", run_s=1200, dwell_s=0) for hour in (7, 8, 9)))
    for stamp, offsets in ("entry", [2, 22]), ("exit", [-42, -22]):
        result = routed("8,AA,CC,600\n", feed, od_stamp=stamp)
        assert [mean_minute(result, s) - 8.5 * 60 for s in ("AA_BB", "BB_CC")] == pytest.approx(offsets)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time;from;to;trips\n", "08:00-09:00;AA;CC;600\nTotal;;;600"),
        ("date,start,end,origin,destination,count\n", "06/08/2025,8:00 AM,9:00 AM,AA,CC,600"),
        ("time,origin,destination,passengers\n", "2025-03-05 08:00,AA,CC,300\n2025-03-05 08:30,AA,CC,300"),
        ("date," + HEADER, "2025-03-04,8,AA,CC,5\n2025-03-05,8,AA,CC,600"),
    ],
)
def test_every_way_of_giving_the_time_gives_the_same_demand(routed, header, rows):
    assert routed(rows, header=header).case.lines[0].demand == routed("8,AA,CC,600").case.lines[0].demand


def test_one_of_several_other_days_must_be_chosen(routed):
    rows, header = "2024-01-01,8,AA,BB,5\n2024-01-02,8,AA,BB,60", "date," + HEADER
    with pytest.raises(InputError, match=r"2 dates run from 2024-01-01 to 2024-01-02. Choose one with --od-date"):
        routed(rows, header=header)
    assert totals(routed(rows, header=header, od_date="2024-01-02")) == {"R AA_BB": 60}


def test_hours_after_midnight_belong_to_the_end_of_the_day(routed):
    result = routed("0,AA,BB,60", files(*shuttle("AB", hours=(6, 23, 24))))
    assert mean_minute(result, "AA_BB") == pytest.approx(24.5 * 60 + 2)


def test_unmatched_names_are_listed_with_their_share_until_an_alias_maps_them(routed):
    rows = "8,AA,BB,60\n8,Old Town,BB,30\n8,BB,BB,30\n"
    result = routed(rows)
    assert noted(result, 'Unmatched name "Old Town"', "25.00%")
    assert noted(result, "end where they start", "30 trips (25.0%)")
    assert totals(routed(rows, aliases="old town,CC\n")) == {"R AA_BB": 60, "R CC_BB": 30}
    with pytest.raises(InputError, match=r'aliases\.csv, row 2, column "station": "ZZ" is not a known stop'):
        routed(rows, aliases="Old Town,ZZ\n")
    with pytest.raises(InputError, match=r"none of its 5 trips.*--aliases"):
        routed("8,Here,There,5")


def test_passengers_walk_where_the_feed_allows_it_and_are_otherwise_reported(routed):
    feed, rows = files(*shuttle("AB"), *shuttle("CD", "S")), "8,AA,DD,60\n"
    assert noted(routed(rows, feed), "no trains join", "60 trips (100.0%)")
    joined = feed | {"transfers": "from_stop_id,to_stop_id,transfer_type\nB,C,2\n"}
    assert totals(routed(rows, joined)) == {"R AA_BB": 60, "S CC_DD": 60}


def test_nobody_waits_for_an_express_that_runs_at_another_time(routed):
    feed = files(*shuttle("ABC"), *(trip(f"x{n}", "AC", f"17:{n}0") for n in range(6)))
    assert totals(routed("8,AA,CC,60\n17,AA,CC,120\n", feed)) == {"R AA_BB": 60, "R BB_CC": 60, "R AA_CC": 120}


def test_lines_on_shared_track_split_its_passengers_by_their_trains(routed):
    feed = files(*shuttle("ACD", minutes=(0, 15, 30, 45)), *shuttle("BCD", "S", minutes=range(2, 56, 5)))
    found = totals(routed("8,CC,DD,1500\n", feed))
    assert found == pytest.approx({"R CC_DD": 400, "S CC_DD": 1100}, rel=0.05)


def test_synthetic_demand_overfills_the_regular_trains_in_the_peak_only(tmp_path):
    feed = files(*shuttle("ABCDE", hours=range(6, 22), minutes=(0, 15, 30, 45)))
    result = imported(tmp_path, feed, unit_capacity=100)
    demand = result.case.lines[0].demand
    busiest = np.max(list(demand.sections.values()), axis=0)
    assert busiest.max() == pytest.approx(1.3 * 200, rel=0.1)
    assert busiest[demand.slots.index((12 * 3600, 12.25 * 3600))] < 100
    assert "synthetic" in result.case.name


def test_the_import_takes_a_day_type_a_mapped_column_and_the_feeds_time_zone(routed):
    feed = CROSSING | {"agency": "agency_name,agency_timezone\nToy Metro,Asia/Kolkata\n"}
    rows = "2025-03-06T02:30Z,AA,BB,50\n2025-03-07T02:30Z,AA,BB,70\n2025-03-08T02:30Z,AA,BB,9\n"
    result = routed(rows, feed, "time,from,to,Anzahl\n", od_date="weekday", column=["Anzahl=trips"])
    assert result.case.lines[0].demand == routed("8,AA,BB,60").case.lines[0].demand


def test_a_matrix_without_times_is_spread_as_the_trains_are_or_over_its_hours(routed):
    feed, rows = files(*shuttle("AB", hours=(7, 9))), "AA,,120\nBB,0,\n"
    result = routed(rows, feed, ",AA,BB\n")
    assert totals(result) == {"R AA_BB": 120} and noted(result, "has no times")
    assert mean_minute(result, "AA_BB") == pytest.approx(8.5 * 60 + 2)
    assert mean_minute(routed(rows, feed, ",AA,BB\n", od_hours="07:00-08:00"), "AA_BB") == pytest.approx(7.5 * 60 + 2)
