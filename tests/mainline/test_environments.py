import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mainline.methods.ddqn.env import ACTIONS, REWARD_SCALE, OrderEnv, departure_order
from mainline.methods.muzero.env import KEEP, GraphEnv
from mainline.methods.qlearning.env import EventEnv, View
from mainline.model.check import check
from mainline.model.dispatch import dispatch
from mainline.model.scenario import Delay, Railway
from railmpc.files.corridor.reading import load_corridor
from tests.mainline.corridors import overtaking, random_scenario


@pytest.mark.parametrize("kind", [OrderEnv, EventEnv, GraphEnv])
def test_each_environment_passes_the_gymnasium_checker(kind):
    check_env(kind(Railway(load_corridor("utrecht-den-bosch"))), skip_render_check=True)


def test_four_binaries_give_every_order_that_two_tracks_allow():
    orders = {tuple(departure_order(action)) for action in range(ACTIONS)}
    assert len(orders) == 16
    assert all(place >= train - 1 for order in orders for place, train in enumerate(order))


def test_any_orders_end_in_a_valid_timetable_whose_saving_is_the_return():
    rng, fallbacks = np.random.default_rng(0), 0
    for seed in range(20):
        scenario = random_scenario(seed, 8, 4)
        env, total, done = OrderEnv(scenario.railway), 0.0, False
        env.reset(options={"scenario": scenario})
        while not done:
            _, reward, done, _, _ = env.step(rng.integers(ACTIONS))
            total += reward
        assert not check(scenario, env.timing.times, env.timing.tracks)
        saving = dispatch(scenario.graph, scenario.release).cost - env.timing.cost
        assert total == pytest.approx(REWARD_SCALE * saving / 60)
        fallbacks += env.fallbacks
    assert fallbacks


def test_nothing_is_triggered_while_trains_are_on_time():
    line = Railway(load_corridor("roermond-eindhoven"))
    _, info = OrderEnv(line).reset(options={"scenario": line.scenario()})
    assert info["action_mask"].sum() == 1


def test_the_simulator_has_the_papers_rewards_and_state():
    env = EventEnv(overtaking(), View(resources=3))
    state, _ = env.reset(options={"scenario": env.railway.scenario([Delay("slow", 870)])})
    assert state.tolist() == [0, 10, 0, 0, 0]
    assert [env.step(1)[1] for _ in range(2)] == [1, 1]  # the slow train enters A and leaves it
    state, *_ = env.step(1)  # the fast one enters A
    assert state.tolist()[1:] == [0, 2, 1, 0]  # on time; both of A's tracks are taken, and one train is ahead
    assert env.step(1)[1:3] == (-10, True)
    assert env.step(0)[1] == -1
    assert env.step(1)[1] == 1  # 30 s later, the headway is over


def test_a_simulation_without_conflict_passes_the_checker():
    rng = np.random.default_rng(0)
    for seed in range(10):
        scenario = random_scenario(seed, 5, 4)
        env = EventEnv(scenario.railway)
        env.reset(options={"scenario": scenario})
        while env.event >= 0:
            if env.step(int(rng.random() < 0.8))[4]["conflict"]:
                env.step(0)
        assert not check(scenario, env.traffic.times, env.traffic.tracks)


def test_graph_actions_are_valid_and_undo_themselves():
    changed = set()
    for seed in range(3):
        scenario = random_scenario(seed, 5, 4)
        env = GraphEnv(scenario.railway)
        _, info = env.reset(options={"scenario": scenario})
        start = env.timing
        for action in np.flatnonzero(info["action_mask"][:KEEP]):
            reward = env.step(action)[1]
            assert not check(scenario, env.timing.times, env.timing.tracks)
            if (env.timing.tracks != start.tracks if action % 2 else env.timing.times != start.times).any():
                changed.add(action % 2)
            assert env.step(action)[1] == -reward
            assert (env.timing.times == start.times).all() and (env.timing.tracks == start.tracks).all()
    assert changed == {0, 1}


def test_an_action_that_would_deadlock_is_masked_and_counted():
    env = GraphEnv(Railway(load_corridor("roermond-eindhoven")))
    rng, (_, info) = np.random.default_rng(0), env.reset(options={"scenario": env.railway.unseen(0, 1)})
    for _ in range(200):
        if len(masked := np.flatnonzero(env.offered & (info["action_mask"] == 0))):
            break
        info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))[4]
    before, taken = env.timing, env.taken ^ (np.arange(len(env.taken)) == masked[0])
    assert dispatch(env.graph, env.scenario.release, *env.plan(taken)).cost == np.inf
    assert env.step(masked[0])[1] == 0
    assert env.timing is before and env.fallbacks == 1


@pytest.mark.parametrize("kind", [OrderEnv, GraphEnv])
def test_an_allowed_action_can_be_drawn_in_gymnasiums_own_way(kind):
    env = kind(Railway(load_corridor("utrecht-den-bosch")))
    _, info = env.reset(seed=0)
    for _ in range(2):
        action = env.action_space.sample(info["action_mask"])
        assert info["action_mask"][action] == 1
        info = env.step(action)[4]
