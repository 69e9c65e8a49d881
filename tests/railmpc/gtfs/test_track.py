import pytest

import railmpc
from railbase.errors import InputError
from tests.railmpc.gtfs.feeds import files, imported, metro, noted, shuttle, trip

TRUNK = files(*shuttle("ACDE"), *shuttle("BCDF", "S", minutes=(4, 24, 44)))


@pytest.mark.parametrize(("separate", "arrives"), [(False, "08:12"), (True, "08:05:30")])
def test_a_train_waits_behind_another_lines_at_a_shared_platform_unless_the_track_is_separate(
    tmp_path, separate, arrives
):
    case = imported(tmp_path, TRUNK, separate_track=separate, min_headway=60).case
    stuck = {"trip_id": "RA8:00", "station": "CC", "expected_departure_s": "08:11"}
    calls = railmpc.plan(case, {"clock": "08:02", "calls": [stuck]}, approach="regular")["calls"]
    behind = next(call for call in calls if (call["trip_id"], call["station"]) == ("SB8:04", "CC"))
    assert (
        railmpc.Blockage(line="R", from_station="CC", to_station="DD", start_s=0, end_s=arrives).end_s
        == behind["arrival_s"]
    )


def test_riders_on_shared_track_take_the_first_train_of_either_line(routed):
    case = routed("8,CC,DD,600\n", TRUNK).case
    run = railmpc.simulate(case, approach="regular", whole_day=True)
    riders = run.riders_by("line")
    assert (riders["R"].trips, riders["S"].trips) == pytest.approx((480, 120), rel=0.02)


def test_turnbacks_are_proposed_where_trips_end_and_a_user_can_add_more(tmp_path):
    feed = files(*shuttle("ABCDE"), trip("short", "ABC", "8:10"), trip("back", "CBA", "8:30"))
    assert {turnback.station for turnback in imported(tmp_path, feed).case.turnbacks} == {"AA", "CC", "EE"}
    assert "DD" in {turnback.station for turnback in imported(tmp_path, feed, turnback=["dd"]).case.turnbacks}
    with pytest.raises(InputError, match='--turnback "ZZ" is not a station'):
        imported(tmp_path, feed, turnback=["ZZ"])


def test_sections_in_which_trains_never_meet_are_named_as_possible_single_track(tmp_path):
    starts = [f"{hour}:{minute:02d}" for hour in range(6, 20) for minute in range(0, 60, 10)]
    trips = [trip(f"{way}{start}", way, start) for start in starts for way in ("ABCD", "DCBA")]
    result = imported(tmp_path, files(*trips))
    assert noted(result, "single track", "AA - BB", "CC - DD") and not noted(result, "single track", "BB - CC")


def test_fixed_length_is_one_option_and_all_of_it_survives_the_case_file(tmp_path):
    case = metro(tmp_path, fixed_length=True)
    loaded = railmpc.load_case(railmpc.save_case(case, tmp_path / "case"))
    assert loaded.model_dump() == case.model_dump() and loaded.timezone == "Europe/Berlin"
    assert set(railmpc.simulate(loaded, effort=0.1).outcomes["units"]) == {2}
