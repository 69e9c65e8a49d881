import csv
import json
import shutil

import numpy as np
import pytest

from mpc.railway.synthetic import random_case
from mpc.simulation.disturbances import Delay, Disturbances, Surge
from railmpc.api.simulation import simulate
from railmpc.api.verification import verify
from railmpc.cli import main
from railmpc.files.run.setup import SETUP_FILE

BLOCKAGE = Disturbances(delays=[Delay(line="Red", station="Birch", towards="Cedar", service=20, delay_s=600)])


@pytest.fixture(scope="module")
def runs(tiny, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    simulate(tiny, folder / "calm", approach="regular", start="07:00", steps=20)
    simulate(tiny, folder / "blocked", approach="regular", start="07:00", steps=20, disturbances=BLOCKAGE)
    return folder


def tampered(source, target, change):
    shutil.copytree(source, target)
    rows = list(csv.DictReader((target / "timetable.csv").read_text().splitlines()))
    change(rows)
    with (target / "timetable.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return target


def shift(service, stops, line="Red", **amounts):
    def change(rows):
        for row in rows:
            if (row["line"], int(row["service"])) == (line, service) and int(row["stop"]) in stops:
                row.update({column: float(row[column]) + amount for column, amount in amounts.items()})

    return change


@pytest.mark.parametrize(
    ("rule", "change", "amount"),
    [
        ("early departure", shift(20, [1], departure_s=-5), 5),
        ("departure window", shift(20, [5], departure_s=250), 11),
        ("dwell", shift(20, [0], arrival_s=40), 10),
        ("headway", shift(20, [0], arrival_s=-70), 10),
        ("shortest running time", shift(20, [1], arrival_s=-25), 25 - 0.2 * 104),
        ("longest running time", shift(20, [1], arrival_s=25), 25 - 0.2 * 104),
        ("train length", shift(20, range(6), units=3), 1),
        ("whole units", shift(20, range(6), units=0.25), 0.25),
        ("coupling away from a depot", shift(20, range(2, 6), units=-1), 1),
        ("depot stock", shift(20, range(6), units=2), 1),
        ("past changed", shift(3, [1], departure_s=4), 4),
        ("planned departure", shift(20, [1], planned_departure_s=7), 7),
        ("boarded", shift(20, [1], boarded=-3), 3),
        ("passengers conserved", shift(20, [1], boarded=-3), 3),
        ("left behind", shift(20, [1], left_behind=9), 9),
        ("negative passengers", shift(20, [2], boarded=-2), 2),
        ("wrong station", lambda rows: rows[121].update(station="Cedar"), 1),
        ("missing row", lambda rows: rows.pop(121), 1),
        ("repeated row", lambda rows: rows.append(rows[121]), 1),
        ("row after the end", lambda rows: rows.append(rows[121] | {"service": 60, "units": -7}), 1),
    ],
)
def test_each_kind_of_tampering_is_named_with_its_amount(tiny, runs, tmp_path, rule, change, amount):
    faults = verify(tiny, tampered(runs / "calm", tmp_path / "run", change)).faults
    fault = next(fault for fault in faults if fault.rule == rule)
    assert fault.amount == pytest.approx(amount, abs=0.05)
    assert 'line "Red", service ' in fault.place


@pytest.mark.parametrize("key", ["cost", "waiting_h", "left_behind", "mean_lateness_s", "start_s", "end_s"])
def test_a_false_summary_is_caught(tiny, runs, tmp_path, key):
    path = shutil.copytree(runs / "blocked", tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {key: summary[key] * 0.999}))
    assert key in [fault.rule for fault in verify(tiny, path.parent).faults]


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("approach", lambda name: "learned"),
        ("steps", lambda steps: 3),
        ("fleet", lambda fleet: dict.fromkeys(fleet, 3)),
        ("sources", lambda sources: {"search": 20}),
        ("feasibility_rate", lambda rate: 1.0),
        ("linear_weight_estimate", lambda weight: weight + 0.5),
        ("step_cost", lambda costs: costs[1:]),
        ("settings", lambda settings: settings | {"seed": 5}),
        ("settings", lambda settings: settings | {"disturbances": {}}),
    ],
)
def test_the_summary_must_describe_this_run(tiny, runs, tmp_path, key, change):
    path = shutil.copytree(runs / "blocked", tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_text())
    path.write_text(json.dumps(summary | {key: change(summary[key])}))
    assert [fault.rule for fault in verify(tiny, path.parent).faults] == [key]


def test_a_standard_cannot_hide_behind_a_copy_of_another(tmp_path):
    simulate("harbour", tmp_path, approach="regular", start="07:30", steps=5)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["standards"] = summary["standards"][:1] * len(summary["standards"])
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert [fault.rule for fault in verify("harbour", tmp_path).faults] == ["standards"]


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        ("departure window", shift(20, [5], departure_s=20)),  # later than the blockage forces
        ("departure window", shift(25, [5], line="Blue", departure_s=250)),  # a train that it never touched
        ("longest running time", shift(21, [1], arrival_s=20, departure_s=20)),
        ("announced delay", shift(20, [1], departure_s=-100)),
    ],
)
def test_a_delay_excuses_only_what_it_forces(tiny, runs, tmp_path, rule, change):
    honest = verify(tiny, runs / "blocked")
    assert honest.excused and not honest.faults
    assert rule in [fault.rule for fault in verify(tiny, tampered(runs / "blocked", tmp_path / "run", change)).faults]


def test_without_a_delay_nothing_is_excused(tiny, runs, tmp_path):
    folder = shutil.copytree(runs / "blocked", tmp_path / "run")
    shutil.copy(runs / "calm" / SETUP_FILE, folder)
    assert {"departure window", "longest running time"} <= {fault.rule for fault in verify(tiny, folder).faults}


@pytest.mark.parametrize("seed", range(12))
def test_real_disturbed_runs_pass(tiny, tmp_path, seed):
    random, case = np.random.default_rng(seed), random_case(seed) if seed % 4 == 3 else tiny
    start_s = float(random.choice(case.network.events["planned_s"]))
    surge = Surge(start_s=start_s, end_s=start_s + 1000, factor=2)
    trouble = Disturbances(delays_per_hour=4, mean_delay_s=400, forecast_error=0.2, surges=[surge])
    approach = "search" if seed % 3 else "regular"
    run = simulate(
        case, tmp_path, approach=approach, start=start_s, steps=15, seed=seed, disturbances=trouble, effort=0.1
    )
    found = verify(case, tmp_path)
    assert not found.faults
    assert found.figures["cost"] == pytest.approx(run.cost, rel=1e-5)


def test_another_programs_run_needs_only_the_two_files(tiny, runs, tmp_path):
    shutil.copy(runs / "calm" / "timetable.csv", tmp_path)
    summary = json.loads((runs / "calm" / "summary.json").read_text())
    least = {key: summary[key] for key in ("approach", "start_s", "end_s", "cost", "step_wall_s")}
    (tmp_path / "summary.json").write_text(json.dumps(least))
    assert not verify(tiny, tmp_path).faults


def test_the_exit_status_tells_valid_from_faulty_from_bad_input(runs, tmp_path, capsys):
    faulty = tampered(runs / "calm", tmp_path / "run", shift(20, [0], arrival_s=40))
    for folder, status in (runs / "calm", 0), (faulty, 1), (tmp_path, 2):
        with pytest.raises(SystemExit) as stopped:
            main(["verify", "tiny", str(folder)])
        assert stopped.value.code == status
    assert 'dwell: line "Red", service 20 at "Aster", by 10' in capsys.readouterr().out
