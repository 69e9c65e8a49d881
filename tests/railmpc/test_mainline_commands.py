import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mainline.model.check import check
from mainline.model.scenario import Railway
from railbase.clock import parse_clock
from railmpc import mainline
from railmpc.cli import main
from railmpc.mainline import comparing

SAVED = Path(__file__).parents[1] / "mainline" / "saved"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(SAVED, tmp_path / "line")
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["mainline", *command.split()])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out + printed.err

    return run


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_the_written_timetable_passes_the_checker_and_adds_up_to_the_summary(run):
    run("solve line --delays line/delays.csv --out day")
    table, corridor = rows("day/rescheduled.csv"), mainline.load_corridor("line")
    scenario = Railway(corridor).scenario(mainline.read_delays("line/delays.csv", corridor))
    times = np.array([parse_clock(row[column]) for row in table for column in ("arrival", "departure")], int)
    assert not check(scenario, times, np.array([int(row["track"]) - 1 for row in table]))
    summary = json.loads(Path("day/summary.json").read_text())
    delay_s = sum(float(row["passengers"]) * int(row["arrival_delay_s"]) for row in table)
    assert (summary["method"], summary["passenger_delay_min"]) == ("learned", delay_s / 60)
    assert '"kind":"diagram"' in Path("day/report.html").read_text("utf-8")


def test_names_stay_text(run):
    timetable = Path("line/timetable.csv")
    timetable.write_text(timetable.read_text("utf-8").replace("fast", "=<script>x"), "utf-8")
    run("solve line --scenario 0 --out day")
    assert "'=<script>x/1" in Path("day/rescheduled.csv").read_text("utf-8")
    assert "<script>x" not in Path("day/report.html").read_text("utf-8")


def test_a_plan_with_conflicts_of_its_own_gets_a_warning(run):
    timetable = Path("line/timetable.csv")
    assert "Warning" not in run("solve line --scenario 0 --out day")
    timetable.write_text(timetable.read_text("utf-8").replace("08:16:40", "08:14:30"), "utf-8")
    assert "arrival headway broken by 40 s" in run("solve line --scenario 0 --out day --overwrite")


@pytest.mark.parametrize(
    ("command", "change", "file"),
    [
        ("solve line --scenario 0 --out x", "--method fcfs", "x/summary.json"),
        ("train line --method q-table --episodes 5 --out x", "--seed 1", "x"),
        ("compare line --method fcfs --scenarios 2 --out x", "--repeats 1", "x/trials.json"),
    ],
)
def test_an_output_is_kept_unless_it_has_the_same_settings(run, command, change, file):
    run(command)
    run(command)
    before = Path(file).read_bytes()
    assert "--overwrite" in run(f"{command} {change}", 2)
    assert Path(file).read_bytes() == before
    run(f"{command} {change} --overwrite")
    assert Path(file).read_bytes() != before
    Path(file).write_text("someone's notes")
    assert "even with --overwrite" in run(f"{command} --overwrite", 2)
    assert Path(file).read_text() == "someone's notes"


def test_a_trained_agent_is_used_and_a_table_refuses_another_corridor(run):
    assert "q-table: 20 of 20" in run("train line --method q-table --episodes 20 --out q")
    assert "q-table: passenger delay" in run("solve line --scenario 1 --agent q --repeats 3 --out day")
    assert "other stations" in run("solve roermond-eindhoven --scenario 1 --agent q --out other", 2)


def test_an_interrupted_comparison_goes_on_where_it_stopped(run, monkeypatch):
    def stop(method, done, total):
        if (method, done) == ("milp", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mainline.compare(mainline.load_corridor("line"), ["fifo", "milp"], scenarios=3, out="c", progress=stop)
    solved, reschedule = [], comparing.reschedule
    monkeypatch.setattr(comparing, "reschedule", lambda *args: solved.append(args[1]) or reschedule(*args))
    run("compare line --method fifo --method milp --scenarios 3 --out c")
    assert solved == ["milp", "milp"]  # one untimed, and the third scenario
    assert [(row["method"], row["saving_share"]) for row in rows("c/methods.csv")] == [("fifo", "0.0"), ("milp", "1.0")]
    assert len(rows("c/scenarios.csv")) == 6


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve line --out x", "--delays"),
        ("solve nowhere --scenario 0 --out x", "roermond-eindhoven"),
        ("solve line --scenario -1 --out x", "0 or more"),
        ("solve line --scenario 0 --method ddqn --out x", "needs an agent"),
        ("solve line --scenario 0 --method best --out x", "Choose one of"),
        ("solve line --scenario 0 --method milp --agent line/learned.safetensors --out x", 'not "milp"'),
        ("solve line --scenario 0 --time-limit 0 --out x", "above 0"),
        ("solve line --scenario 0 --out line/delays.csv", "needs a folder"),
        ("train line --method fifo --out x", "cannot be trained"),
        ("train line line --method ddqn --out x", "2 corridors"),
        ("train line --out line", "is a folder"),
        ("compare line --scenarios 0 --out x", "from 1 to"),
        ("compare line --solver ipopt --out x", "highs"),
    ],
)
def test_a_bad_command_gets_one_message_and_writes_nothing(run, command, words):
    assert words in run(command, 2)
    assert not Path("x").exists()
