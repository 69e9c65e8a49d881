"""The plant as a Gymnasium environment."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import railmpc
from controller.agents.slots import COLUMNS
from railmpc.envs import AgentPolicy

CLOSED = railmpc.Blockage(line="Red", from_station="Birch", to_station="Cedar", start_s="07:10", end_s="07:40")
TROUBLE = railmpc.Disturbances(blockages=[CLOSED], delays_per_hour=2)


def make(case="tiny", **options):
    return gymnasium.make("railmpc.envs:Metro-v0", case=case, **{"start": "07:00", "steps": 20} | options)


def by_load(weights):
    """An agent whose length is a linear function of its slot's heaviest load."""

    def act(observation, mask):
        wanted = np.rint(weights[0] + weights[1] * observation[:, COLUMNS.index("heaviest")])
        return np.clip(wanted, 0, [allowed.sum() - 1 for allowed in mask]).astype(int)

    return act


def episode(env, act, seed):
    observation, info = env.reset(seed=seed)
    total, done = 0.0, False
    while not done:
        observation, reward, terminated, truncated, info = env.step(act(observation, info["action_mask"]))
        assert observation in env.observation_space
        total, done = total + reward, terminated or truncated
    return total


@pytest.mark.parametrize(("case", "trouble"), [("tiny", TROUBLE), ("harbour", None)])
def test_it_passes_the_checker_and_its_masks_can_be_sampled(case, trouble):
    env = make(case, disturbances=trouble)
    check_env(env.unwrapped, skip_render_check=True)
    env.action_space.seed(0)
    episode(env, lambda _, mask: env.action_space.sample(mask), 0)
    assert len(env.unwrapped.action_masks()) == env.action_space.nvec.sum()


@pytest.mark.parametrize(("case", "trouble"), [("tiny", None), ("tiny", TROUBLE), ("harbour", None)])
def test_the_return_is_minus_the_cost_of_the_same_agent_in_simulate(case, trouble):
    act = by_load([0, 1.2])
    run = railmpc.simulate(case, approach=AgentPolicy(act), start="07:00", steps=20, seed=4, disturbances=trouble)
    assert episode(make(case, disturbances=trouble), act, 4) == pytest.approx(-run.cost)
    assert "fallback" not in {step.source for step in run.steps}


def test_an_action_is_the_length_that_leaves_as_far_as_its_mask_allows():
    masked = 0
    for wish in range(4):
        env = make(steps=25)
        observation, info = env.reset(seed=1)
        most = env.action_space.nvec - 1
        events = env.unwrapped.case.network.events
        chosen = (events["depot"] >= 0) & (events["next"] >= 0)
        for step in range(25):
            action = np.minimum(wish, most)
            allowed = sum(min(a, mask.sum() - 1) for a, mask in zip(action, info["action_mask"], strict=True))
            masked += allowed < action @ observation[:, 0]
            observation, *_, info = env.step(action)
            outcomes = env.unwrapped.run.outcomes
            left = chosen[: len(outcomes)] & (events["planned_s"][: len(outcomes)] >= 7 * 3600 + 240 * step)
            extra = (outcomes["units"] - events["min_units"][: len(outcomes)])[left].sum()
            assert extra == allowed
    assert masked


def test_an_agent_that_is_trained_on_it_stands_in_a_comparison():
    env, random = make(steps=15), np.random.default_rng(0)
    tried = random.uniform([-1, 0], [1, 2], (12, 2))
    returns = [episode(env, by_load(weights), 0) for weights in tried]
    agents = [
        AgentPolicy(by_load(tried[pick(returns)]), name) for name, pick in (("best", np.argmax), ("worst", np.argmin))
    ]
    found = railmpc.compare("tiny", approaches=agents, start="07:00", steps=15, episodes=2, seed=1, workers=0)
    costs = {result.approach: result.cost for result in found.approaches}
    assert costs["best"] < costs["regular"] < costs["worst"]


def test_a_wrong_action_or_a_step_without_an_episode_is_named():
    env = make(steps=1).unwrapped
    env.reset(seed=0)
    with pytest.raises(railmpc.InputError, match="a whole number for each of the"):
        env.step([0.5])
    assert env.step(env.action_space.sample())[2:4] == (False, True)
    with pytest.raises(railmpc.InputError, match="Call `reset` first"):
        env.step(env.action_space.sample())
