import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import railmpc
from benchmarks.days import DELAYS_PER_HOUR, MEAN_DELAYS_S, SMALL
from mpc.cost.lateness import TOLERATED_S
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import Shape, random_case
from railbase.output.identity import identity
from railmpc import Delay, Disturbances
from railmpc.files.disturbances import read_delays
from tests.networks import AWKWARD, changed

CASES = Path(__file__).with_name("cases")


def day(case, *out, **options):
    return railmpc.simulate(case, *out, whole_day=True, **options)


@pytest.fixture(scope="module")
def pull_outs():
    """Only the three trains before dawn can bring units to the depot that serves the peaks."""
    return railmpc.import_gtfs(CASES / "pull-outs", "2025-03-05", synthetic_demand=True).case.without_journeys()


@pytest.mark.parametrize("approach", ["learned", "search"])
def test_the_first_trains_bring_the_units_that_the_peak_will_need(pull_outs, approach):
    assert day(pull_outs, approach="regular").cost == pytest.approx(5796, abs=1)
    assert day(pull_outs, approach=approach).cost < 1.01 * 2206


def test_the_model_alone_gets_most_of_the_saving_and_more_than_an_estimate(tiny):
    for case in tiny, lifelike_case(20_001, (1, 1)), railmpc.load_case(CASES / "short-horizon"):
        regular, best = (day(case, approach=approach).cost for approach in ("regular", "learned"))
        alone, estimated = (day(case, approach=approach, effort=0).cost for approach in ("learned", "search"))
        assert (regular - alone) / (regular - best) > 0.75 and alone < estimated


@pytest.mark.parametrize("horizon", [1, 5, 12])
def test_the_horizon_decides_what_a_plan_lists_and_not_how_good_it_is(horizon):
    case = changed(railmpc.load_case(CASES / "short-horizon"), control={"horizon": horizon})
    assert day(case).cost < 20_867
    state = railmpc.Plant(case, "08:00").state()
    assert railmpc.Controller(case).step(state).plan.events == state.events


def test_after_a_blockage_the_default_costs_less_than_doing_nothing(tiny):
    blockage = Delay(line="Red", station="Birch", towards="Cedar", time_s="07:00", delay_s=3600)
    for options in (
        {"disturbances": Disturbances(delays=[blockage])},
        {"disturbances": Disturbances(delays_per_hour=4, mean_delay_s=600), "seed": 20},
    ):
        assert day(tiny, **options).cost < 0.9 * day(tiny, approach="regular", **options).cost


def test_a_train_waits_past_its_window_for_units_where_that_pays(tiny):
    """Where short trains are no use, the best that can be done is what `regular` does."""
    case = changed(tiny, unit_capacity=150, max_units=2, coupling_depots={}, depots={"Aster": 10, "Dune": 10})
    trouble = Disturbances(delays=[Delay(line="Red", station="Birch", towards="Aster", time_s="07:30", delay_s=900)])
    ours, regular = (day(case, approach=name, disturbances=trouble) for name in ("learned", "regular"))
    events = case.network.events
    starts = (events["stop"] == 0) & (events["line"] == 0)
    overdue = ours.lateness_s[starts] > events["window_s"][starts]
    assert (ours.outcomes["units"][starts][overdue] == 2).any() and ours.cost < regular.cost


@pytest.mark.parametrize("approach", ["learned", "regular"])
def test_a_longer_blockage_makes_a_dearer_plan(approach):
    def cost(minutes):
        call = {"line": "Red", "service": 30, "stop": 0, "expected_departure_s": 8 * 3600 + 60 * minutes}
        return railmpc.plan("tiny", {"clock": "08:00", "calls": [call]}, approach=approach)["cost"]

    assert (np.diff([0, *map(cost, (10, 30, 60, 120, 300))]) > 0).all()


@pytest.mark.parametrize(
    ("name", "approach", "seed", "rate", "mean_s"),
    [("verify-a", "learned", 1007, 0, 600), ("verify-b", "regular", 1020, 2, 600), ("tiny", "regular", 6114, 4, 1800)],
)
def test_days_on_which_trains_wait_for_units_pass_verify(tmp_path, name, approach, seed, rate, mean_s):
    case = railmpc.load_case(name if name == "tiny" else CASES / name)
    delays = [] if name == "tiny" else read_delays(CASES / name / "delays.csv", case)
    trouble = Disturbances(delays=delays, delays_per_hour=rate, mean_delay_s=mean_s)
    day(case, tmp_path, approach=approach, seed=seed, disturbances=trouble)
    found = railmpc.verify(case, tmp_path)
    assert found.excused and not found.faults


@pytest.mark.parametrize("seed", [2, 14, 17, 41, 52, 55, 64, 76, 82])
@pytest.mark.parametrize("approach", ["regular", "search"])
def test_days_of_many_long_delays_pass_verify(tmp_path, approach, seed):
    case, random = random_case(seed, replace(AWKWARD, hours=(6, 10), horizon=(1, 12))), np.random.default_rng(seed)
    rate, mean_s = (float(random.choice(values)) for values in ([0.5, 1, 2, 4], [120, 300, 600, 1800]))
    trouble = Disturbances(delays_per_hour=rate, mean_delay_s=mean_s)
    run = day(case, tmp_path, approach=approach, seed=seed, disturbances=trouble, effort=0.3)
    assert not railmpc.verify(case, tmp_path).faults and "fallback" not in {step.source for step in run.steps}


@pytest.mark.parametrize(
    ("seed", "approach"), [*((seed, "learned") for seed in (20_036, 20_129, 20_175, 20_258)), (30_448, "regular")]
)
def test_days_on_which_a_plan_or_a_second_delay_moves_a_waiting_train_pass_verify(tiny, tmp_path, seed, approach):
    case, random = random_case(seed, SMALL) if seed % 3 else tiny, np.random.default_rng(seed)
    rate, mean_s = (float(random.choice(values)) for values in (DELAYS_PER_HOUR, MEAN_DELAYS_S))
    trouble = Disturbances(delays_per_hour=rate, mean_delay_s=mean_s)
    day(case, tmp_path, approach=approach, seed=seed, disturbances=trouble)
    assert not railmpc.verify(case, tmp_path).faults


def test_where_holds_pay_all_day_the_tolerated_lateness_is_spent_and_no_more():
    case = random_case(1018, Shape(lines=(1, 1), stations=(3, 8)))
    plan = railmpc.Controller(case).step(railmpc.Plant(case, case.network.events["planned_s"][0]).state()).plan
    assert plan.later.late_price > 1 and 0.9 * TOLERATED_S < day(case).mean_lateness_s < TOLERATED_S + 0.1


def test_a_plan_without_its_later_part_is_still_built_on(pull_outs):
    controller, plant = railmpc.Controller(pull_outs, effort=0.1), railmpc.Plant(pull_outs, "05:10")
    for _ in range(12):
        decision = controller.step(plant.state())
        assert decision.source != "fallback" and not decision.disturbed
        plant.advance(replace(decision.plan, later=None))


def test_the_fallback_follows_the_plan_for_the_day(pull_outs):
    class Quits:
        def decide(self, situation):
            assert situation.state.plan is None
            return railmpc.Controller(pull_outs).step(situation.state).plan

    run = day(pull_outs, approach=Quits())
    assert {step.source for step in run.steps[1:]} == {"fallback"} and run.cost < 1.03 * 2206


def test_a_day_that_no_lengths_can_finish_is_planned_as_far_as_the_horizon(tiny):
    """The service at 09:00 can never have a unit, as it starts from a yard that has lost its only ones."""
    data = tiny.model_dump()
    stops = [
        {"station": name, "platform": "siding", "arrival_s": time_s - 30, "departure_s": time_s}
        for name, time_s in (("Aster", 32_400), ("Birch", 32_600))
    ]
    data["depots"].append({"name": "Yard", "units": 2})
    data["lines"].append(
        data["lines"][0]
        | {"name": "Spare", "coupling_depots": {}, "services": [{"stops": stops, "from_depot": "Yard"}]}
    )
    data["lines"][2]["services"].append(
        {
            "stops": [s | {"arrival_s": s["arrival_s"] + 900, "departure_s": s["departure_s"] + 900} for s in stops],
            "to_depot": "Yard",
        }
    )
    case = railmpc.Case.model_validate(data)
    decision = railmpc.Controller(case).step({"clock": "07:30", "depot_stock": {"Yard": 0}})
    assert decision.source == "search" and decision.plan.later is None


def test_the_rest_of_the_day_survives_json_and_is_checked(tiny):
    controller, plant = railmpc.Controller(tiny), railmpc.Plant(tiny, "07:00", 3)
    plant.advance(controller.step(plant.state()).plan)
    state = plant.state()
    form = railmpc.state_to_json(tiny, state)
    direct, through_json = controller.step(state).plan, controller.step(form).plan
    assert (direct.later.units == through_json.later.units).all()
    assert direct.departure_s == pytest.approx(through_json.departure_s)
    form["plan"]["later"]["calls"][0]["service"] = 9999
    with pytest.raises(railmpc.InputError, match=r"plan\.later\.calls.*no service 9999"):
        controller.step(form)
    foreign = replace(state.plan.later, calls=state.plan.later.calls + 10**6)
    with pytest.raises(railmpc.InputError, match="events that this case lacks"):
        controller.step(replace(state, plan=replace(state.plan, later=foreign)))


def test_a_controller_can_be_pickled_and_shared_between_threads(tiny):
    controller = railmpc.Controller(tiny, effort=0.1)
    states = [railmpc.Plant(tiny, start).state() for start in ("06:30", "07:30", "08:30")] * 3
    before = identity(controller)
    wanted = [controller.step(state).cost for state in states]
    with ThreadPoolExecutor(3) as threads:
        assert [decision.cost for decision in threads.map(controller.step, states)] == wanted
    assert pickle.loads(pickle.dumps(controller)).step(states[1]).cost == wanted[1]
    assert identity(controller) == before
