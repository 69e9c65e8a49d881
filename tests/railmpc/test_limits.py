"""The documented limits are those in the code, and whatever passes one is refused."""

import re
import shutil
from pathlib import Path

import pytest

import railmpc
from controller import loop, recipe
from controller.settings import ControlSettings
from controller.sweep.grid import MAX_POINTS
from datagen import generate
from datagen.settings import GenerateSettings
from learn.nowcast.settings import MAX_DAYS, NowcastSettings
from learn.recovery.settings import RecoverySettings
from learn.settings import TrainSettings
from mainline import settings as mainline
from mainline.model import scenario
from mpc.railway import blockages, case, journeys, network, parts, paths
from mpc.simulation import settings as trouble
from railbase import executor, messages
from railbase.errors import InputError
from railbase.inputs import fields
from railmpc.api import comparing, training
from railmpc.cli import main
from railmpc.files import displib, disturbances, text
from railmpc.files.case.reading import EXAMPLES
from railmpc.files.corridor import reading as corridor
from railmpc.files.state import counts
from railmpc.files.tables import grid, sources, table
from railmpc.files.text import json_text, toml
from railmpc.gtfs import limits as gtfs
from railmpc.gtfs.options import ImportSettings
from railmpc.mainline import Delay, load_corridor, solve
from railmpc.realtime.messages import MAX_SNAPSHOT_BYTES

ROOT = Path(__file__).parents[2]
MB = 10**6
HOUR_S = 3600
CORRIDOR = "roermond-eindhoven"
LONG = "9" * 5000


def most(settings, *names):
    (high,) = {about.within.high for declared, about in settings.declared() if declared.name in names}
    return high


def written(limit):
    form, *numbers = limit if isinstance(limit, tuple) else ("{}", limit)
    return form.format(*(f"{int(number) if number % 1 == 0 else number:,}" for number in numbers))


LIMITS = {
    "Digits in a whole number": messages.MAX_DIGITS,
    "`--steps`": loop.MAX_STEPS,
    "`--workers`": executor.MAX_WORKERS,
    "`--effort` of `simulate`, `compare` and `plan`": most(ControlSettings, "effort"),
    "`--random-delays`, an hour on each line": trouble.MAX_DELAYS_PER_HOUR,
    "`--mean-delay`, in seconds": trouble.MAX_MEAN_DELAY_S,
    "`--forecast-error`": trouble.MAX_FORECAST_ERROR,
    "`compare --episodes`": comparing.MAX_EPISODES,
    "`sweep --vary`, combinations of values": MAX_POINTS,
    "`generate --instances` and `train --round-instances`": generate.MAX_INSTANCES,
    "`generate --seed`": most(GenerateSettings, "seed"),
    "`generate --time-limit`, in seconds": most(GenerateSettings, "time_limit_s"),
    "`generate --nodes`": most(GenerateSettings, "nodes"),
    "`generate --effort`": most(GenerateSettings, "effort"),
    "`generate --rollout-steps`": most(GenerateSettings, "rollout_steps"),
    "`train --members`": most(TrainSettings, "members"),
    "`train --epochs`": most(TrainSettings, "epochs"),
    "`train --seed`": most(TrainSettings, "seed"),
    "`train --hidden`": most(TrainSettings, "hidden"),
    "`train --size`": most(TrainSettings, "sizes"),
    "`train --batch`": most(TrainSettings, "batch"),
    "`train --rounds`": training.MAX_ROUNDS,
    "`train-nowcast`, days": MAX_DAYS,
    "`train-nowcast --epochs`": most(NowcastSettings, "epochs"),
    "`train-nowcast --seed`": most(NowcastSettings, "seed"),
    "`train-nowcast --samples`": most(NowcastSettings, "samples"),
    "`train-nowcast --hedge`": most(NowcastSettings, "hedge"),
    "`train-recovery --instances` and `--effort`": most(RecoverySettings, "instances", "effort"),
    "`train-recovery --members`": most(RecoverySettings, "members"),
    "`train-recovery --epochs`": most(RecoverySettings, "epochs"),
    "`train-recovery --seed`": most(RecoverySettings, "seed"),
    "`import-gtfs --min-units`, `--regular-units` and `--max-units`": most(
        ImportSettings, "min_units", "regular_units", "max_units"
    ),
    "`import-gtfs --unit-capacity`": most(ImportSettings, "unit_capacity"),
    "`import-gtfs --spare`, in percent": most(ImportSettings, "spare"),
    "`import-gtfs --min-headway`, in seconds": most(ImportSettings, "min_headway"),
    "`import-gtfs --od-suppressed`": most(ImportSettings, "od_suppressed"),
    "`import-gtfs --od-days`": most(ImportSettings, "od_days"),
    "`mainline compare --scenarios`": mainline.MAX_SCENARIOS,
    "`mainline solve --effort` and `mainline compare --effort`": mainline.MAX_EFFORT,
    "`mainline train --episodes`": mainline.MAX_EPISODES,
    "`mainline train --seed`": mainline.MAX_SEED,
    "Characters in a policy's name": recipe.MAX_NAME,
    "Size of a TOML file, in MB": toml.MAX_TOML_BYTES / MB,
    "Size of a JSON file, in MB": json_text.MAX_JSON_BYTES / MB,
    "A count, such as a depot's `units`": fields.MAX_COUNT,
    "Any other amount, such as a length, a cost or a queue": fields.MAX_AMOUNT,
    "Calls in a day, on all lines": case.MAX_EVENTS,
    "Connections in a day: each arrival times the queues at its station": network.MAX_TRANSFERS,
    "A time of day, in hours": fields.MAX_CLOCK_S / HOUR_S,
    "`horizon`, in steps": parts.MAX_HORIZON,
    "`max_units`": parts.MAX_TRAIN_UNITS,
    "Rows of journeys": journeys.MAX_JOURNEY_ROWS,
    "Stations, with journeys": paths.MAX_STATIONS,
    "Calls times stations, with paths by the timetable": paths.MAX_TIMETABLED,
    "A walk, in seconds": journeys.MAX_WALK_S,
    "Slots in the forecast or the counts of one place": counts.MAX_SLOTS,
    "Size of a file, packed or unpacked, in MB": text.MAX_FILE_BYTES / MB,
    "Rows": grid.MAX_ROWS,
    "Columns": grid.MAX_COLUMNS,
    "Rows times columns": grid.MAX_CELLS,
    "Tables in a zip": sources.MAX_ZIPPED_TABLES,
    "Passengers in one cell": table.MAX_COUNT,
    "Rows of each table": disturbances.MAX_DISTURBANCES,
    "A delay, in hours": disturbances.MAX_DELAY_S / HOUR_S,
    "A blockage, in hours": blockages.MAX_BLOCKAGE_S / HOUR_S,
    "A surge's `factor`": disturbances.MAX_SURGE_FACTOR,
    "Size of a snapshot, in MB": MAX_SNAPSHOT_BYTES / MB,
    "Calls, with all `--repeats`": corridor.MAX_CALLS,
    "`tracks` of a station": corridor.MAX_TRACKS,
    "A headway, in seconds": corridor.MAX_HEADWAY_S,
    "Trains that its disturbances name, with all repeats": corridor.MAX_DRAWS,
    "A train's delay, in hours": scenario.MAX_DELAY_S / HOUR_S,
    "Operations": displib.MAX_OPERATIONS,
    "Any number": displib.MAX_NUMBER,
    "Files in the zip or folder": gtfs.MAX_MEMBERS,
    "Unpacked size of the files that are read, in MB": gtfs.MAX_EXPANDED_BYTES / MB,
    "Their unpacked size for their zipped size": ("{} MB plus {} times", gtfs.SMALL_BYTES / MB, gtfs.MAX_EXPANSION),
    "Rows in a file": gtfs.MAX_FEED_ROWS,
    "Its rows for its zipped size": ("{} plus {} for each byte", gtfs.SMALL_ROWS, gtfs.MAX_ROWS_PER_ZIPPED_BYTE),
    "Rows of a file that are used": gtfs.MAX_KEPT_ROWS,
    "Characters in a row": gtfs.MAX_ROW_CHARACTERS,
    "Characters in a stop's name, or in a stop's or trip's id": gtfs.MAX_NAME_CHARACTERS,
    "Routes that run on the day": gtfs.MAX_ROUTES,
    "Trips of one route": gtfs.MAX_ROUTE_TRIPS,
    "Calls on the day, with those from `frequencies.txt`": gtfs.MAX_CALLS,
    "`headway_secs`": ("at least {}", gtfs.MIN_BAND_HEADWAY_S),
    "Stops in use": gtfs.MAX_STOPS,
    "Stops of one name": gtfs.MAX_NAMESAKES,
    "Stations": gtfs.MAX_STATIONS,
    "Platforms of a line at one station, in one direction": gtfs.MAX_PLATFORMS,
    "Sections, counted for each line and direction": gtfs.MAX_SECTIONS,
    "Walks between stations": gtfs.MAX_WALKS,
    "Rules in `transfers.txt` for one station or pair of stations": gtfs.MAX_TRANSFER_RULES,
    "Possible changes of train at the stations with such rules": gtfs.MAX_CHANGES,
    "Stations, times the pairs of them that one train joins": gtfs.MAX_PATH_STEPS,
}


def refusal(capsys, command):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    return " ".join(capsys.readouterr().err.split())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES / "tiny", tmp_path / "case")
    shutil.copytree(corridor.EXAMPLES / CORRIDOR, tmp_path / "corridor")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_documented_limits_are_those_in_the_code():
    page = (ROOT / "docs" / "reference" / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\|.*\| (.*) \| (.*\d.*) \|$", page, re.MULTILINE)
    assert rows == [(what, written(limit)) for what, limit in LIMITS.items()]


@pytest.mark.parametrize(
    ("command", "what"),
    [
        ("simulate tiny --steps", "`--steps`"),
        ("compare tiny --episodes", "`compare --episodes`"),
        ("generate tiny --instances 1 --workers", "`--workers`"),
        ("generate tiny --instances", "`generate --instances` and `train --round-instances`"),
        ("train data.h5 --rounds 1 --round-instances", "`generate --instances` and `train --round-instances`"),
        ("train data.h5 --rounds", "`train --rounds`"),
        ("train data.h5 --members", "`train --members`"),
        (f"mainline compare {CORRIDOR} --method fcfs --scenarios", "`mainline compare --scenarios`"),
        (f"mainline train {CORRIDOR} --episodes", "`mainline train --episodes`"),
        (f"mainline train {CORRIDOR} --seed", "`mainline train --seed`"),
        (f"mainline train {CORRIDOR} --repeats", "Calls, with all `--repeats`"),
    ],
)
def test_an_option_past_its_limit_is_refused_with_that_limit(folder, capsys, command, what):
    for value in LIMITS[what] + 1, "9" * messages.MAX_DIGITS:
        assert written(LIMITS[what]) in refusal(capsys, f"{command} {value} --out out")
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("case/case.toml", "simulate case"),
        ("corridor/corridor.toml", "mainline solve corridor --scenario 0"),
    ],
)
@pytest.mark.parametrize("key", ["format", "(?:horizon|track_s)"])
@pytest.mark.parametrize(
    ("number", "message"),
    [(LONG, r"line \d+: the number 9+\.\.\. has"), (f"0x{LONG}", "a number of")],
    ids=["10", "16"],
)
def test_a_number_of_thousands_of_digits_in_toml_is_refused(folder, capsys, file, command, key, number, message):
    path = folder / file
    path.write_text(re.sub(rf"(?m)^({key} = )\d+", rf"\g<1>{number}", path.read_text("utf-8")), "utf-8")
    assert re.search(rf"{path.name}.*{message}.*4,300 digits", refusal(capsys, f"{command} --out out"))


def test_a_number_of_thousands_of_digits_in_a_state_or_a_table_is_refused(folder, capsys):
    (folder / "state.json").write_text(f'{{\n"clock": {LONG}}}')
    assert "state.json, line 2: the number 999" in refusal(capsys, "plan tiny --state state.json --out out")
    (folder / "surges.csv").write_text(f"start,end,factor\n07:00,08:00,{LONG}")
    assert re.search("row 2.*is too large", refusal(capsys, "simulate tiny --surges surges.csv --out out"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: railmpc.simulate("tiny", steps=10**5000),
        lambda: railmpc.simulate("tiny", start=10**400),
        lambda: railmpc.simulate("tiny", effort=10**5000),
        lambda: railmpc.plan("tiny", {"clock": "08:00"}, deadline_s=10**400),
        lambda: railmpc.plan("tiny", {"clock": 10**5000}),
        lambda: railmpc.Disturbances(delays_per_hour=10**5000),
        lambda: solve(load_corridor(CORRIDOR), [Delay("SPR-S/1", 10**400)]),
    ],
)
def test_a_huge_argument_is_an_input_error(call):
    with pytest.raises(InputError, match=r"10{30,40}\.\.\.|over 4,300 digits"):
        call()


def test_a_table_of_too_many_lines_is_refused_before_its_rows_are_read(folder):
    (folder / "surges.csv").write_text("start,end,factor\n" + "7\n" * 5_100_000)
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        sources.read_grids(folder / "surges.csv", None, ())


def test_a_case_with_too_many_connections_is_refused(monkeypatch):
    # Each line has 122 arrivals at Birch, where there are 4 queues, and 61 at each end, where there is one.
    monkeypatch.setattr(network, "MAX_TRANSFERS", 1219)
    with pytest.raises(InputError, match="up to 1,220 connections between trains, and the limit is 1,219"):
        railmpc.load_case("tiny")


def test_a_corridor_whose_disturbances_name_too_many_trains_is_refused(folder):
    path = folder / "corridor" / "corridor.toml"
    rules = "disturbances = [" + "{ delay_min = [1, 2] }," * 5000
    path.write_text(path.read_text("utf-8").replace("disturbances = [", rules), "utf-8")
    with pytest.raises(InputError, match="trains in all, and the limit is 10,000,000"):
        load_corridor("corridor", repeats=1000)


def test_a_command_that_runs_out_of_memory_says_so(monkeypatch, capsys):
    def exhaust(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(toml, "read_bytes", exhaust)
    assert "not enough memory" in refusal(capsys, "verify tiny run")
