import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import railmpc
from learn.model import joint
from learn.model.paper import PaperArchitecture
from learn.settings import MemberSettings, TrainSettings
from learn.training.networks import PaperNetwork
from mpc.problem import Problem
from mpc.railway.synthetic import random_case
from mpc.simulation.plant import Plant
from tests.learn.learning import errors, labelled
from tests.networks import AWKWARD, changed

QUICK = {"architecture": "paper", "members": 2, "hidden": 24, "dropouts": [0], "batch": 8, "learning_rate": 0.01}


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    railmpc.train(data, folder, epochs=14, workers=0, **QUICK)
    return folder


def test_it_learns_and_controls_its_network(tiny, folder, unseen):
    model = railmpc.load_model(folder)
    ours, constant = errors(model, unseen)
    assert ours < 0.75 * constant
    day = {"start": "07:00", "steps": 30}
    run = railmpc.simulate(tiny, approach="learned-lp", model=folder, **day)
    assert run.cost < 0.95 * railmpc.simulate(tiny, approach="regular", **day).cost
    assert 0 < run.feasibility_rate <= 1
    assert json.loads((folder / "model.json").read_text())["training"]["settings"]["loss"] == "mse"


def test_only_the_member_with_a_schedule_lowers_its_learning_rate(folder):
    for member in railmpc.load_model(folder).settings:
        rows = (folder / "logs" / f"seed-{member.seed}.csv").read_text().splitlines()[1:]
        assert (len({row.split(",")[1] for row in rows}) > 1) == member.schedule == member.mask == (member.seed == 0)


def test_members_go_through_the_papers_sixteen_combinations():
    settings = TrainSettings(architecture="paper", sizes=(512, 1024))
    members = [(m.hidden, m.dropout, m.schedule, m.mask) for m in map(settings.member, range(16))]
    assert len(set(members)) == 16 and members[:2] == [(512, 0, True, True), (1024, 0.5, False, False)]
    assert {replace(settings, mask=False).member(k).mask for k in range(16)} == {False}
    assert [TrainSettings(vary=["mask"]).member(k).mask for k in range(2)] == [True, False]


@pytest.mark.parametrize("version", [1, 2])
def test_the_input_is_the_queues_the_demand_the_stock_and_from_version_2_the_trains_under_way(tiny, version):
    architecture, state = PaperArchitecture.for_cases([tiny], version), Plant(tiny, "07:40").state()

    def moved(**changes):
        inputs = [architecture.encode(Problem(tiny, s)).inputs[0] for s in (state, replace(state, **changes))]
        return np.flatnonzero(inputs[0] != inputs[1]).tolist()

    queues = 8  # two lines of two sections, both ways
    assert moved(queues=state.queues + 50) == list(range(queues))
    assert moved(depot_stock=state.depot_stock + 1) == list(
        range(sum(architecture.groups[:2]), sum(architecture.groups[:3]))
    )
    longer = moved(units=np.where(np.isnan(state.departure_s), state.units, state.units + 1))
    assert bool(longer) == (version == 2) and all(place >= sum(architecture.groups[:3]) for place in longer)
    demand = moved(forecast=2 * state.forecast)
    assert (min(demand), len(demand)) == (queues, queues * tiny.control.horizon)
    assert moved(plan=Problem(tiny, state, uncontrolled=True).plan()) == []


@pytest.mark.parametrize("seed", range(6))
def test_every_free_leg_has_one_output(seed):
    case = random_case(seed, AWKWARD)
    problem = Problem(case, Plant(case, "07:50").state())
    legs = PaperArchitecture.for_cases([case]).encode(problem).legs
    assert sorted(legs[legs >= 0]) == np.flatnonzero(problem.horizon.legs["start_move"] >= 0).tolist()


def test_the_pass_without_torch_agrees_with_torch_and_its_hidden_state_passes_on(tiny):
    architecture = PaperArchitecture.for_cases([tiny])
    encoded = architecture.encode(Problem(tiny, Plant(tiny, "07:40").state()))
    torch.manual_seed(0)
    network = PaperNetwork(architecture, MemberSettings(hidden=12), 4).eval()
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    logits = architecture.forward_pass(weights, MemberSettings(hidden=12), 4)(encoded)
    assert logits == pytest.approx(network(torch.from_numpy(encoded.inputs[None])).detach().numpy(), abs=1e-5)
    by_step = logits.reshape(architecture.steps, -1)
    assert np.abs(by_step[1] - by_step[0]).max() > 0.01  # the input is the same at each step


def test_it_fits_other_fleets_but_no_other_network(tiny, folder, tmp_path):
    railmpc.Controller(changed(tiny, depots={"Aster": 20}), model=folder)
    for other in "three-lines", changed(tiny, max_units=3), changed(tiny, control={"horizon": 3}):
        with pytest.raises(railmpc.InputError, match="trained on another network"):
            railmpc.Controller(other, model=folder)
    both = [labelled(case, tmp_path / f"{k}.h5", 2) for k, case in enumerate([tiny, changed(tiny, max_units=3)])]
    with pytest.raises(railmpc.InputError, match=r"one network.*max_units"):
        railmpc.train(both, tmp_path / "model", architecture="paper")


def test_fine_tuning_keeps_the_architecture(data, folder, tmp_path):
    tuned = railmpc.train(data, tmp_path, base=folder, epochs=1, workers=0)
    assert tuned.architecture == railmpc.load_model(folder).architecture
    with pytest.raises(railmpc.InputError, match="keeps the architecture"):
        railmpc.train(data, tmp_path / "other", base=folder, architecture="legs")


def test_each_input_is_scaled_by_its_own_range_and_rare_joint_actions_are_dropped(monkeypatch):
    monkeypatch.setattr(joint, "RARE", 0.25)
    inputs = np.array([[0, 100, 7], [1, 300, 7], [2, 500, 7], [1, 300, 7]], np.float32)
    lengths = np.array([[[0, 1], [2, 2]], [[0, 1], [2, 2]], [[0, 1], [0, 1]], [[3, 3], [2, 2]]], np.float32)
    tables = joint.fitted_tables([(inputs[:3], lengths[:3]), (inputs[3:], lengths[3:])], [1, 1, 1], joint=True)
    scaled = (inputs - tables["centre"]) * tables["scale"] / joint.GROUP_SIZE
    assert scaled == pytest.approx(np.array([[-0.5, -0.5, 0], [0, 0, 0], [0.5, 0.5, 0], [0, 0, 0]]))
    assert tables["actions"].tolist() == [[0, 1], [2, 2]] and tables["allowed"].tolist() == [[1, 0], [1, 1]]


def test_the_best_lengths_of_a_step_are_its_likeliest_joint_action():
    actions = np.array([[0, 1], [1, 0], [1, 1], [2, -1]], np.float32)
    scores = joint.scores_of_lengths(np.log([[0.4, 0.3, 0.29, 0.01], [0.1, 0.2, 0.1, 0.6]]), actions, 3)
    assert scores.argmax(axis=2).tolist() == [[0, 1], [2, 0]]  # although in the first step most weight has 1 first


@pytest.mark.parametrize("loss", ["mse", torch.nn.functional.cross_entropy])
def test_the_joint_head_learns_resumes_and_proposes_only_actions_that_its_step_has_shown(data, unseen, tmp_path, loss):
    options = QUICK | {"head": "joint", "members": 1, "workers": 0, "loss": loss}
    railmpc.train(data, tmp_path, epochs=6, **options)
    trained = railmpc.train(data, tmp_path, epochs=14, **options)
    model = railmpc.load_model(tmp_path)
    assert model.fingerprint == trained.fingerprint == railmpc.train(data, tmp_path, epochs=14, **options).fingerprint
    ours, constant = errors(model, unseen)
    assert ours < 0.75 * constant

    architecture, weights = model.architecture, model.weights[0]
    network = PaperNetwork(architecture, model.settings[0], model.classes).eval()
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    for instance in unseen[:10]:
        encoded = architecture.encode(Problem(instance.case, instance.state))
        logits = network(torch.from_numpy(encoded.inputs[None])).detach().numpy()[:, : architecture.actions]
        wanted = weights["actions"][np.where(weights["allowed"] > 0, logits, -np.inf).argmax(axis=1)].ravel()
        found = architecture.forward_pass(weights, model.settings[0], model.classes)(encoded)[:, : model.classes]
        assert np.array_equal(found.argmax(axis=1)[wanted >= 0], wanted[wanted >= 0])
    tuned = railmpc.train(unseen, tmp_path / "tuned", base=model, epochs=1, workers=0)
    assert tuned.architecture == architecture and np.array_equal(tuned.weights[0]["scale"], weights["scale"])


def test_a_training_that_was_begun_with_version_1_goes_on_with_it(data, tmp_path, monkeypatch):
    options = QUICK | {"members": 1, "workers": 0}
    with monkeypatch.context() as earlier:
        earlier.setattr(PaperArchitecture, "features", 1)
        railmpc.train(data, tmp_path, epochs=1, **options)
    railmpc.train(data, tmp_path, epochs=2, **options)
    model = railmpc.load_model(tmp_path)
    assert model.architecture.features == 1 and "scale" not in model.weights[0]
    with pytest.raises(railmpc.InputError, match="choice of heads"):
        railmpc.train(data, tmp_path / "legs", head="joint")
