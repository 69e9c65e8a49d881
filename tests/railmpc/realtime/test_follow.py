import json
import signal
import subprocess
import sys
import threading
from itertools import chain, repeat
from pathlib import Path

import pytest

import railmpc
from benchmarks.control_room.replay import Replay, followed_day, send, serving
from railbase.clock import parse_clock
from railmpc.api.following import Follower
from railmpc.files.following import open_following
from railmpc.files.state.desk import DeskTables
from railmpc.realtime.following import Tracker
from railmpc.realtime.sources import Address, Folder
from tests.clock import FROZEN
from tests.networks import changed
from tests.railmpc.realtime.snapshots import MIDNIGHT, leaving, moment, parsed, snapshot, update

CLOSED = railmpc.Blockage(line="R", from_station="CC", to_station="DD", start_s="08:00", end_s="08:45")
STUCK = update("RA8:00", {"stop_id": "B", "departure": {"time": moment("08:20")}})
OTHER = update("RG8:00", {"stop_id": "F", "departure": {"delay": 0}})


def logged(folder):
    return [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("trouble", [{}, {"delays_per_hour": 2}, {"blockages": [CLOSED]}])
def test_a_replayed_day_costs_what_it_does_in_simulate_and_needs_no_repairs(metro, tmp_path, clock, trouble):
    trouble = railmpc.Disturbances(**trouble)
    if trouble.blockages:  # a feed does not tell of riders who were left behind, so there must be few
        metro = changed(metro, unit_capacity=1500)
    run = railmpc.simulate(metro, whole_day=True, disturbances=trouble)
    followed = followed_day(metro, run.start_s, len(run.steps), trouble, tmp_path)
    assert followed.cost == pytest.approx(run.cost, rel=0.02)
    assert followed.end_s == run.end_s
    assert [repair for line in logged(tmp_path / "plans") for repair in line["repairs"]] == []
    assert bool(followed.cancelled_sections) == bool(trouble.blockages)


def test_it_plans_through_every_kind_of_bad_reply_and_keeps_what_it_knew(metro, tmp_path, clock):
    good = snapshot("08:03", STUCK)
    keys = []
    answers = {
        "": lambda handler: send(handler, good),
        "status 503": lambda handler: handler.send_error(503),
        "no whole answer came within 60 s": lambda handler: (clock.sleep(61), send(handler, good)),
        "it is empty": lambda handler: send(handler, b""),
        "not GTFS-Realtime": lambda handler: send(handler, good[::-1]),
        "cut short": lambda handler: send(handler, good[:9], len(good)),
        "the request failed": lambda handler: handler.connection.close(),
        "120 s older": lambda handler: send(handler, snapshot("08:01", OTHER)),
        "ahead of the clock": lambda handler: send(handler, snapshot("10:30", OTHER)),
        "no trip updates": lambda handler: send(handler, snapshot("08:05")),
    }
    turns = chain(answers.values(), repeat(answers[""]))

    def answer(handler):
        keys.append(handler.headers["X-Key"])
        next(turns)(handler)

    plans = []

    def keep(plan):
        plans.append(plan)
        if "no trip updates" in plan["knowledge"]["trouble"]:
            raise StopAsyncIteration

    with serving(answer) as address, pytest.raises(StopAsyncIteration):
        options = {"poll_s": 0.001, "timeout_s": 60, "headers": {"X-Key": "sesame"}, "approach": "regular"}
        railmpc.follow(metro, f"{address}?key=sesame", tmp_path, on_plan=keep, **options)
    for plan, trouble in zip(plans, answers, strict=True):
        assert trouble in plan["knowledge"]["trouble"]
        assert leaving(plan, "RA8:00")["B"] == parse_clock("08:20")
    assert plans[0]["knowledge"]["age_s"] == 0 and plans[-1]["knowledge"]["age_s"] == 120
    assert set(keys) == {"sesame"}
    assert not any(b"sesame" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_a_server_that_stays_silent_is_given_up_on():
    over = threading.Event()
    with serving(lambda _: over.wait()) as address:
        replies = list(Address(address, 0.05, {}).poll())
        over.set()
    assert [reply.trouble for reply in replies] == ["no whole answer came within 0.05 s"]


@pytest.fixture
def live(metro, tmp_path):
    """Set a live feed's clock, put any snapshot in its folder, and return the newest plan."""
    now = [0]
    metro = changed(metro, control={"cancel_for_delays": False})
    (feed := tmp_path / "feed").mkdir()
    (table := tmp_path / "closed.csv").write_text("line,from,to,start,end\n")
    source = Folder(feed)
    with open_following(tmp_path / "out", {}, overwrite=False) as folder:
        follower = Follower(
            railmpc.Controller(metro), Tracker(metro, lambda: now[0]), folder, DeskTables(metro, {"blockages": table})
        )

        def poll(clock, *updates, midnight=MIDNIGHT):
            now[0] = moment(clock, midnight)
            if updates:
                (feed / f"{now[0]}.pb").write_bytes(snapshot(clock, *updates, midnight=midnight))
            return [None, *follower.poll(source)][-1]

        yield poll


def test_in_a_long_silence_its_plans_are_taken_as_run_and_its_knowledge_ages(live):
    assert live("08:00") is None
    live("08:03", STUCK)
    for clock, age_s in ("08:10", 420), ("08:30", 1620), ("10:30", 8820):
        plan = live(clock)
        assert (plan["knowledge"]["age_s"], plan["clock"]) == (age_s, parse_clock(clock))
        assert plan["disturbed"] == (clock < "09") and not any(call["units"] == 0 for call in plan["calls"])
    assert max(call["departure_s"] - call["planned_departure_s"] for call in plan["calls"]) < 360


def test_the_next_service_day_starts_afresh(live):
    live("08:03", STUCK)
    assert live("23:00") is None
    plan = live("08:03", OTHER, midnight=MIDNIGHT + 86400)
    assert plan["knowledge"]["service_day"] == "2025-03-06" and not plan["disturbed"]


def test_the_table_of_blockages_is_read_again_and_a_slip_in_it_changes_nothing(live, tmp_path, caplog):
    def cancels(clock, row):
        (tmp_path / "closed.csv").write_text(f"line,from,to,start,end\n{row}")
        return any(call["units"] == 0 for call in live(clock, OTHER)["calls"])

    assert not cancels("08:00:00", "")
    assert cancels("08:00:10", "R,CC,DD,08:00,09:00")
    assert cancels("08:00:20", "R,CC,XX,08:00,09:00") and "the blockages stay as they were" in caplog.text
    assert not cancels("08:00:30", "")


def test_a_folder_is_read_in_order_and_a_second_call_reads_only_what_is_new(metro, tmp_path):
    (feed := tmp_path / "feed").mkdir()
    for name, data in ("9.pb", snapshot("08:03", STUCK)), ("10.pb", snapshot("08:04", OTHER)), ("11.pb", b"junk"):
        (feed / name).write_bytes(data)
    assert railmpc.follow(metro, feed, tmp_path / "out", give_up_s=0, effort=0.1) == 3
    (feed / "12.pb").write_bytes(snapshot("08:06", OTHER))
    assert railmpc.follow(metro, feed, tmp_path / "out", give_up_s=0, effort=0.1) == 1
    plan = json.loads((tmp_path / "out" / "plan.json").read_text())
    assert plan["clock"] == parse_clock("08:06") and leaving(plan, "RA8:00")["B"] == parse_clock("08:20")
    assert parsed((tmp_path / "out" / "trip-updates.pb").read_bytes()).header.timestamp == moment("08:06")


def test_after_a_kill_in_a_blockage_it_goes_on_with_the_trains_that_it_had_turned(metro, tmp_path, clock):
    metro = changed(metro, unit_capacity=1500)
    trouble = railmpc.Disturbances(blockages=[CLOSED])
    railmpc.save_case(metro, tmp_path / "case")
    out = tmp_path / "out"
    replay = Replay(railmpc.Plant(metro, "07:52", disturbances=trouble), out, tmp_path / "closed.csv")
    kills_s = [8.4 * 3600, 10.5 * 3600]

    def answer(handler):
        snapshot = replay.snapshot()
        if replay.plant.now_s < kills_s[0]:
            return send(handler, snapshot)
        kills_s.pop(0)
        return process.kill()

    with serving(answer) as address:
        command = [sys.executable, "-c", FROZEN, "follow", tmp_path / "case", "--gtfs-rt", address, "--out", out]
        command += ["--blockages", replay.table, "--poll", "0.001", "--timeout", "600"]
        for _ in range(2):
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=Path(__file__).parents[3])
            assert process.wait() == -signal.SIGKILL
    followed = replay.run()
    steps = round((followed.end_s - followed.start_s) / metro.control.step_s)
    (tmp_path / "unbroken").mkdir()
    unbroken = followed_day(metro, followed.start_s, steps, trouble, tmp_path / "unbroken")
    simulated = railmpc.simulate(metro, start="07:52", steps=steps, disturbances=trouble)
    assert followed.cancelled_sections and followed.cost == pytest.approx(unbroken.cost, rel=1e-9)
    assert followed.cost == pytest.approx(simulated.cost, rel=0.02)
    assert [repair for line in logged(out) for repair in line["repairs"]] == []


@pytest.mark.parametrize(
    ("feed", "reason"),
    [("ftp://127.0.0.1/feed", "http or https"), ("nowhere", "no such folder"), ("out", "read back as snapshots")],
)
def test_a_feed_that_can_never_work_is_refused_at_once(metro, tmp_path, monkeypatch, feed, reason):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    with pytest.raises(railmpc.InputError, match=reason):
        railmpc.follow(metro, feed, "out")
