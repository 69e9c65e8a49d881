import csv
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from controller.comparison.design import _Scorer
from controller.control import Controller
from controller.loop import closed_loop
from controller.recipe import Recipe
from controller.settings import ControlSettings
from datagen.dataset import LAYOUT, Dataset
from railbase.errors import InputError
from railmpc.api.comparing import compare
from railmpc.api.inputs import load_model
from railmpc.cli import main
from railmpc.files.comparison.folder import open_comparison
from railmpc.files.comparison.results import load_comparison
from tests.datagen.helpers import alive, exit_status, fork, make, tiny, wait_until

QUICK = ["--labels", "search", "--effort", "100", "--rollout-steps", "4", "--disturbed-share", "0.5"]
SEARCH = ["--approach", "search", "--steps", "3", "--workers", "0"]
FORMAT_1 = Path(__file__).with_name("comparison-format-1.json")


@pytest.fixture
def run(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return command


def test_ctrl_c_stops_the_workers_and_the_same_command_resumes(run, tmp_path):
    out = tmp_path / "data.h5"
    arguments = ["generate", "tiny", "--out", str(out), *QUICK, "--instances"]
    with subprocess.Popen(
        [sys.executable, "-m", "railmpc", *arguments, "5000", "--workers", "2"],
        cwd=Path(__file__).parents[3],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    ) as process:
        try:
            wait_until(
                lambda: process.poll() is not None or len(list(LAYOUT.parts_folder(out).glob("*.part"))) > 8, 300
            )
            workers = psutil.Process(process.pid).children()
            process.send_signal(signal.SIGINT)
            printed = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "The same command goes on" in printed and "Traceback" not in printed
    assert len(workers) == 2 and not any(alive(worker.pid) for worker in workers)
    count = 2 + max(int(part.stem) for part in LAYOUT.parts_folder(out).glob("[0-9]*.part"))
    status, printed = run(*arguments, count, "--workers", "0")
    assert status == 0 and "instances already" in printed
    assert Dataset(out).fingerprint == make(tmp_path / "whole.h5", count).fingerprint


def test_datasets_are_merged_and_summarised(run, tmp_path):
    first, second, out = make(tmp_path / "a.h5", 2).path, make(tmp_path / "b.h5", 3).path, tmp_path / "c.h5"
    assert run("dataset", "merge", first, second, "--out", out) == (
        0,
        f"{out} holds 3 instances. Repeats left out: 2.\n",
    )
    assert json.loads(run("dataset", "summary", out, "--json")[1])["statuses"] == {"search": 3}
    status, printed = run("dataset", "summary", out)
    assert status == 0 and "3 search" in printed and "1 unit" in printed
    assert run("dataset", "summary", tmp_path / "absent.h5")[0] == 2


def test_a_comparison_agrees_with_the_closed_loop_in_every_output(run, tmp_path):
    status, printed = run("compare", "tiny", "--out", tmp_path, *SEARCH, "--episodes", 2, "--random-delays", 0)
    comparison = load_comparison(tmp_path)
    assert status == 0 and [result.approach for result in comparison.approaches] == ["regular", "search"]
    for result in comparison.episodes:
        alone = closed_loop(Controller(tiny(), Recipe(result.approach)), result.start_s, 3, result.seed)
        assert (result.cost, result.mean_lateness_s) == (alone.cost, alone.mean_lateness_s)
    assert len({(result.episode, result.start_s, result.seed) for result in comparison.episodes}) == 2
    for name, results in ("approaches", comparison.approaches), ("episodes", comparison.episodes):
        rows = csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines())
        assert [(row["approach"], float(row["cost"])) for row in rows] == [(r.approach, r.cost) for r in results]
    assert f"{comparison['regular'].gap_mean:+.2%}" in printed
    tables = [line for line in printed.splitlines() if str(tmp_path) not in line and not line.endswith(" left")]
    assert max(map(len, tables)) <= 80


def test_open_loop_scores_one_plan_against_a_named_reference():
    comparison = compare(
        tiny(), approaches=["search"], reference="milp", episodes=1, open_loop=True, start="09:00", workers=0
    )
    assert comparison["milp"].gap_mean == 0 and comparison["search"].cost < comparison["regular"].cost
    assert [len(result.step_wall_s) for result in comparison.episodes] == [1, 1, 1]


def test_the_learned_approaches_report_their_feasibility_and_model():
    comparison = compare(tiny(), approaches=["learned-lp"], model="shipped", episodes=1, steps=2, workers=0)
    assert comparison.settings["model"] == load_model().fingerprint
    assert comparison["learned-lp"].decoded_feasible > 0 and comparison["regular"].decoded_feasible is None


def test_disturbances_reach_the_episodes(run, tmp_path):
    run("compare", "tiny", "--out", tmp_path, *SEARCH, "--episodes", 1, "--random-delays", 30)
    assert load_comparison(tmp_path)["regular"].mean_lateness_s > 0


def test_a_comparison_grows_by_episodes_and_approaches_and_loses_none(tmp_path):
    first = compare(tiny(), tmp_path, approaches=[], episodes=1, steps=2, workers=0)
    grown = compare(tiny(), tmp_path, approaches=["search"], episodes=2, steps=2, workers=0)
    assert len(grown.episodes) == 4 and grown.episodes[0].step_wall_s == first.episodes[0].step_wall_s
    assert compare(tiny(), tmp_path, approaches=[], episodes=1, steps=2, workers=0) == grown
    with pytest.raises(InputError, match="`steps` is 2 there and 3 here"):
        compare(tiny(), tmp_path, approaches=[], steps=3, workers=0)
    assert load_comparison(tmp_path) == grown
    assert len(compare(tiny(), tmp_path, approaches=[], episodes=1, steps=3, workers=0, overwrite=True).episodes) == 1


def test_a_comparison_gains_a_model_and_then_keeps_it(tmp_path):
    results = load_comparison(FORMAT_1).episodes
    for model, result in zip((None, "a"), results, strict=False):
        with open_comparison(tmp_path, {"model": model}, ControlSettings(), overwrite=False) as folder:
            folder.add(result)
    with open_comparison(tmp_path, {"model": None}, ControlSettings(), overwrite=False) as folder:
        assert len(folder.results()) == 2
    with pytest.raises(InputError, match='"a" there and "b" here'):
        open_comparison(tmp_path, {"model": "b"}, ControlSettings(), overwrite=False).__enter__()


def test_a_killed_comparison_resumes_with_what_it_had(tmp_path):
    def go(out):
        return compare(tiny(), out, approaches=["search"], episodes=12, steps=8, workers=0)

    whole, luck, parts, saved = go(None), random.Random(0), tmp_path / "parts", {}
    for _ in range(3):
        pid = fork(lambda: go(tmp_path))
        wait_until(lambda saved=saved: len(list(parts.glob("[0-9]*.part"))) > len(saved))
        time.sleep(luck.uniform(0, 0.01))
        os.kill(pid, signal.SIGKILL)
        assert exit_status(pid) == -signal.SIGKILL
        saved |= {part.stem: json.loads(part.read_bytes()[:-4]) for part in parts.glob("[0-9]*.part")} | saved
    resumed = go(tmp_path)
    assert [result.cost for result in resumed.episodes] == [result.cost for result in whole.episodes]
    times_s = {f"{result.episode}-{result.approach}": result.step_wall_s for result in resumed.episodes}
    assert all(times_s[name] == part["step_wall_s"] for name, part in saved.items())
    left = {"approaches.csv", "comparison.json", "episodes.csv", "railmpc-compare.toml"}
    left |= {"railmpc-table.tex", "railmpc-gaps.pdf"}
    assert {path.name for path in tmp_path.iterdir()} == left


def test_a_failed_episode_is_reported_and_tried_again(run, tmp_path, monkeypatch):
    arguments = "compare", "tiny", "--out", tmp_path, *SEARCH, "--episodes", 1
    with monkeypatch.context() as patch:
        patch.setattr(_Scorer, "__call__", lambda *_: 1 / 0)
        status, printed = run(*arguments)
    assert status == 1 and "ZeroDivisionError" in printed and load_comparison(tmp_path)["search"].failed == 1
    assert run(*arguments)[0] == 0 and load_comparison(tmp_path)["search"].failed == 0


@pytest.mark.parametrize(
    "option",
    [("--approach", "best"), ("--reference", "x"), ("--episodes", 0), ("--steps", 0), ("--seed", -1),
     ("--start", "03:00"), ("--workers", -1), ("--timeout", 0), ("--approach", "learned", "--model", "absent")],
)  # fmt: skip
def test_bad_options_are_refused_before_anything_is_written(run, tmp_path, option):
    assert run("compare", "tiny", "--out", tmp_path / "out", *SEARCH, *option)[0] == 2
    assert not list(tmp_path.iterdir())


def test_a_folder_with_other_files_of_those_names_is_refused(run, tmp_path):
    (tmp_path / "episodes.csv").write_text("mine")
    assert run("compare", "tiny", "--out", tmp_path, *SEARCH)[0] == 2
    assert (tmp_path / "episodes.csv").read_text() == "mine"


def test_the_first_format_opens_and_a_newer_or_damaged_one_is_named(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path / "comparison.json"))
    assert load_comparison(tmp_path)["search"].saving_share == 1
    text = path.read_text()
    newer = json.dumps(json.loads(text) | {"format": 2})
    for changed, words in (newer, "Upgrade"), (text[:200], "damaged"), ("[]", "damaged"), ('{"format": 1}', "damaged"):
        path.write_text(changed)
        with pytest.raises(InputError, match=words):
            load_comparison(tmp_path)
