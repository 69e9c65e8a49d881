import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import railmpc
from docs import hooks
from railmpc.cli import all_commands

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")]


def example(page, heading, language="python", number=1):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return text.split(f"# {heading}\n")[1].split(f"```{language}\n")[number].split("```")[0]


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, check=True)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(script):
        assert len(script.splitlines()) < 40
        assert not re.search(
            r"^(from|import) (railbase|mpc|datagen|learn|controller|railmpc\.(?!envs))", script, re.MULTILINE
        )
        Path("script.py").write_text(script, encoding="utf-8")
        return runpy.run_path("script.py", run_name="__main__")

    return run


def test_the_policy_example_beats_the_regular_timetable_without_the_fallback(run):
    comparison = run(example("guides/extending.md", "A policy"))["comparison"]
    own = comparison["load factor 0.5"]
    assert comparison["learned"].cost < own.cost < 0.9 * comparison["regular"].cost
    assert own.fallback == 0 and own.cost != comparison["load factor 0.7"].cost


def test_the_disruption_example_cancels_and_keeps_better_time(run):
    names = run(example("guides/extending.md", "Disruptions"))
    waiting, turning = names["waiting"], names["turning"]
    assert turning.cancelled_sections > waiting.cancelled_sections == 0
    assert turning.mean_lateness_s < waiting.mean_lateness_s / 2
    assert {step.source for step in turning.steps} == {"TurnShort"}


def test_the_network_example_learns_to_control(run):
    names = run(example("guides/extending.md", "A network"))
    assert names["run"].cost < 0.85 * names["regular"].cost
    assert all(step.source.endswith("member 0") for step in names["run"].steps)


def test_the_cost_term_example_lengthens_trains(run):
    names = run(example("guides/extending.md", "A cost term"))
    plain, roomy = (names[name].outcomes["units"][names[name].controlled].mean() for name in ("plain", "roomy"))
    assert roomy > plain + 0.1


def test_the_own_module_example_trains_logs_and_controls(run):
    names = run(example("guides/learning.md", "Your own network, loss and Trainer"))
    assert names["run"].cost < 0.9 * railmpc.simulate("tiny", approach="regular").cost
    assert (
        names["run"].steps[0].source == "the ensemble"
        and "validation_loss" in next(Path("logs").rglob("*.csv")).read_text()
    )


def test_the_environment_example_finds_an_agent_that_beats_the_regular_timetable(run):
    comparison = run(example("guides/environment.md", "The Gymnasium environment"))["comparison"]
    assert comparison["agent"].cost < comparison["regular"].cost and comparison["agent"].fallback == 0


def test_the_documented_loop_runs_as_simulate_does(run):
    names = run(example("guides/python.md", "Using railmpc from Python"))
    assert names["decision"].cost == names["run"].steps[-1].cost


def test_the_h5py_example_needs_no_railmpc(tmp_path):
    kept = ROOT / "tests" / "datagen" / "format-1.h5"
    subprocess.run(
        [sys.executable, "-m", "railmpc", "dataset", "merge", kept, "--out", tmp_path / "data.h5"], check=True
    )
    script = example("reference/outputs.md", "Reading it with plain h5py")
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "railmpc" not in script and re.search(r"Red \d+ Aster [1-4] \d+", printed)


def test_the_slurm_array_makes_the_dataset_of_one_batch(tmp_path):
    part, join = (example("guides/batches.md", "A job array", "sh", number) for number in (1, 2))
    (tmp_path / "part.sh").write_text(part)
    first, last = re.search(r"--array=(\d+)-(\d+)", part).groups()
    shell(f"for k in $(seq {first} {last}); do SLURM_ARRAY_TASK_ID=$k bash part.sh; done\n{join}", tmp_path)
    once = railmpc.generate("tiny", tmp_path / "once.h5", 30, labels="search", workers=0)
    assert railmpc.Dataset(tmp_path / "data.h5").fingerprint == once.fingerprint


def test_the_config_example_generates_and_trains(tmp_path):
    (tmp_path / "study.toml").write_text(example("guides/experiments.md", "Arguments in a file", "toml"))
    shell("railmpc generate --config study.toml --instances 6 --effort 10 --workers 0", tmp_path)
    shell("railmpc train --config study.toml --workers 0", tmp_path)
    model = railmpc.load_model(tmp_path / "model")
    assert len(model) == 2 and model.training["settings"]["seed"] == 7


def test_the_optuna_example_prunes_trials_and_finds_a_better_one(run):
    pytest.importorskip("optuna")
    study = run(example("guides/experiments.md", "Searching over training settings"))["study"]
    assert {trial.state.name for trial in study.trials} == {"COMPLETE", "PRUNED"}
    assert study.best_value < max(trial.value for trial in study.trials if trial.state.name == "COMPLETE")
    assert len(railmpc.load_model(f"trials/{study.best_trial.number}")) == 1


def test_the_readmes_example_shows_fewer_refused_riders_for_less_running(run):
    names = run(example("../README.md", "railmpc"))
    before, now = names["regular"].riders, names["controlled"].riders
    assert now.refused < before.refused and now.unit_km < before.unit_km


def test_the_researchers_tutorial_leads_from_data_to_a_comparison(tmp_path):
    page = (ROOT / "docs" / "start" / "researcher.md").read_text("utf-8")
    shell("".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)), tmp_path)
    rows = json.loads((tmp_path / "comparison" / "comparison.json").read_text())["approaches"]
    costs = {row["approach"]: row["cost"] for row in rows}
    assert costs.keys() == {"regular", "milp-tangent", "learned-slp", "learned"}
    assert costs["learned"] < costs["regular"] and (tmp_path / "comparison" / "report.html").exists()


def test_the_reference_has_every_command_and_every_table_of_settings():
    commands, settings = (
        (ROOT / "docs" / "reference" / f"{name}.md").read_text("utf-8") for name in ("commands", "settings")
    )
    assert set(re.findall(r"^\| \[`(.*?)`", commands, re.MULTILINE)) == set(
        typer.main.get_command(all_commands()).commands
    )
    assert re.findall(r"<!-- settings (\w+)", settings) == list(hooks.SETTINGS)
    assert "`--shard K/N`" in hooks.on_page_markdown(commands) and "`time_limit_s`" in hooks.on_page_markdown(settings)


def test_the_docs_link_only_to_what_exists():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            if anchor:
                text = hooks.on_page_markdown(target.read_text("utf-8"))
                headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                anchors += re.findall(r"^::: (.*)", text, re.MULTILINE)
                assert anchor in anchors, f"{page.name} links to {file}#{anchor}"


def test_the_docs_name_only_source_files_that_exist():
    packages = "railbase|mpc|datagen|learn|controller|mainline|railmpc|tests|benchmarks"
    for page in PAGES:
        for path in re.findall(rf"`((?:{packages})/[\w/.]*)`", page.read_text(encoding="utf-8")):
            assert (ROOT / path).exists() or path == "mpc/cost/wear.py", f"{page.name} names {path}"
