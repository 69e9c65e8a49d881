import json
import shutil
from dataclasses import asdict, replace
from itertools import permutations

import numpy as np
import pytest

from mpc.railway.case import Case
from mpc.simulation.disturbances import Delay, Disturbances, Surge
from mpc.verification.riders.recount import recount_riders
from railmpc.api.simulation import simulate
from railmpc.api.verification import verify
from railmpc.cli import main
from railmpc.files.case.writing import save_case
from tests.railmpc.api.test_verification import shift, tampered
from tests.riders import PRICES, STANDARDS, random_case, random_run


@pytest.mark.parametrize("choice", ["timetable", "quickest", "frequent"])
@pytest.mark.parametrize("seed", range(16))
def test_the_recount_agrees_with_the_plant_without_asking_for_its_paths(seed, choice, monkeypatch):
    random = np.random.default_rng(seed)
    case = random_case(random, choice)
    run = random_run(case, seed, random)
    expected = {name: getattr(run, name) for name in ("cost", "total_cost", "waiting_h", "left_behind")}
    expected |= {f"riders.{name}": value for name, value in asdict(run.riders).items()} | {"standards": 3}
    for verdict in map(asdict, run.standards):
        name = verdict.pop("standard")
        expected |= {f"standards.{name}.{key}": float(value) for key, value in verdict.items()}
    monkeypatch.setitem(vars(case), "paths", None)
    tally, figures = recount_riders(case, run.day.journeys, run.start_s, run.outcomes)
    assert run.riders.refused > 0
    assert tally["aboard"] == pytest.approx(run.outcomes["boarded"], abs=1e-5)
    assert tally["left_behind"] == pytest.approx(run.outcomes["left_behind"], abs=1e-5)
    assert figures == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("choice", ["timetable", "quickest"])
@pytest.mark.parametrize("seed", range(6))
def test_a_timetable_that_makes_no_sense_still_gets_figures(seed, choice):
    random = np.random.default_rng(seed)
    case = random_case(random, choice)
    run = random_run(case, seed, random)
    rows = run.outcomes.copy()
    for column, values in ("units", [-3, 0, 99]), ("arrival_s", [-9e4, 0, 9e5]), ("departure_s", [-9e4, 0, 9e5]):
        rows[column][random.integers(len(rows), size=9)] = random.choice(values, 9)
    assert np.isfinite(recount_riders(case, run.day.journeys, run.start_s, rows)[1]["cost"])
    assert np.isfinite(replace(run, outcomes=rows).cost)


@pytest.fixture(scope="module")
def crowded(tiny, tmp_path_factory):
    """A case with journeys, and a drawn and disturbed run of it."""
    rows = [("06:30", "08:30", a, b, 2500) for a, b in permutations(tiny.stations, 2)]
    case = Case.model_validate(tiny.model_dump() | {"journeys": rows, "standards": STANDARDS | PRICES})
    trouble = Disturbances(
        delays=[Delay(line="Red", station="Birch", towards="Cedar", service=20, delay_s=600)],
        surges=[Surge(start_s="07:10", end_s="07:40", factor=2, station="Birch")],
    )
    folder = tmp_path_factory.mktemp("riders") / "run"
    simulate(case, folder, approach="regular", start="07:00", steps=15, seed=3, disturbances=trouble)
    return case, folder


def test_a_drawn_and_disturbed_run_is_valid(crowded, tmp_path, capsys):
    case, folder = crowded
    with pytest.raises(SystemExit, match="0"):
        main(["verify", str(save_case(case, tmp_path)), str(folder)])
    refused = json.loads((folder / "summary.json").read_text())["riders"]["refused"]
    assert refused > 0 and f"{refused:,.0f} refused" in capsys.readouterr().out


@pytest.mark.parametrize("column", ["boarded", "left_behind"])
def test_tampered_riders_in_the_timetable_are_caught(crowded, tmp_path, column):
    case, folder = crowded
    faults = verify(case, tampered(folder, tmp_path / "run", shift(20, [1], **{column: 3}))).faults
    assert [(fault.rule, round(fault.amount)) for fault in faults] == [(column.replace("_", " "), 3)]


def test_tampered_figures_in_the_summary_are_caught(crowded, tmp_path):
    case, folder = crowded
    path = shutil.copytree(folder, tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_text())
    named = {"cost", "waiting_h", "left_behind", "riders.smiles", *(f"riders.{name}" for name in summary["riders"])}
    summary |= {name: 1.01 * summary[name] for name in ("cost", "waiting_h", "left_behind")}
    summary["riders"] = {name: 1.01 * value + 1 for name, value in summary["riders"].items()} | {"smiles": 1}
    load, wait, _ = summary["standards"]
    assert not load["met"]
    summary["standards"] = [load | {"met": True}, wait | {"wanted": 9000, "reached": 1}]
    named |= {"standards", "standards.max_load.met"} | {
        f"standards.{wait['standard']}.{k}" for k in ("wanted", "reached")
    }
    path.write_text(json.dumps(summary))
    assert {fault.rule for fault in verify(case, path.parent).faults} == named
