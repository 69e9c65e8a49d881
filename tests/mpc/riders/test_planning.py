"""`learned` and `search` plan for true riders and for standards, and the paper's approaches go on as before."""

from dataclasses import replace

import numpy as np
import pytest

import railmpc
from datagen.journeys import with_journeys
from mpc import cost
from mpc.cost.term import BOARDED, LATENESS, LEFT_BEHIND, Departure, Prices
from mpc.day_problem import DayProblem
from mpc.evaluator import flows
from mpc.evaluator.changes import commit, set_hold
from mpc.evaluator.timing import VALID, settle
from mpc.horizon.riders import RiderLayout
from mpc.railway.network import NONE
from mpc.railway.synthetic import random_case
from mpc.riders.connections import find_connections
from mpc.riders.days import with_room_for_all
from mpc.search import trials
from mpc.search.spans import new_trial
from mpc.simulation.expected import expected_day
from tests.networks import AWKWARD, changed

PRICES = {"rider_hour_price": 10, "unit_km_price": 2}


@pytest.fixture(scope="module")
def roomy(tiny):
    return changed(tiny, depots={"Aster": 24, "Dune": 24})


def day(case, approach="search", **options):
    return railmpc.simulate(case, approach=approach, whole_day=True, effort=0.1, **options)


def day_problem(case, state):
    problem = DayProblem(RiderLayout(case, expected_day(case).forecast), state)
    assert problem.load(problem.read(None, regular=True))
    return problem


@pytest.mark.parametrize(("of", "field"), [(BOARDED, "boarded"), (LEFT_BEHIND, "left_behind"), (LATENESS, "late_s")])
def test_the_marginals_with_journeys_are_the_slopes_of_the_cost(of, field):
    prices = Prices(0.0, 1.0, 0.004, 0, 0.003, 0.9, 100.0, 20.0, 7.0)
    full = Departure(0, 1, 28800.0, 240.0, 400.0, 2, 30.0, 900.0, 800.0, 150.0, 0.0, 0.0, 0.3, 480.0, 1.5, 900.0, 70.0)
    less, more = (full._replace(**{field: getattr(full, field) + step}) for step in (-0.01, 0.01))
    slope = (cost.call_cost(prices, more) - cost.call_cost(prices, less)) / 0.02
    assert cost.call_marginal(prices, full, of) == pytest.approx(slope) and slope > 0


@pytest.mark.parametrize("seed", range(5))
def test_a_trial_costs_what_the_whole_day_then_costs_more_and_leaves_no_trace(seed):
    case = with_journeys(random_case(seed, replace(AWKWARD, stations=(4, 6))), seed, 1.5, standards=PRICES)
    problem, random = day_problem(case, railmpc.Plant(case, "07:20").state()), np.random.default_rng(seed)
    horizon, schedule = problem.horizon, problem.schedule
    trial, costed = new_trial(horizon), []
    commit(schedule)
    for number in range(30):
        before, kept = flows.carry(horizon, schedule), schedule.flows.tobytes()
        span, units = random.integers(len(trial.spans)), random.choice([-1, 1])
        if trials.can_change(horizon, schedule, trial, span, units):
            trials.change(horizon, schedule, trial, span, units)
        set_hold(horizon, schedule, trial.spans[span]["call"], 20.0 * (number % 2))
        if settle(horizon, schedule, False) != VALID:
            trials.reject(horizon, schedule, trial)
            continue
        costed.append(trials.cost_change(horizon, schedule, trial, 0.0))
        assert schedule.flows.tobytes() == kept and not schedule.fed.any()
        trial.counts["changes"] = 0
        commit(schedule)
        assert costed[-1] == pytest.approx(flows.carry(horizon, schedule) - before, abs=1e-6)
    assert np.count_nonzero(costed) > 5


def test_riders_who_are_not_followed_are_priced_by_their_marginal_cost(tiny):
    case = with_journeys(tiny, 1, 1.5, standards=PRICES)
    problem = day_problem(case, railmpc.Plant(case, "07:20").state())
    horizon, schedule, trial = problem.horizon, problem.schedule, new_trial(problem.horizon)
    commit(schedule)
    flows.carry(horizon, schedule)

    def tried(call, followed):
        set_hold(horizon, schedule, call, 0.001)
        assert settle(horizon, schedule, False) == VALID
        cost = trials.cost_change(horizon, schedule, trial, followed)
        trials.reject(horizon, schedule, trial)
        return cost

    calls = np.flatnonzero(problem.is_pending())
    exact, without_prices = ([tried(call, followed) for call in calls] for followed in (0.0, 1.0))
    flows.price(horizon, schedule)
    assert [tried(call, 1.0) for call in calls] == pytest.approx(exact, abs=1e-7)
    assert without_prices != pytest.approx(exact, abs=1e-4)


def test_those_aboard_a_train_under_way_do_not_count_as_boarding_at_its_next_stop(tiny):
    case = with_journeys(tiny, 1, 0.5, standards=PRICES)
    joined = []
    for start in "07:00", "07:30":
        problem = day_problem(case, railmpc.Plant(case, start).state())
        flows.carry(problem.horizon, problem.schedule)
        calls = np.flatnonzero(problem.is_pending())
        joined.append({c: flows.departure_of(problem.horizon, problem.schedule, c).joined for c in calls})
    assert joined[1] == pytest.approx({c: joined[0][c] for c in joined[1]}, abs=1)


def test_the_planners_estimate_is_near_what_the_plant_charges(tiny):
    case = changed(with_journeys(tiny, 1, 1.15, standards=PRICES), control={"horizon": 100})
    run = day(case, "regular")
    running = 2 * run.riders.unit_km
    estimate = day_problem(case, railmpc.Plant(case, run.start_s).state()).cost()
    assert run.cost > 1.5 * running and estimate - running == pytest.approx(run.cost - running, rel=0.15)


def test_a_step_starts_from_the_true_loads_and_from_those_truly_left_behind(tiny):
    case = with_journeys(tiny, 1, 0.9, standards=PRICES)
    state = railmpc.Plant(case, "07:30").state()
    usual = day_problem(case, state).cost()
    assert day_problem(case, replace(state, aboard=None, left_behind=None)).cost() == pytest.approx(usual)
    assert day_problem(case, replace(state, aboard=9000.0 * (state.units > 0))).cost() > usual + 1
    assert day_problem(case, replace(state, left_behind=state.left_behind + 900)).cost() > usual + 1


@pytest.mark.parametrize("approach", ["learned", "search"])
def test_fewer_units_run_and_riders_fare_no_worse(roomy, approach):
    case = with_journeys(roomy, 2, 1.2, standards=PRICES)
    before, after = day(case, "regular"), day(case, approach)
    assert after.cost < 0.8 * before.cost and after.riders.unit_km < 0.85 * before.riders.unit_km
    assert after.riders.wait_min < before.riders.wait_min


def test_the_prices_trade_running_against_waiting(roomy):
    cheap, dear = (
        day(with_journeys(roomy, 2, 1.2, standards=PRICES | {"rider_hour_price": price})).riders for price in (0.1, 100)
    )
    assert cheap.unit_km < dear.unit_km and cheap.refused > dear.refused + 100


@pytest.mark.parametrize("standard", [{"max_load": 0.7}, {"max_refused_wait_s": 300}, {"punctual_s": 5}])
def test_a_standard_is_met_where_prices_alone_would_miss_it(roomy, standard):
    stingy = PRICES | {"rider_hour_price": 1 if "punctual_s" in standard else 0.02}
    case = with_journeys(roomy, 2, 1.2, standards=stingy | standard)
    (free,) = replace(day(with_journeys(roomy, 2, 1.2, standards=stingy)), case=case).standards
    (bound,) = day(case).standards
    assert bound.met and not free.met


def test_a_standard_out_of_reach_is_named_and_missed_by_little(roomy, caplog):
    case = with_journeys(roomy, 2, 1.2, standards=PRICES | {"max_load": 0.3})
    run = day(case)
    assert "`max_load` is out of reach" in caplog.text
    (verdict,) = run.standards
    assert not verdict.met and 0.55 < verdict.reached < 1.2 * 2 / 4 + 0.01  # the longest trains, if on time
    assert "fallback" not in {step.source for step in run.steps}


def test_with_changes_of_line_the_worst_load_is_that_of_the_longest_trains():
    harbour = railmpc.load_case("harbour")
    case = harbour.model_copy(update={"standards": harbour.standards.model_copy(update={"max_load": 0.7})})
    events = case.network.events
    least = (with_room_for_all(case, case.journeys)["aboard"] / events["max_units"] / events["unit_capacity"]).max()
    assert least > 0.7 and railmpc.simulate(case, whole_day=True).riders.highest_load < least + 0.03


def test_a_connection_is_the_first_train_that_those_who_change_can_reach():
    case = railmpc.load_case("harbour")
    events, rides = case.network.events, with_room_for_all(case, case.journeys)
    rows = find_connections(case, rides)
    rows = rows[(rows["target"] != NONE) & (rows["missed"] != NONE)]
    arrival, missed, target = events[events["next"][rows["source"]]], events[rows["missed"]], events[rows["target"]]
    ready_s = arrival["planned_arrival_s"] + np.array([line.transfer_s for line in case.lines])[arrival["line"]]
    assert (arrival["station"] == target["station"]).all() and (arrival["line"] != target["line"]).all()
    assert (missed["planned_s"] < ready_s).all() and (ready_s <= target["planned_s"]).all()
    assert (missed["planned_s"] + missed["window_s"] == target["planned_s"]).all()
    assert 0.8 < rows["riders"].sum() / rides["changing"].sum() < 1.05


@pytest.mark.parametrize("seed", range(6))
def test_every_step_has_a_plan_of_its_own_whatever_goes_wrong(seed):
    standards = {"max_load": 0.8, "max_refused_wait_s": 60, "punctual_s": 10}
    case = with_journeys(random_case(seed, AWKWARD), seed, 1.5, standards=standards)
    trouble = railmpc.Disturbances(delays_per_hour=3, mean_delay_s=600, forecast_error=0.3)
    run = day(case, "learned", seed=seed, disturbances=trouble)
    assert not [step.note for step in run.steps if step.source == "fallback"]
    assert np.isfinite([run.cost, *(step.cost for step in run.steps)]).all()


def test_the_papers_approaches_plan_as_if_there_were_no_journeys(tiny):
    case = with_journeys(tiny, standards=PRICES)
    assert case.without_journeys().model_dump() == tiny.model_dump() and "journeys" not in tiny.model_dump()
    ours, theirs = (railmpc.simulate(c, approach="learned-lp", start="07:20", steps=4) for c in (case, tiny))
    for column in "units", "departure_s":
        assert ours.outcomes[column].tolist() == theirs.outcomes[column].tolist()
    assert theirs.riders is None and ours.cost != theirs.cost
