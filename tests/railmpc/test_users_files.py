"""No command replaces or deletes a file that it did not write, or one of its inputs, even with --overwrite."""

import errno
import shutil
from pathlib import Path

import h5py
import pytest

import railmpc
from railmpc.cli import main
from railmpc.files.case.reading import EXAMPLES

MINE = b"train,delay\nmy own work\n"
DATA = Path(__file__).with_name("released-1") / "big.h5"
FEED = Path(__file__).parents[1] / "controller" / "cases" / "pull-outs"
QUICK = {"labels": "search", "effort": 100, "rollout_steps": 2, "workers": 0}
SIMULATE = "simulate tiny --approach regular --steps 2 --out out"
COMPARE = "compare tiny --approach regular --episodes 1 --steps 1 --workers 0 --out out"
SWEEP = "sweep tiny --vary cost_weight=1 --workers 0 --out out"
GENERATE = "generate tiny --instances 1 --labels search --effort 100 --workers 0 --out out"
TRAIN = "train data.h5 --members 1 --epochs 1 --hidden 4 --workers 0 --out out"
PLAN = "plan tiny --state state.json --approach regular --out out"
SOLVE = "mainline solve roermond-eindhoven --scenario 0 --method fcfs --out out"
TRIALS = "mainline compare roermond-eindhoven --method fcfs --scenarios 1 --out out"
AGENT = "mainline train roermond-eindhoven --method q-table --episodes 1 --out out"
WRITES = {
    SIMULATE: ["out/summary.json", "out/timetable.csv", "out/state.json"],
    COMPARE: ["out/comparison.json", "out/approaches.csv", "out/episodes.csv"],
    GENERATE: ["out"],
    "dataset merge data.h5 --out out": ["out"],
    TRAIN: ["out/model.json", "out/weights.safetensors", "out/logs/seed-0.csv"],
    "train-nowcast tiny tiny tiny --epochs 1 --samples 1 --out out": ["out/nowcast.json", "out/nowcast.safetensors"],
    PLAN: ["out"],
    "program tiny --out out.lp": ["out.lp"],
    "program tiny --out out.mps": ["out.mps"],
    SOLVE: ["out/summary.json", "out/rescheduled.csv", "out/report.html"],
    TRIALS: ["out/trials.json", "out/methods.csv", "out/scenarios.csv"],
    AGENT: ["out"],
}


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA, "data.h5")
    Path("state.json").write_text('{"clock": "08:00"}')

    def run(command, status=0):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        printed = capsys.readouterr().err
        assert stop.value.code == status, printed
        return printed

    return run


def put(name, data=MINE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)
    return Path(name)


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(run, command):
    before = everything()
    message = run(f"{command} --overwrite", 2)
    assert everything() == before
    return message


@pytest.mark.parametrize("command", WRITES)
def test_a_users_file_is_spared_before_and_after_the_output_is_made_and_a_torn_one_of_ours_is_not(run, command):
    for name in WRITES[command]:
        mine = put(name)
        assert name in refused(run, command)
        mine.unlink()
    run(command)
    for name in WRITES[command]:
        ours = Path(name).read_bytes()
        put(name)
        assert name in refused(run, command)
        put(name, ours[: max(len(ours) // 2, 300)])
    run(f"{command} --overwrite")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (COMPARE, "out/parts/0-regular.part"),
        (COMPARE, "out/parts"),
        (TRAIN, "out/checkpoints/0.part"),
        (GENERATE, "out.parts/settings.part"),
        (TRIALS, "out/parts/fcfs-0.part"),
        (SWEEP, "out/sweep.json"),
        (SWEEP, "out/points.csv"),
        (SWEEP, "out/sweep.png"),
        (SWEEP, "out/report.html"),
        ("demo --out out", "out/time-distance.png"),
        ("demo --out out", "out/report.html"),
    ],
)
def test_a_users_file_under_a_name_that_the_work_needs_is_spared(run, command, name):
    put(name)
    assert name in refused(run, command)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (COMPARE, ["out/parts/bogie.part", "out/.comparison.json.lock", "out/.episodes.csv.my-draft.partial"]),
        (TRAIN, ["out/checkpoints/a.part", "out/.examples"]),
        (SIMULATE, ["out/railmpc-run.parts/notes.part"]),
    ],
)
def test_files_that_only_resemble_ours_stay(run, command, names):
    mine = [put(name) for name in names]
    run(command)
    run(f"{command} --seed 1 --overwrite")
    assert all(path.read_bytes() == MINE for path in mine)


def test_one_kind_of_output_does_not_replace_another(run):
    run(SIMULATE)
    assert "no solution" in refused(run, SOLVE)
    assert "no report" in refused(run, "report out --out out/state.json")
    assert "an input of" in refused(run, "report out --out out/timetable.csv")
    assert "no plan" in refused(run, "plan tiny --state state.json --out out/state.json")
    assert "no agent" in refused(run, AGENT.replace("--out out", "--out data.h5"))
    with h5py.File("measured.h5", "w") as file:
        file["counts"] = [1, 2]
    assert "no dataset" in refused(run, GENERATE.replace("--out out", "--out measured.h5"))


def test_an_input_is_never_the_output_by_whatever_name(run):
    run(TRAIN)
    Path("link").symlink_to("out")
    for more in "", " --rounds 1":
        assert "an input of" in refused(run, "train data.h5 --from link --epochs 1 --workers 0 --out out" + more)
    assert "an input of" in refused(run, "dataset merge data.h5 --out out/../data.h5")
    with pytest.raises(railmpc.InputError, match="an input of"):
        railmpc.merge(railmpc.Dataset("data.h5"), "data.h5", overwrite=True)


def test_a_file_of_ours_that_has_become_an_input_is_spared(run):
    run(SOLVE)
    table = Path("out/rescheduled.csv")
    train, _, station = table.read_text().splitlines()[1].split(",")[:3]
    table.write_text(f"train,kind,station,stops,track,delay_min\n{train},,{station},,,5\n")
    assert "an input of" in refused(run, SOLVE.replace("--scenario 0", f"--delays {table}"))
    assert "an input of" in refused(run, PLAN.replace("--out out", "--out state.json"))


def test_an_import_replaces_an_import_and_neither_its_counts_nor_a_case_of_the_users(run):
    shutil.copytree(FEED, "feed")
    command = "import-gtfs feed --date 2025-03-05 --synthetic-demand --out"
    run(f"{command} city")
    run(f"{command} city --spare 90 --overwrite")
    (table,) = Path("city").glob("*-demand.csv")
    put(table)
    assert table.name in refused(run, f"{command} city")
    put(f"other/{table.name}", b"TimeSlot,A_B\n06:00-07:00,5\n")
    assert table.name in refused(run, f"{command} other")
    shutil.copytree(EXAMPLES / "tiny", "by-hand")
    assert "case.toml" in refused(run, f"{command} by-hand")
    with pytest.raises(railmpc.InputError, match="no case that railmpc wrote"):
        railmpc.save_case(railmpc.load_case("three-lines"), "by-hand", overwrite=True)


def test_a_longer_run_is_kept_though_its_plans_were_deleted(run):
    run(SIMULATE.replace("2", "4"))
    Path("out/railmpc-run.plans").unlink()
    assert "has 4 steps already" in run(SIMULATE, 2)
    assert len(railmpc.load_run("out").steps) == 4
    run(f"{SIMULATE} --overwrite")
    assert len(railmpc.load_run("out").steps) == 2


def test_a_longer_training_is_kept_though_its_checkpoints_were_deleted(run):
    run(TRAIN.replace("--epochs 1", "--epochs 2"))
    run(TRAIN)
    shutil.rmtree("out/checkpoints")
    before = everything()
    assert "trained for 2 epochs" in run(TRAIN, 2)
    assert everything() == before


def test_plain_h5py_and_railmpc_read_one_dataset_at_once():
    dataset = railmpc.generate("tiny", "made.h5", 2, **QUICK)
    with h5py.File("made.h5", "r") as file:
        assert len(file["rows"]) == len(dataset) == railmpc.summarise("made.h5").instances == 2
        assert len(railmpc.generate("tiny", "made.h5", 3, **QUICK)) == 3
    with h5py.File("made.h5", "r+"):
        assert len(railmpc.generate("tiny", "made.h5", 1, overwrite=True, **QUICK)) == 3


def test_a_fault_of_the_machine_is_not_taken_for_damage(run, monkeypatch):
    def fail(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr("datagen.dataset.open_hdf5", fail)
    assert "data.h5: Too many open files" in refused(run, GENERATE.replace("--out out", "--out data.h5"))
