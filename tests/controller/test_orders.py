"""Orders that stand: the notice, the price of a revision, a dispatcher's instructions, and each order's reason."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import railmpc
from benchmarks.orders import STEP_S, count_orders, followed
from mpc.railway.orders import END, published
from railmpc import Blockage, Disturbances, InputError, Instruction
from railmpc.files.state.actions import actions_of
from tests.networks import changed
from tests.railmpc.gtfs import feeds

CLOSED = Blockage(line="R", from_station="CC", to_station="DD", start_s="08:00", end_s="08:45", expected_end_s="08:25")
NOTICE_S = 480


def decisions(case, approach="learned", steps=25, start="07:30", trouble=None, **settings):
    controller = railmpc.Controller(case, approach, **settings)
    plant = railmpc.Plant(case, start, seed=1, disturbances=trouble or Disturbances(forecast_error=0.5))
    found = []
    for _ in range(steps):
        found.append(controller.step(plant.state()))
        plant.advance(found[-1].plan)
    return found


def late_changes(found):
    """Count the lengths and cancellations that changed within the notice, where the call was otherwise on course."""
    count = 0
    for before, after in pairwise(found):
        state = after.state
        calls = np.arange(state.first, before.plan.events.stop)
        calls = calls[np.isnan(state.departure_s[calls - state.first])]
        calls = calls[before.plan.departure_s[calls - before.plan.first] < state.now_s + NOTICE_S]
        changed = before.plan.units[calls - before.plan.first] != after.plan.units[calls - state.first]
        count += changed.sum() * (state.blockages == before.state.blockages)
    return count


def counted(found):
    log = [{"clock": one.state.now_s, "actions": actions_of(one.case, one.state, one.plan)} for one in found]
    return count_orders(log, NOTICE_S, next(one.state.now_s for one in found if one.state.blockages))


@pytest.mark.parametrize("approach", ["learned", "learned-lp"])
def test_no_length_changes_inside_its_notice(tiny, approach):
    assert late_changes(decisions(tiny, approach)) > 0
    found = decisions(changed(tiny, notice_s=NOTICE_S), approach)
    assert late_changes(found) == 0 and "fallback" not in {decision.source for decision in found}


def test_no_short_turn_changes_inside_its_notice_and_turning_still_pays(tmp_path):
    metro = feeds.metro(tmp_path, priced=True)
    given = {"start": "07:52", "trouble": Disturbances(blockages=[CLOSED])}
    assert late_changes(decisions(metro, **given)) > 0
    found = decisions(changed(metro, notice_s=NOTICE_S, revision_price=200), **given)
    assert late_changes(found) == 0
    first = next(decision for decision in found if decision.state.blockages)
    assert "end" in {action["kind"] for action in first.to_json()["actions"]}


@pytest.mark.parametrize("seed", [2, 9])
def test_no_order_of_a_followed_blockage_appears_or_vanishes_inside_its_notice(tmp_path, seed):
    rules = {"notice_s": 300, "revision_price": 200, "control": {"step_s": STEP_S, "horizon": 20}}
    found = followed(changed(feeds.metro(tmp_path, priced=True), **rules), seed, 300)
    assert found["late"] == 0 and found["orders"] > 50 and found["saved"] > 0


def test_an_order_stays_listed_when_its_train_loses_time(metro):
    state = {"clock": "08:00", "blockages": [{"line": "R", "from": "CC", "to": "DD", "end_s": "08:45"}]}
    decision = railmpc.Controller(metro).step(state)
    plan, state = decision.plan, decision.state
    slower = replace(plan, arrival_s=plan.arrival_s + 1800, departure_s=plan.departure_s + 1800)
    before, after = (published(metro, state, one) for one in (plan, slower))
    assert set() < set(before["event"][before["kind"] == END]) == set(after["event"][after["kind"] == END])


def test_a_fixed_length_that_cannot_be_had_gives_way(tiny):
    case = changed(tiny, notice_s=NOTICE_S)
    controller = railmpc.Controller(case)
    before = controller.step({"clock": "07:28"}).to_json()
    stock = {"depot_stock": dict.fromkeys(case.network.depots, 1), "returning": []}
    assert controller.step({"clock": "07:32", "plan": before} | stock).source != "fallback"


def test_a_price_on_revisions_makes_them_rare():
    case = changed(railmpc.load_case("harbour"), control={"step_s": 60, "horizon": 30})
    closed = Blockage(line="Red", from_station="Mill", to_station="Park", start_s="07:40", end_s="07:55")
    given = {"steps": 50, "trouble": Disturbances(blockages=[closed], forecast_error=0.5)}
    free, priced = (counted(decisions(changed(case, revision_price=price), **given))["revised"] for price in (0, 200))
    assert priced < free / 2


@pytest.fixture(scope="module")
def controller(metro):
    return railmpc.Controller(metro)


def units_of(plan, trip):
    return [call["units"] for call in plan["calls"] if call["trip_id"] == trip]


def test_a_length_is_locked_refused_and_replaced(controller):
    first = controller.step({"clock": "09:58"}).to_json()
    order = next(action for action in first["actions"] if action["kind"] == "length")
    trip = order["trip_id"]
    assert order["units"] == 1 and "full" in order["why"] and order["gain"] > 0

    def after(plan, **instruction):
        instructions = [Instruction(trip_id=trip, **instruction)] if instruction else []
        return controller.step({"clock": "09:58", "plan": plan}, instructions=instructions).to_json()

    assert set(units_of(after(first, action="refuse", kind="length"), trip)) == {2}
    longer = after(first, action="replace", units=3)
    assert "The dispatcher has asked for it." in {action["why"] for action in longer["actions"]}
    assert set(units_of(after(longer, action="lock"), trip)) == {3} != set(units_of(after(longer), trip))
    assert not any(units_of(after(first, action="replace", units=0), trip)[:-1])


def test_a_short_turn_says_why_is_ranked_by_its_gain_and_can_be_refused(controller):
    state = {"clock": "08:00", "blockages": [{"line": "R", "from": "CC", "to": "DD", "end_s": "08:45"}]}
    first = controller.step(state).to_json()
    gains = [action["gain"] for action in first["actions"]]
    order = next(action for action in first["actions"] if action["kind"] == "end")
    assert gains == sorted(gains, reverse=True) and order["gain"] > 0
    assert order["why"] == "R is closed between CC and DD, 08:00 to 08:45."
    refusal = Instruction(action="refuse", **{key: order[key] for key in ("line", "service", "stop", "kind")})
    second = controller.step(state | {"plan": first}, instructions=[refusal])
    calls = {(call["service"], call["stop"]): call for call in second.to_json()["calls"]}
    assert calls[order["service"], order["stop"]]["units"] > 0 and second.source != "fallback"


def test_a_hold_is_refused():
    controller = railmpc.Controller("harbour")
    plans = (controller.step({"clock": clock_s}).to_json() for clock_s in range(27000, 30000, 300))
    first, order = next(
        (plan, one) for plan in plans for one in plan["actions"] if one["kind"] == "hold" and one["gain"] > 0
    )
    refusal = Instruction(action="refuse", kind="hold", line=order["line"], service=order["service"])
    second = controller.step({"clock": first["clock"], "plan": first}, instructions=[refusal])
    holds = {(one["line"], one["service"]) for one in second.to_json()["actions"] if one["kind"] == "hold"}
    assert (order["line"], order["service"]) not in holds
    assert {one["line"] for one in second.to_json(lines=["blue"])["actions"]} <= {"Blue"}


@pytest.mark.parametrize(
    ("instruction", "message"),
    [
        ({"action": "replace", "trip_id": "RA8:06"}, "needs one of them"),
        ({"action": "replace", "trip_id": "RA8:06", "units": 9}, "Give from 1 to 3"),
        ({"action": "lock", "trip_id": "RA8:07"}, "is not a trip"),
    ],
)
def test_a_bad_instruction_is_refused(controller, instruction, message):
    with pytest.raises(InputError, match=message):
        controller.step({"clock": "08:00"}, instructions=[Instruction(**instruction)])
