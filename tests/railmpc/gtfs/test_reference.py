"""What the GTFS reference says of stop times, frequencies, transfers and the clock."""

import numpy as np
import pytest

from railmpc import Transfer, load_case
from tests.railmpc.gtfs.feeds import chains, departures, files, imported, noted, shuttle, trip, warned, with_column

BANDS = "trip_id,start_time,end_time,headway_secs\n"
RULES = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,to_route_id\n"
LINKS = "from_trip_id,to_trip_id,transfer_type\n"
CROSSING = files(*shuttle("ABC"), *shuttle("DBE", "S"))
EXPRESS = files(*shuttle("ABCD"), *shuttle("ABD", "X", minutes=range(5, 60, 10)))


@pytest.fixture
def routed(tmp_path):
    def route(feed, *journeys):
        rows = "".join(f"8,{a * 2},{b * 2},600\n" for a, b in journeys)
        (tmp_path / "od.csv").write_text(f"hour,origin,destination,trips\n{rows}")
        return imported(tmp_path, feed, od=tmp_path / "od.csv")

    return route


def loads(result):
    """The passengers of each used section, by line and stop ids."""
    sections = ((line.name, *item) for line in result.case.lines for item in line.demand.sections.items())
    return {f"{line} {name[0]}{name[-1]}": round(sum(counts)) for line, name, counts in sections if any(counts)}


def closed(feed, column, route, stop):
    return with_column(feed, column, lambda trip_id, at: int(trip_id[0] == route and at == stop))


def test_nobody_boards_where_there_is_no_pickup_but_those_aboard_ride_on(routed):
    assert loads(routed(EXPRESS, "BD")) == {"X BD": 600}
    feed = closed(EXPRESS, "pickup_type", "X", "B")
    assert loads(routed(feed, "BD")) == {"R BC": 600, "R CD": 600}
    assert loads(routed(feed, "AD")) == {"X AB": 600, "X BD": 600}
    assert noted(routed(feed, "BD"), "pickup_type", '"BB"')


def test_nobody_alights_where_there_is_no_drop_off(routed):
    assert loads(routed(closed(EXPRESS, "drop_off_type", "X", "B"), "DB")) == {"R DC": 600, "R CB": 600}


def test_shared_track_gives_no_passengers_to_trains_that_they_may_not_use(routed):
    assert set(loads(routed(EXPRESS, "AB"))) == {"R AB", "X AB"}
    for column, stop in ("pickup_type", "A"), ("drop_off_type", "B"):
        assert loads(routed(closed(EXPRESS, column, "X", stop), "AB")) == {"R AB": 600}


def test_a_stop_on_request_is_a_stop(routed):
    feed = with_column(with_column(EXPRESS, "pickup_type", lambda *_: 2), "drop_off_type", lambda *_: 3)
    assert loads(routed(feed, "BD")) == {"X BD": 600}


def test_a_queue_that_only_some_of_a_lines_trains_may_serve_gets_a_warning(tmp_path):
    feed = closed(files(trip("a", "ABC", "08:00"), trip("b", "ABC", "08:10")), "pickup_type", "a", "B")
    assert warned(imported(tmp_path, feed), "pickup_type", '"BB - CC" (1 of 2 trains')


@pytest.mark.parametrize("start", ["13:00", "23:59"])
def test_a_band_starts_at_the_first_stop_even_if_passengers_cannot_use_it(tmp_path, start):
    feed = files(trip("t", "ABC", start), frequencies=BANDS + "t,08:00:00,08:15:00,600\n")
    feed["stop_times"] = feed["stop_times"].replace("24:", "00:")
    feed = closed(closed(feed, "pickup_type", "t", "A"), "drop_off_type", "t", "A")
    assert departures(imported(tmp_path, feed)) == {"t@08:00:00": ["08:02", "08:04"], "t@08:10:00": ["08:12", "08:14"]}


def test_of_overlapping_bands_the_later_runs_while_it_lasts(tmp_path):
    def starts(bands):
        result = imported(tmp_path, files(trip("t", "AB", "08:00"), frequencies=BANDS + bands))
        return [times[0] for times in departures(result).values()], warned(result, "overlap", '"t" (06:00-')

    nested = "t,06:00,07:10,1200\nt,06:15,06:45,900\n"
    assert starts(nested) == (["06:00", "06:15", "06:30", "07:00"], True)
    assert starts("t,06:00,06:30,1200\nt,06:30,07:00,1200\n" * 2) == (["06:00", "06:20", "06:30", "06:50"], False)


def test_a_forbidden_transfer_leaves_no_path_but_the_station_stays_open(routed):
    feed = CROSSING | {"transfers": RULES + "B,B,3\n"}
    assert loads(routed(feed, "AE")) == {}
    assert loads(routed(feed, "AC", "DB", "BE")) == {"R AB": 600, "R BC": 600, "S DB": 600, "S BE": 600}
    assert warned(routed(feed, "AC"), "forbids", '"BB"')


def test_a_rule_for_routes_overrides_one_for_stops_and_holds_one_way(routed):
    feed = CROSSING | {"transfers": RULES + "B,B,3\nB,B,0,,S,R\n"}
    assert loads(routed(feed, "AE", "DC")) == {"S DB": 600, "R BC": 600}


def test_a_rule_for_a_station_holds_at_its_platforms(routed):
    stops = CROSSING["stops"].replace("B,BB,0.66,10,", "P,BB,0.66,10,\nB,Platform,0.66,10,P")
    assert loads(routed(CROSSING | {"stops": stops, "transfers": RULES + "P,P,3\n"}, "AE")) == {}


def test_no_walk_gets_round_a_forbidden_transfer(routed):
    feed = files(
        *shuttle("ABC"), *shuttle("DBE", "S"), trip("t", "FG", "08:30", "T"), transfers=RULES + "B,B,3\nB,F,0\n"
    )
    assert loads(routed(feed, "AE")) == {}
    assert loads(routed(feed, "AG", "FE")) == {"R AB": 600, "T FG": 600, "S BE": 600}
    feed = files(*shuttle("ABC"), *shuttle("FG", "T"), transfers=RULES + "B,F,3\nF,B,0\n")
    assert loads(routed(feed, "AG", "GA")) == {"T GF": 600, "R BA": 600}


def test_the_least_transfer_time_delays_passengers_and_goes_into_the_case(routed):
    def onward_s(result):
        demand = result.case.lines[1].demand
        return np.average(np.mean(demand.slots, axis=1), weights=demand.sections["BB_EE"])

    usual, slow = (routed(CROSSING | {"transfers": RULES + rule}, "AE") for rule in ("", "B,B,2,1860\n"))
    assert onward_s(slow) - onward_s(usual) == pytest.approx(1800)
    assert (usual.case.transfers, slow.case.transfers) == ([], [Transfer(station="BB", time_s=1860)])
    assert [line.transfer_s for line in slow.case.lines] == [60, 60]


@pytest.mark.parametrize(
    ("rules", "transfers"),
    [
        ("B,B,1,\n", [Transfer(station="BB", time_s=0)]),
        ("B,B,2,300,R,S\n", [Transfer(station="BB", time_s=300, line="R")]),
        (
            "B,B,2,300,R,S\nB,B,2,90,S,R\n",
            [Transfer(station="BB", time_s=t, line=r) for r, t in (("R", 300), ("S", 90))],
        ),
        ("C,E,2,400\n", []),
    ],
)
def test_a_transfer_time_holds_only_at_its_station_and_for_its_line(routed, tmp_path, rules, transfers):
    result = routed(CROSSING | {"transfers": RULES + rules}, "AE")
    assert result.case.transfers == load_case(result.save(tmp_path / "case")).transfers == transfers
    assert {line.transfer_s for line in result.case.lines} == {60}


def test_passengers_avoid_a_slow_transfer(routed):
    feed = files(*shuttle("ABC"), *shuttle("CDBE", "S"))
    assert set(loads(routed(feed, "AE"))) == {"R AB", "S BE"}
    assert "R BC" in loads(routed(feed | {"transfers": RULES + "B,B,2,1800\n"}, "AE"))


@pytest.mark.parametrize("block", ["b{}", ""])
def test_linked_trips_override_blocks_and_turnarounds(tmp_path, block):
    ups = [trip(f"u{n}", "ABC", f"08:{n}0", block=block.format(n)) for n in range(3)]
    downs = [trip(f"d{n}", "CBA", f"08:{n}8", block=block.format(n)) for n in range(3)]
    result = imported(tmp_path, files(*ups, *downs, transfers=LINKS + "u0,d1,5\nu1,d2,4\n"))
    assert sorted(chains(result)) == [["d0"], ["u0", "d1"], ["u1", "d2"], ["u2"]]


def test_a_link_that_the_case_cannot_keep_gets_a_warning(tmp_path):
    feed = files(trip("in", "AB", "08:00"), trip("on", "BC", "08:03", "S"), transfers=LINKS + "in,on,4\n")
    assert warned(imported(tmp_path, feed), "Linked trips", '"in - on" (90 s apart)')


def test_an_in_seat_transfer_holds_where_changing_is_forbidden(routed):
    feed = files(trip("in", "AB", "08:30"), trip("on", "BC", "08:35", "S"))
    rules = "from_stop_id,to_stop_id,transfer_type,from_trip_id,to_trip_id\nB,B,3\n"
    assert loads(routed(feed | {"transfers": rules + "B,B,5,in,on\n"}, "AC")) == {}
    assert loads(routed(feed | {"transfers": rules + "B,B,4,in,on\n"}, "AC")) == {"R AB": 600, "S BC": 600}


def test_rows_with_an_unknown_trip_are_named_and_those_of_other_days_are_not(tmp_path):
    feed = files(trip("t", "AB", "08:00"), trip("other", "AB", "09:00", service="fair"), trip("stray", "AB", "10:00"))
    feed["trips"] = feed["trips"].replace("stray,R,,week\n", "lost,Q,,week\n")
    feed["calendar_dates"] = "service_id,date,exception_type\nfair,20250306,1\n"
    feed["frequencies"] = BANDS + "ghost,06:00,07:00,600\n"
    feed["transfers"] = LINKS + "t,nobody,4\nt,other,4\n"
    result = imported(tmp_path, feed)
    for name, trip_id in ("stop_times", "stray"), ("frequencies", "ghost"), ("transfers", "nobody"):
        assert warned(result, f"{name}.txt with an unknown trip", f'(1): "{trip_id}"')
    assert warned(result, "unknown route", '"lost"')
    assert not noted(result, '"other"')


@pytest.mark.parametrize(
    ("day", "start", "words"),
    [
        ("2025-03-30", "08:00", "before the change the clock is 60 minutes behind"),
        ("2025-10-26", "08:00", "before the change the clock is 60 minutes ahead"),
        ("2025-03-29", "26:30", "after the change the clock is 60 minutes ahead"),
        ("2025-03-29", "23:00", None),
        ("2025-03-31", "00:10", None),
    ],
)
def test_a_change_of_the_clocks_gets_a_warning(tmp_path, day, start, words):
    feed = files(
        trip("t", "AB", start),
        agency="agency_name,agency_timezone\nToy,Europe/Amsterdam\n",
        calendar=None,
        calendar_dates=f"service_id,date,exception_type\nweek,{day.replace('-', '')},1\n",
    )
    assert warned(imported(tmp_path, feed, day), "daylight saving", words or "") == bool(words)


def test_counts_are_read_in_the_feeds_zone_and_may_be_the_mean_of_a_day_type(tmp_path):
    feed = files(*shuttle("AB"), agency="agency_name,agency_timezone\nToy,Asia/Tokyo\n")
    rows = "2025-03-04T08:00+09:00,AA,BB,100\n2025-03-04T23:00Z,AA,BB,300\n"
    (tmp_path / "od.csv").write_text(f"time,origin,destination,trips\n{rows}")
    demand = imported(tmp_path, feed, od=tmp_path / "od.csv", od_date="weekday").case.lines[0].demand
    assert sum(demand.sections["AA_BB"]) == pytest.approx(200, abs=0.5)
    assert np.average(np.mean(demand.slots, axis=1), weights=demand.sections["AA_BB"]) // 3600 == 8
