"""Following a feed from a dispatcher's desk: its tables, its days, its alarms and its servers."""

import json
import threading

import pytest

import railmpc
from benchmarks.control_room.replay import serving
from railbase.clock import DAY_S, parse_clock
from railmpc.cli import main
from railmpc.files.state.sensed import read_loads
from railmpc.realtime.sources import Address
from tests.railmpc.realtime.snapshots import MIDNIGHT, leaving, moment, parsed, snapshot, update

ON_TIME = update("RG8:00", delay=0)


@pytest.fixture
def follow(metro, tmp_path, clock):
    def follow(*snapshots, approach="regular", **tables):
        (tmp_path / "feed").mkdir(exist_ok=True)
        for number, data in enumerate(snapshots):
            (tmp_path / "feed" / f"{number}.pb").write_bytes(data)
        for name, text in tables.items():
            if isinstance(text, str):
                tables[name] = tmp_path / f"{name}.csv"
                tables[name].write_text(text)
        plans = []
        given = {"give_up_s": 0, "on_plan": plans.append, "approach": approach}
        railmpc.follow(metro, tmp_path / "feed", tmp_path / "out", **given, **tables)
        return plans

    return follow


def thursday(clock, *updates):
    return snapshot(clock, *updates, midnight=MIDNIGHT + DAY_S)


def alarms(plan, kind):
    return [alarm["text"] for alarm in plan["alarms"] if alarm["kind"] == kind]


@pytest.mark.parametrize(
    "table",
    [
        "line,from,to,start,end\nR,CC,DD,2025-03-05 08:00,2025-03-05 08:45\n",
        "date,line,from,to,start,end\n2025-03-05,R,CC,DD,08:00,08:45\n2025-02-26,R,AA,BB,08:00,09:00\n",
    ],
)
def test_a_dated_blockage_closes_track_on_its_day_alone_and_each_day_has_its_log(follow, tmp_path, table):
    days = snapshot("08:01", ON_TIME), thursday("08:00", ON_TIME), thursday("08:01", ON_TIME)
    first, *_, second = follow(*days, blockages=table)
    assert leaving(first, "RA8:00")["C"] == parse_clock("08:45") and leaving(second, "RA8:00")["C"] == parse_clock(
        "08:04"
    )
    for name, day in ("log-2025-03-05.jsonl", "2025-03-05"), ("log.jsonl", "2025-03-06"):
        lines = (tmp_path / "out" / name).read_text().splitlines()
        assert {json.loads(line)["knowledge"]["service_day"] for line in lines} == {day}


def test_a_day_of_another_timetable_gets_no_orders_and_no_trips_until_one_fits(follow, tmp_path, caplog):
    days = [snapshot("08:01", ON_TIME), *(thursday(clock, update("weekend", delay=0)) for clock in ("08:00", "08:01"))]
    assert {plan["knowledge"]["service_day"] for plan in follow(*days)} == {"2025-03-05"}
    assert not parsed((tmp_path / "out" / "trip-updates.pb").read_bytes()).entity and "another timetable" in caplog.text
    fitted, silent = follow(*days, thursday("08:02", ON_TIME), thursday("08:05", update("weekend", delay=0)))
    assert not fitted["alarms"] and "nothing of the trains since 08:02" in alarms(silent, "stale feed")[0]


def test_an_alarm_gives_the_whole_time_that_a_train_has_stood(follow):
    def stuck(minute):
        times = {"arrival": {"time": moment("08:01:30")}, "departure": {"time": moment(f"08:{minute + 1:02}")}}
        return snapshot(f"08:{minute:02}", update("RA8:00", {"stop_id": "B", **times}))

    plans = follow(*map(stuck, range(3, 13)))
    assert not alarms(plans[0], "standing")
    assert "Trip RA8:00 of line R has stood at BB for 10 minutes, since 08:01:30." in alarms(plans[-1], "standing")


def test_an_instruction_is_read_from_its_file_and_a_train_that_ignores_it_is_noticed(follow):
    left = update("RA8:06", {"stop_id": "A", "departure": {"time": moment("08:06")}})
    table = "trip_id,station,action,units,departure\nRA8:06,AA,Replace,,08:09\nRA8:12,,replace,3,\n"
    ordered, after = follow(snapshot("08:05", ON_TIME), snapshot("08:07", left), instructions=table)
    assert leaving(ordered, "RA8:06")["A"] == parse_clock("08:09")
    assert {call["units"] for call in after["calls"] if call["trip_id"] == "RA8:12"} == {3}
    assert alarms(after, "not followed") == ["Trip RA8:06 of line R left AA at 08:06, though it was held until 08:09."]


def test_a_measured_length_replaces_the_one_that_was_ordered(follow):
    longer = [railmpc.Instruction(action="replace", trip_id="RA8:06", units=3)]
    snapshots = snapshot("08:05", ON_TIME), snapshot("08:07", ON_TIME)
    _, after = follow(*snapshots, instructions=lambda: longer, loads="trip_id,station,load,units\nRA8:06,AA,100,1\n")
    assert {call["units"] for call in after["calls"] if call["trip_id"] == "RA8:06"} == {1}
    assert "with 1 unit, though it was to have 3" in alarms(after, "not followed")[0]


def test_live_counts_correct_the_forecast(follow, metro, tmp_path):
    counted = railmpc.Plant(metro, "08:00").state().counts.riders

    def units(factor):
        rows = (
            f"{name},07:00,08:00,{factor * riders[28:].sum()}"
            for name, riders in zip(metro.stations, counted, strict=True)
        )
        table = "\n".join(["station,start,end,count", *rows, "AA,08:00,08:15,", "Total,,,99999"])
        (plan,) = follow(snapshot("08:01", ON_TIME), approach="learned", counts=table)
        (tmp_path / "out").rename(tmp_path / f"out {factor}")
        return sum(call["units"] for call in plan["calls"])

    assert units(0.3) < 0.9 * units(1)


def test_the_commands_map_headings_and_print_one_line(metro, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    railmpc.save_case(metro, "case")
    (tmp_path / "feed").mkdir()
    (tmp_path / "feed" / "1.pb").write_bytes(snapshot("08:01", ON_TIME))
    (tmp_path / "closed.csv").write_bytes("Línea,from,to,start,end\nR,CC,DD,08:00,08:45\n".encode("cp850"))
    shared = "--blockages closed.csv --column Línea=line --encoding cp850 --decimal , --line r"
    for command in "follow case --gtfs-rt feed --out live --give-up 0", "plan case --gtfs-rt feed/1.pb":
        with pytest.raises(SystemExit, match="0"):
            main(f"{command} {shared}".split())
        assert "R is closed between CC and DD" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("status", "header"), [(429, "120"), (503, "120"), (429, "Wed, 05 Mar 2025 08:02:00 GMT")])
def test_a_server_gets_the_pause_that_it_asks_for(clock, status, header):
    asked = []

    def busy(handler):
        asked.append(1)
        handler.send_response_only(status)
        handler.send_header("Date", "Wed, 05 Mar 2025 08:00:00 GMT")
        handler.send_header("Retry-After", header)
        handler.end_headers()

    with serving(busy) as address:
        source = Address(address, 60, {})
        for pause_s, requests in (0, 1), (100, 1), (21, 2):
            clock.sleep(pause_s)
            assert next(source.poll()).trouble and len(asked) == requests


def test_a_request_is_given_up_while_headers_still_trickle_in():
    given_up = threading.Event()

    def trickle(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nX-Wait: ")
        while not given_up.wait(0.01):
            handler.wfile.write(b"x")

    with serving(trickle) as address:
        (reply,) = Address(address, 0.2, {}).poll()
        given_up.set()
    assert reply.trouble == "no whole answer came within 0.2 s"


def test_a_load_of_an_unknown_trip_is_left_out_and_the_others_count(follow, caplog):
    snapshots = snapshot("08:05", ON_TIME), snapshot("08:07", ON_TIME)
    _, after = follow(*snapshots, loads="trip_id,station,units\nbus 9,AA,2\nRA8:00,AA,n/a\nRA8:06,AA,1\nTotal,,3\n")
    assert {call["units"] for call in after["calls"] if call["trip_id"] == "RA8:06"} == {1}
    assert 'row 2: "bus 9" is not a trip' in caplog.text and "left out: 2." in caplog.text


def test_a_table_of_loads_that_names_no_call_of_the_case_is_refused(metro, tmp_path):
    (tmp_path / "loads.csv").write_text("trip_id,station,units\nbus 9,AA,2\n")
    with pytest.raises(railmpc.InputError, match='"bus 9" is not a trip'):
        read_loads(tmp_path / "loads.csv", metro, None, None)
