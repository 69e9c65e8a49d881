import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import railmpc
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
    # On so few instances it is as often worse than the regular timetable as better, but far from the shortest trains.
    assert run.cost < 0.3 * railmpc.simulate(changed(tiny, regular_units=1), approach="regular", **day).cost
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


def test_the_input_is_the_queues_the_demand_and_the_stock_and_nothing_else(tiny):
    architecture, state = PaperArchitecture.for_cases([tiny]), Plant(tiny, "07:40").state()

    def moved(**changes):
        inputs = [architecture.encode(Problem(tiny, s)).inputs[0] for s in (state, replace(state, **changes))]
        return np.flatnonzero(inputs[0] != inputs[1]).tolist()

    queues = 8  # two lines of two sections, both ways
    assert moved(queues=state.queues + 50) == list(range(queues))
    assert moved(depot_stock=state.depot_stock + 1) == list(range(architecture.inputs - 3, architecture.inputs))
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
