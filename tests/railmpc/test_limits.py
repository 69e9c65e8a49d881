"""Whatever passes a documented limit is refused."""

import re
import shutil

import pytest

import railmpc
from docs.limits import LIMITS, written
from mpc.railway import network
from railbase import messages
from railbase.errors import InputError
from railmpc.cli import main
from railmpc.files.case.reading import EXAMPLES
from railmpc.files.corridor import reading as corridor
from railmpc.files.tables import sources
from railmpc.files.text import toml
from railmpc.mainline import Delay, load_corridor, solve

CORRIDOR = "roermond-eindhoven"
LONG = "9" * 5000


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
