import pytest

import railmpc

CLOSED = {"line": "R", "from": "CC", "to": "DD", "start_s": "08:00", "end_s": "08:45"}


@pytest.fixture(scope="module")
def controller(metro):
    return railmpc.Controller(metro, "search")


def test_the_regular_timetable_needs_no_action_and_an_unchanged_plan_has_no_changes(metro):
    controller = railmpc.Controller(metro, "regular")
    first = controller.step({"clock": "08:00"}).to_json()
    assert first["actions"] == controller.step({"clock": "08:04", "plan": first}).to_json()["changes"] == []


def test_a_blockage_brings_actions_that_are_due_soon_and_match_the_plan(metro, controller):
    calm = controller.step({"clock": "08:00"}).to_json()
    planned = controller.step({"clock": "08:00", "blockages": [CLOSED], "plan": calm}).to_json()
    calls = {(call["service"], call["stop"]): call for call in planned["calls"]}
    ends = [action for action in planned["actions"] if action["kind"] == "end"]
    assert ends and all(action["at_s"] < 8 * 3600 + 300 for action in planned["actions"])
    for action in ends:
        call = calls[action["service"], action["stop"]]
        assert call["units"] == 0 and action["station"] in call.get("turnback", call.get("depot")) and call["drawn"] < 0
        assert action["text"].startswith(f"End trip {call['trip_id']} of line R at {call['station']} at 0")
    cancelled = {call["service"] for call in planned["calls"] if not call["units"]}
    assert {change["service"] for change in planned["changes"] if change["kind"] == "cancelled"} == cancelled

    lifted = controller.step({"clock": "08:00", "plan": planned}).to_json()
    assert {change["service"] for change in lifted["changes"] if change["kind"] == "restored"} == cancelled


def test_a_new_delay_is_a_change_of_time_and_no_order_to_hold(metro):
    controller = railmpc.Controller(metro, "regular")
    stuck = {"trip_id": "RA8:00", "station": "AA", "expected_departure_s": "08:03"}
    before = controller.step({"clock": "08:00"}).to_json()
    planned = controller.step({"clock": "08:00", "calls": [stuck], "plan": before}).to_json()
    assert planned["changes"][0]["text"] == "Trip RA8:00 of line R leaves AA at 08:03, 180 s later."
    assert planned["actions"] == []
