"""Outputs that commit 44bf25f wrote, some of them interrupted, go on where they stopped. Never make them again."""

import json
import shutil
from pathlib import Path

import h5py
import pytest

import railmpc
from railmpc import mainline
from railmpc.cli import main

QUICK = {"labels": "search", "effort": 100, "rollout_steps": 4, "workers": 0}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released-1"), tmp_path / "kept"))


def test_an_interrupted_extension_of_a_dataset_is_finished_and_gains_names():
    kept = []
    dataset = railmpc.generate("tiny", "data.h5", 12, on_progress=lambda now: kept.append(now.kept), **QUICK)
    assert kept[0] == 8 and len(dataset) == 12
    with h5py.File("data.h5", locking=False) as file:
        assert all(len(group["leg_names"]) == len(group["legs"]) for group in file["instances"].values())


def test_a_training_goes_on_from_its_checkpoints():
    epochs = []
    railmpc.train(
        "big.h5", "model", members=2, epochs=3, hidden=8, workers=0, on_epoch=lambda *e: epochs.append(e[1].epoch)
    )
    assert epochs == [3, 3]


def test_an_interrupted_run_is_finished():
    told = []
    options = {"approach": "search", "start": "07:00", "steps": 6, "seed": 4}
    railmpc.simulate("tiny", "run", progress=lambda done, _: told.append(done), **options)
    assert told == [3, 4, 5, 6] and not railmpc.verify("tiny", "run").faults


def test_an_interrupted_comparison_is_finished():
    told = []
    options = {"approaches": ["search"], "episodes": 2, "steps": 2, "workers": 0}
    comparison = railmpc.compare("tiny", "comparison", on_progress=lambda done, _: told.append(done), **options)
    assert told[0] == 1 and (comparison["learned"].episodes, comparison["search"].episodes) == (1, 2)


def test_a_corridors_comparison_goes_on_with_the_present_shipped_agent():
    told = []
    options = {"scenarios": 3, "out": "corridors", "progress": lambda *done: told.append(done)}
    summary = mainline.compare(mainline.load_corridor("roermond-eindhoven"), ["learned"], **options)["learned"]
    assert told == [("learned", 3, 3)] and summary.cost_min == pytest.approx(summary.passenger_delay_min)


def test_a_corridors_outputs_are_still_ours():
    corridor, told = mainline.load_corridor("roermond-eindhoven"), []
    mainline.compare(corridor, ["fcfs"], scenarios=3, out="corridors", progress=lambda *done: told.append(done))
    assert told == [("fcfs", 3, 3)]
    assert len(json.loads(Path("corridors/trials.json").read_text())["trials"]["learned"]) == 2
    mainline.solve(corridor, [], "fcfs", out="solved")
    mainline.train(corridor, "q-table", episodes=3, out="agent.safetensors", progress=lambda *done: told.append(done))
    assert len(told) == 1 and Path("solved/rescheduled.csv").exists()


def test_a_plan_is_replaced_by_the_command_that_made_it():
    with pytest.raises(SystemExit) as stop:
        main(["plan", "tiny", "--state", "state.json", "--out", "plan.json"])
    assert stop.value.code == 0


def test_the_environments_keep_their_paths():
    from mainline.ddqn.env import OrderEnv
    from mainline.muzero.env import GraphEnv
    from mainline.qlearning.env import EventEnv
    from mainline.scenario import Railway

    railway = Railway(mainline.load_corridor("roermond-eindhoven"))
    for environment in OrderEnv(railway), EventEnv(railway), GraphEnv(railway):
        assert environment.observation_space.contains(environment.reset(seed=0)[0])
