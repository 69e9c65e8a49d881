from functools import cache

import numpy as np
import pytest

from mainline.methods import registry as methods
from mainline.methods.agent import Agent
from mainline.methods.learned.policy import judge_of, propose
from mainline.methods.muzero.env import ACTIONS, KEEP, GraphEnv
from mainline.methods.muzero.policy import numpy_model
from mainline.methods.qlearning.learn import learn_at_hand
from mainline.methods.registry import METHODS, reschedule
from mainline.methods.training import TRAINED, train
from mainline.model.check import check
from mainline.model.corridor import Disturbance
from mainline.model.dispatch import retime
from mainline.model.scenario import Delay, training_rng
from tests.mainline.corridors import overtaking, railway, random_scenario

LINE = overtaking(headway_s=30, run_s=90, dwell_s=600)
JUST_AHEAD = LINE.scenario([Delay("slow", 880)])
EPISODES = {"learned": 10, "ddqn": 60, "q-table": 500, "muzero": 64}


@cache
def agent(method):
    return train([LINE], method, episodes=EPISODES[method])


def overtakes(times):
    return times[7] < times[1]  # the departures from A


def test_first_come_first_served_misses_the_overtaking_that_the_optimum_makes():
    assert not overtakes(reschedule(JUST_AHEAD, "fcfs").times)
    assert overtakes(reschedule(JUST_AHEAD, "milp").times)


@pytest.mark.parametrize("method", ["ddqn", "q-table"])
def test_each_agent_learns_the_overtaking(method):
    untrained = train([LINE], method, episodes=0)
    assert not overtakes(reschedule(JUST_AHEAD, method, untrained).times)
    result = reschedule(JUST_AHEAD, method, agent(method))
    assert overtakes(result.times) and not result.fallbacks


def test_muzero_learns_what_the_overtaking_is_worth():
    """With so few actions even an untrained search stumbles on it, so the model itself is questioned."""
    env = GraphEnv(LINE)
    observation, _ = env.reset(options={"scenario": JUST_AHEAD})
    action = 2 * env.firsts.tolist().index(1)
    reward = env.step(action)[1]
    assert overtakes(env.timing.times)
    for player, knows in (train([LINE], "muzero", episodes=0), False), (agent("muzero"), True):
        model = numpy_model(player.weights)
        latent = model.represent(np.stack([observation] * 2))
        overtake, keep = model.advance(latent, np.eye(ACTIONS)[[action, KEEP]])[1]
        assert (overtake - keep == pytest.approx(reward, rel=0.3)) == knows
    assert overtakes(reschedule(JUST_AHEAD, "muzero", agent("muzero")).times)


def test_the_judge_proposes_the_overtaking_before_any_search():
    assert overtakes(propose(JUST_AHEAD, judge_of(agent("learned").weights))[0].times)


def test_q_learning_learns_the_overtaking_in_fifty_episodes():
    outcomes = [learn_at_hand(JUST_AHEAD, seed) for seed in range(20)]
    assert sum(overtakes(o.final_times) and not o.final_overruled for o in outcomes) >= 16


@pytest.mark.parametrize("method", TRAINED)
def test_the_seed_decides_the_agent(method, monkeypatch):
    monkeypatch.setattr("mainline.methods.muzero.train.UPDATES_PER_ROUND", 2)
    monkeypatch.setattr("mainline.methods.learned.train.LEAST_STEPS", 2)
    first, again, other = (train([LINE], method, seed, 100 if method == "q-table" else 3).weights for seed in (1, 1, 2))
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert not all(np.array_equal(first[name], other[name]) for name in first)


def test_comparison_and_training_draw_different_days():
    for seed in range(3):
        rng = training_rng(seed)
        line = random_scenario(seed, trains=40).railway
        seen = {line.draw(rng).delays for _ in range(20)}
        assert seen.isdisjoint(line.unseen(seed, index).delays for index in range(20))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "milp"])
def test_every_method_passes_the_checker_on_strange_corridors(method):
    for seed in range(2):
        scenario = random_scenario(seed, 6, 4)
        player = agent(method) if method in TRAINED else None
        if method == "q-table":
            player = train([scenario.railway], method, episodes=50)
        result = reschedule(scenario, method, player)
        assert not check(scenario, result.times, result.tracks)


def test_a_table_that_always_goes_or_always_holds_is_overruled_and_counted():
    states = np.arange(LINE.graph.resources * 11 * 3**7)
    for values in (-1, 1), (1, -1):
        weights = {"states": states, "values": np.tile(np.float32(values), (len(states), 1))}
        result = reschedule(JUST_AHEAD, "q-table", Agent("q-table", weights, agent("q-table").facts))
        assert result.fallbacks and not check(JUST_AHEAD, result.times, result.tracks)


def test_a_timetable_that_breaks_a_rule_is_replaced_and_counted(monkeypatch):
    monkeypatch.setattr(methods, "search", lambda s, *_: retime(s.graph, s.graph.planned, s.graph.planned))
    result = reschedule(JUST_AHEAD, "search")
    assert result.fallbacks == 1
    assert (result.times == reschedule(JUST_AHEAD, "fcfs").times).all()


@pytest.mark.parametrize("method", TRAINED)
def test_training_survives_a_corridor_where_nothing_ever_conflicts(method):
    corridor = LINE.corridor
    quiet = railway(corridor.stations, corridor.trains[:1], disturbances=[Disturbance(("slow",), 1, 0, 60)])
    assert reschedule(quiet.scenario(), method, train([quiet], method, episodes=2)).figures.passenger_delay_min == 0
