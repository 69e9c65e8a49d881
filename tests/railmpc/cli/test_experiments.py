"""`--config`, `--print-config`, `--json`, the record that each output keeps, and progress in a log."""

import json
import re
import shutil
import tomllib
from pathlib import Path
from threading import Event

import h5py
import pytest

import railmpc
from datagen import generate
from railbase import progress
from railbase.output import experiment
from railmpc.cli import batches, main
from railmpc.files.case.reading import EXAMPLES

LABELS = "--labels search --effort 100 --rollout-steps 3 --workers 0"
COMMANDS = {
    "generate": f"town --instances 4 --seed 3 --hours 7-8 {LABELS}",
    "train": "data.h5 --epochs 1 --members 2 --size 4 --size 6 --no-mask --workers 0",
    "simulate": "town --approach search --start 07:10 --steps 3 --seed 2 --random-delays 9 --forecast-error 20%",
    "compare": "town --approach search --episodes 2 --steps 2 --seed 4 --effort 0.5 --workers 0",
    "sweep": "town --approach search --vary passenger_weight=0.001,0.1 --effort 0 --workers 0",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES / "tiny", "town")

    def run(line, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed

    return run


def record(out):
    if Path(out).is_dir():
        (file,) = Path(out).glob("railmpc-*.toml")
        return tomllib.loads(file.read_text(encoding="utf-8"))
    with h5py.File(out, locking=False) as file:
        return tomllib.loads(file["experiment"].asstr()[0])


def outcome(figures):
    """What a command's JSON says of its result, without its times."""
    days = figures.get("episodes") or figures.get("points") or [figures]
    return figures.get("fingerprint") or [day["cost"] for day in days]


@pytest.mark.parametrize("command", COMMANDS)
def test_flags_a_printed_config_and_an_earlier_output_run_the_same_experiment(run, tmp_path, monkeypatch, command):
    if command == "train":
        run(f"generate town --out data.h5 --instances 8 {LABELS}")
    line = f"{command} {COMMANDS[command]} --out first"
    before = sorted(tmp_path.rglob("*"))
    printed = run(f"{line} --print-config").out
    assert sorted(tmp_path.rglob("*")) == before
    first = json.loads(run(f"{line} --json").out)
    releases = record("first")["record"]["releases"]
    assert releases["railmpc"] == railmpc.__version__ and {"torch", "highspy", "numpy"} <= releases.keys()

    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    Path("my.toml").write_text(printed, encoding="utf-8")
    assert run(f"{command} --config my.toml --print-config").out == printed
    for k, config in enumerate(["my.toml", "../first"]):
        again = run(f"{command} --config {config} --out {k} --json" + " --workers 0" * (command != "simulate"))
        assert outcome(json.loads(again.out)) == outcome(first) and "differs" not in again.err
        assert record(str(k))["record"]["fingerprints"] == record("../first")["record"]["fingerprints"]
    other = run(f"{command} --config ../first --out other --seed 9 --json" + " --workers 0" * (command != "simulate"))
    assert outcome(json.loads(other.out)) != outcome(first)


def test_flags_override_a_file_whose_paths_start_at_its_own_folder(run):
    Path("configs").mkdir()
    Path("configs/study.toml").write_text(
        """
        case = "../town"
        out = "result"
        time-limit = 5
        [simulate]
        whole_day = true
        seed = 1
        start = 07:30:00
        forecast_error = 0.2
        nowcast = "ratio"
        [sweep]
        vary = {max_load = [0.8, "none"]}
        """
    )

    def chosen(flags):
        return json.loads(run(f"{flags} --config configs/study.toml --print-config --json").out)

    plain = chosen("simulate")
    assert Path(plain["case"]).samefile("town") and plain["out"] == str(Path("configs/result").absolute())
    assert [plain[key] for key in ("time_limit_s", "whole_day", "seed", "start", "nowcast")] == [
        5,
        True,
        1,
        "07:30:00",
        "ratio",
    ]
    flagged = chosen("simulate tiny --steps 2 --expected-demand --time-limit 7")
    assert [flagged.get(key) for key in ("case", "steps", "whole_day", "seed", "time_limit_s")] == [
        "tiny",
        2,
        False,
        None,
        7,
    ]
    assert not chosen("simulate --no-whole-day")["whole_day"] and "seed" not in chosen("sweep")
    assert chosen("sweep")["vary"] == ["max_load=0.8,none"] and chosen("sweep --vary a=1")["vary"] == ["a=1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instnaces = 3", 'no argument "instnaces". Did you mean "instances"'),
        ('instances = "many"', '`instances`: It is "many". Give a whole number'),
        ("instances = true", "Give a whole number"),
        ("gap = 7", "`gap`: The gap is 7"),
        ('labels = "best"', "`labels`: .* Choose one of"),
        ('overwrite = "no"', "Give true or false"),
        ("cases = [1]", "Give a path"),
        ("time-limit = 1\ntime_limit_s = 2", "twice"),
        ('command = "train"', 'arguments of "train"'),
        ("[train]\nepochs = 1", r"no table \[generate\]"),
        ('cases = "tiny"\nout = "a.h5"', "no `instances`. Add that, or give --instances"),
        ("labels = search", "line 1: this is not valid TOML"),
        ("[record]\nformat = 99", "Upgrade railmpc"),
        ("record = 1", "damaged"),
    ],
)
def test_a_faulty_config_is_refused_by_name(run, text, message):
    Path("my.toml").write_text(text)
    refusal = run("generate --config my.toml --json", 2)
    assert refusal.err.startswith("my.toml") and re.search(message, refusal.err) and not refusal.out


def test_an_output_with_no_record_or_another_commands_is_refused(run):
    old = Path(__file__).parents[2] / "datagen" / "format-1.h5"
    assert "no record of an experiment" in run(f"generate --config {old} --out new.h5", 2).err
    assert "no record of an experiment" in run("simulate --config town --out new", 2).err
    run("simulate tiny --steps 1 --out run")
    assert 'arguments of "simulate"' in run("compare --config run --out new", 2).err


def test_an_output_is_its_own_config_to_extend_it(run):
    run(f"generate town --out data.h5 --instances 2 {LABELS}")
    run("generate --config data.h5 --instances 3 --workers 0")
    assert len(railmpc.Dataset("data.h5")) == record("data.h5")["instances"] == 3
    run("compare town --out table --approach search --episodes 2 --steps 1 --workers 0")
    run("compare --config table --approach learned --episodes 1 --workers 0")
    assert (record("table")["approaches"], record("table")["episodes"]) == (["search", "learned"], 2)


def test_merged_shards_record_the_whole_batch(run):
    for k in 1, 2:
        assert "train" not in run(f"generate town --out {k}.h5 --instances 4 --shard {k}/2 {LABELS}").out
    assert record("2.h5")["shard"] == "2/2"
    run("dataset merge 1.h5 2.h5 --out all.h5")
    run("generate --config all.h5 --out again.h5 --workers 0")
    assert railmpc.Dataset("again.h5").fingerprint == railmpc.Dataset("all.h5").fingerprint


def test_a_call_from_python_is_repeated_from_the_command_line(run):
    trouble = railmpc.Disturbances(
        delays_per_hour=9, surges=[railmpc.Surge(start_s=7 * 3600, end_s=8 * 3600, factor=2)]
    )
    given = {"model": railmpc.load_model(), "start": 25_800.5, "steps": 3, "seed": 1, "disturbances": trouble}
    first = railmpc.simulate(railmpc.load_case("town"), "first", effort=2, **given)
    assert json.loads(run("simulate --config first --out again --json").out)["cost"] == pytest.approx(first.cost)
    assert record("again")["record"]["fingerprints"] == record("first")["record"]["fingerprints"]

    railmpc.generate(Path().glob("tow?"), "data.h5", 2, shard=(1, 2), labels="search", effort=0, workers=0)
    run("generate --config data.h5 --out again.h5 --workers 0")
    assert railmpc.Dataset("again.h5").fingerprint == railmpc.Dataset("data.h5").fingerprint


def test_an_object_from_python_is_named_and_never_left_out_in_silence(run):
    railmpc.simulate(railmpc.load_case("town").model_copy(update={"name": "changed"}), "first", steps=1)
    assert "an object as `case` (Case)" in run("simulate --config first --out again", 2).err
    run("simulate town --config first --out again")


def test_a_changed_input_or_release_is_named(run, monkeypatch):
    run("simulate town --steps 1 --out first")
    case = Path("town/case.toml")
    case.write_text(re.sub(r"unit_capacity = \d+", "unit_capacity = 77", case.read_text()))
    assert "repeats in: `case`." in run("simulate --config first --out again").err

    monkeypatch.setattr("railbase.release.release_of", lambda package: "9")
    run("simulate town --steps 1 --out again")
    assert record("again")["record"]["releases"]["railmpc"] != "9"  # which did none of the work
    assert "begun with other releases (railmpc 0.2" in run("simulate town --steps 2 --out again").err
    kept = record("again")["record"]
    assert kept["releases"]["railmpc"] == "9" and kept["earlier"][0]["railmpc"].startswith("0.2")


def test_a_refused_command_leaves_the_record_and_a_strangers_file_alone(run):
    run("simulate town --steps 2 --out run")
    before = record("run")
    run("simulate town --steps 2 --seed 1 --out run", 2)
    run("simulate town --steps 1 --out run", 2)
    assert record("run") == before
    experiment.record_file(Path("run"), "simulate").write_text("my notes")
    assert "not replaced" in run("simulate town --steps 3 --out run --overwrite", 2).err


@pytest.mark.parametrize(("failing", "status"), [((7,), 0), ((7, 8), 1)])
def test_over_one_failure_in_a_hundred_ends_with_1_and_the_reasons(run, monkeypatch, failing, status):
    make = generate.make_instance

    def flawed(*given, actual):
        if given[-1] in failing:
            raise ArithmeticError(f"no number {given[-1]}")
        return make(*given, actual=actual)

    monkeypatch.setattr(generate, "make_instance", flawed)
    for _ in "once", "and when it is resumed":
        ended = run(f"generate town --out data.h5 --instances 100 --regular-share 1 {LABELS} --json", status)
        assert all(f"1 with ArithmeticError: no number {index}" in ended.err for index in failing)
        assert ("To train on it" in ended.err) == (not status) and len(json.loads(ended.out)["failures"]) == len(
            failing
        )


STAMP = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d  "


def test_a_log_has_the_time_the_rate_the_failures_the_workers_and_the_time_left(run):
    lines = run(f"generate town --out data.h5 --instances 20 {LABELS}").err.splitlines()
    form = STAMP + r"(\d+) of 20 instances, [\d,.]+ a minute, 0 failed, 1 worker, about \d+:\d\d:\d\d left"
    assert [int(re.fullmatch(form, line)[1]) for line in lines] == list(range(2, 21, 2))
    log = run("train data.h5 --out model --epochs 2 --members 2 --hidden 4 --workers 0").err
    epochs = re.findall(STAMP + r"Network (\d), epoch (\d), validation loss .* 1 worker, at most .* left", log)
    assert epochs == [("1", "1"), ("1", "2"), ("2", "1"), ("2", "2")]


def test_a_log_goes_on_while_no_task_ends(monkeypatch):
    lines, written = [], Event()
    monkeypatch.setattr(batches, "LINE_S", 0.01)
    monkeypatch.setattr(batches.errors, "print", lambda line: (lines.append(line), written.set()))
    with batches.watching("instances", "data.h5", None) as advance:
        advance(0, 5)
        assert written.wait(60)
    assert lines[0].endswith("0 of 5 instances, 0.0 an hour, 0 failed, 0 workers, unknown time left")


def test_the_rate_and_the_time_left_count_only_this_commands_work(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", lambda: 120.0)
    pace = progress.Pace(kept=1000, began_s=0)
    assert (pace.rate(1030), pace.left(1030, 2000)) == ("15.0 a minute", "about 1:04:40 left")
