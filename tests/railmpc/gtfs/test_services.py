import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.railway import traction
from railbase.clock import format_clock
from railmpc.cli import main
from railmpc.files.case.reading import load_case
from tests.railmpc.gtfs.feeds import WEDNESDAY, chains, departures, files, imported, noted, shuttle, trip, zipped


def test_trains_turn_first_in_first_out_unless_they_would_wait_too_long(tmp_path):
    out = [trip(f"out{n}", "ABC", start) for n, start in enumerate(["08:00", "08:03", "08:30"])]
    back = [trip(f"back{n}", "CBA", start) for n, start in enumerate(["08:10", "08:13", "09:30"])]
    assert chains(imported(tmp_path, files(*out, *back))) == [["out0", "back0"], ["out1", "back1"], ["out2"], ["back2"]]
    assert len(chains(imported(tmp_path, files(*out, *back), one_way=True))) == 6


def test_blocks_go_before_turnarounds_and_are_cut_into_round_trips(tmp_path):
    first = [
        trip(f"a{n}", way, start, block="a") for n, (way, start) in enumerate([("ABC", "08:00"), ("CBA", "08:13")])
    ]
    starts = [("ABC", "08:03"), ("CBA", "08:10"), ("ABC", "08:20"), ("CBA", "08:30")]
    second = [trip(f"b{n}", way, start, block="b") for n, (way, start) in enumerate(starts)]
    assert chains(imported(tmp_path, files(*first, *second))) == [["a0", "a1"], ["b0", "b1"], ["b2", "b3"]]


def test_a_short_turn_comes_back_from_mid_line_and_keeps_the_headway_there(tmp_path):
    result = imported(
        tmp_path, files(trip("long", "ABC", "08:00"), trip("short", "AB", "08:04"), trip("home", "BA", "08:10"))
    )
    assert chains(result) == [["long"], ["short", "home"]]
    assert [service.stops[1].platform for service in result.case.lines[0].services] == ["to CC", "to CC"]


def test_a_depot_holds_what_the_timetable_needs_and_the_spare_share(tmp_path):
    trips = [
        trip(f"{way}{n}", way, f"08:{start + 3 * n:02d}") for n in range(3) for way, start in (("AB", 0), ("BA", 5))
    ]
    (depot,) = imported(tmp_path, files(*trips), regular_units=4, max_units=6, spare=25).case.depots
    assert (depot.name, depot.units, depot.units_range) == ("R at AA", 15, (12, 18))


def test_a_route_in_one_direction_does_not_need_a_new_train_for_each_trip(tmp_path):
    result = imported(tmp_path, files(*(trip(f"t{hour}", "ABC", f"{hour}:00") for hour in range(6, 20))), spare=0)
    assert [(depot.name, depot.units) for depot in result.case.depots] == [("R at AA", 2)]
    assert noted(result, "empty run", '"CC"')


def test_limits_leave_room_under_the_published_times(tmp_path):
    (line,) = imported(tmp_path, files(*(trip(f"t{n}", "ABC", f"08:0{n}", dwell_s=10) for n in range(3)))).case.lines
    assert (line.min_dwell_s, line.min_headway_s) == (10, 40)


def test_an_overtaking_train_gets_a_platform_of_its_own(tmp_path):
    result = imported(tmp_path, files(trip("slow", "ABCD", "08:00", run_s=240), trip("fast", "ABCD", "08:02")))
    assert departures(result)["fast"] == ["08:02", "08:04", "08:06", "08:08"]
    assert [service.stops[1].platform for service in result.case.lines[0].services] == ["to CC", "to CC (2)"]
    assert noted(result, "overtake", '"BB"')


def test_a_branch_and_a_loop_have_their_true_lengths(tmp_path):
    feed = files(trip("trunk", "ABCD", "08:00"), trip("branch", "ABF", "08:05"), trip("loop", "GHIG", "08:00", "L"))
    result = imported(tmp_path, feed)
    branched, loop = result.case.lines
    assert branched.stations == ["AA", "BB", "CC", "DD", "FF"]
    assert branched.energy_by_section()["BB", "FF"] == traction.energy(4448)
    assert loop.energy_by_section()["II", "GG"] == traction.energy(2224)


def test_the_two_directions_of_a_line_may_be_routes(tmp_path):
    result = imported(tmp_path, files(trip("out", "ABC", "08:00", "N"), trip("back", "CBA", "08:10", "S")))
    assert [line.name for line in result.case.lines] == ["N + S"]
    assert chains(result) == [["out", "back"]]


def test_shared_track_is_named_or_else_modelled(tmp_path):
    feed = files(trip("red", "ACDE", "08:00"), trip("blue", "BCDF", "08:03", "B"))
    assert noted(imported(tmp_path, feed), '"R", "B" share track', '"CC - DD"')
    assert noted(imported(tmp_path, feed), "share track", "keep their headway and order")
    network = imported(tmp_path, feed, merge=["R,B"]).case.network
    at_junction = network.events[network.events["station"] == network.stations.index("CC")]
    assert len(set(at_junction["platform"])) == len(set(at_junction["queue"])) == 1


TRIPS = st.tuples(
    st.text("ABCDEF", min_size=2, max_size=6).filter(lambda stops: all(map(str.__ne__, stops, stops[1:]))),
    st.integers(1, 60).map(lambda minute: format_clock(60 * minute)),
    st.sampled_from("RRB"),
    st.sampled_from(["", "", "a"]),
    st.sampled_from([(60, 0), (120, 30), (300, 45)]),
)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(TRIPS, min_size=1, max_size=10, unique_by=lambda drawn: drawn[:2]))
def test_any_timetable_becomes_a_valid_case_with_its_published_departures(tmp_path_factory, drawn):
    folder = tmp_path_factory.mktemp("feed")
    trips = [trip(f"t{n}", *rest, run_s=run_s, dwell_s=dwell_s) for n, (*rest, (run_s, dwell_s)) in enumerate(drawn)]
    result = imported(folder, files(*trips))
    found = departures(result)
    assert {name: times[:-1] for name, times in found.items()} == {t[0]: [c[2] for c in t[1][:-1]] for t in trips}
    assert load_case(result.save(folder / "case")).model_dump() == result.case.model_dump()


def run(*args):
    with pytest.raises(SystemExit) as stopped:
        main(["import-gtfs", *map(str, args)])
    return stopped.value.code


def test_the_command_prints_the_warnings_and_writes_every_note_as_a_comment(tmp_path, capsys):
    command = zipped(tmp_path, files(*shuttle("ABC"))), "--date", WEDNESDAY, "--out", tmp_path / "case"
    assert run(*command, "--synthetic-demand") == 0
    printed = capsys.readouterr().out.splitlines()
    result = imported(tmp_path, files(*shuttle("ABC")))
    assert [line[2:] for line in printed if line.startswith("- ")] == result.warnings == result.notes[:2]
    assert "default approach" in printed[-2] and printed[-1].startswith("railmpc simulate")
    text = (tmp_path / "case" / "case.toml").read_text()
    comments = " ".join(line.lstrip("# ") for line in text.splitlines() if line.startswith("#"))
    assert comments == " ".join(result.notes)
    assert "SYNTHETIC" in comments
    assert run(*command, "--synthetic-demand") == 0

    for options, message in (["--synthetic-demand", "--spare", 90], "--overwrite"), ([], "either --od FILE or"):
        assert run(*command, *options) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "case" / "case.toml").read_text() == text
