"""Each part of a recovery's cost, on networks that are small enough to work out by hand. A rider's second costs 1."""

import numpy as np
import pytest

import railmpc
from mpc.cost import unfinished
from mpc.cost.lateness import late_price
from mpc.cost.own import OwnTerms
from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.blockages import Blockage
from mpc.recovery.cost import WITHDRAWAL, Costing
from mpc.riders.boarding import AGEING_S, REFUSED_WEIGHT
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from tests.mpc.riders.by_hand import SEVEN, line, network
from tests.networks import changed

LATER = SEVEN + 4 * 3600


def closed(start_min, end_min, a="B", b="C", on="Red"):
    return [Blockage(line=on, from_station=a, to_station=b, start_s=SEVEN + 60 * start_min, end_s=SEVEN + 60 * end_min)]


def priced(case, blockages=(), now_min=0, until_s=LATER, cancel=(), from_stop=0, own_terms=0):
    """Return the cost without the price on lateness, and the costing. `cancel` has services of the first line."""
    plant = Plant(case, SEVEN, disturbances=Disturbances(blockages=list(blockages)))
    while plant.now_s < SEVEN + 60 * now_min:
        plant.advance(railmpc.Controller(case, "regular").step(plant.state()).plan)
    dispatcher = Dispatcher(case, plant.state(), 0)
    events = case.network.events
    calls = np.flatnonzero(np.isin(events["service"], cancel) & (events["line"] == 0) & (events["stop"] >= from_stop))
    dispatcher.order(calls, np.zeros(len(calls), int))
    costing = Costing(dispatcher, until_s, own_terms)
    assert costing.prices.late_price == late_price(case, 1, journeys=True)
    costing.prices = costing.prices._replace(late_price=0.0)
    return costing.cost(), costing


def red(journeys, starts_min=(0, 10, 20), **keys):
    return network([line("Red", "ABC", starts_min)], journeys, **keys)


def test_those_who_wait_and_those_aboard_lose_the_time_of_a_blockage():
    aboard = red([(-1, "A", "C", 50)])
    assert priced(aboard, closed(0, 5))[0] - priced(aboard)[0] == pytest.approx(50 * 180, rel=1e-4)
    waiting = red([(0, "B", "C", 30)])
    assert priced(waiting, closed(0, 5))[0] - priced(waiting)[0] == pytest.approx(30 * 180, rel=1e-4)


def test_a_cancellation_costs_its_price_and_the_wait_for_the_next_train_and_saves_the_running():
    case = changed(red([(5, "A", "B", 40)]), control={"cost_weight": 2}, cancel_price=3)
    running = 2 * case.network.events["energy"][case.network.events["service"] == 1].sum()
    assert running > 0
    assert priced(case, cancel=[1])[0] - priced(case)[0] == pytest.approx(40 * 600 + (3 - 1) * running, rel=1e-6)


def test_those_who_are_left_behind_weigh_more_and_the_measured_queue_counts():
    case = red([(-1, "A", "B", 130)])
    age_s = 30 / 2 / (130 / 600) + 600 / 2
    waited_s = 130 * 300
    assert priced(case)[0] == pytest.approx(waited_s + 30 * 600 * (REFUSED_WEIGHT + age_s / AGEING_S), rel=0.01)
    _, costing = priced(case, now_min=4)
    second = np.flatnonzero((case.network.events["service"] == 1) & (case.network.events["stop"] == 0))[0]
    assert costing.riders.flows["aboard"][second] == pytest.approx(30)
    assert costing.riders.flows["lost_s"][second] > 30 * 600 * REFUSED_WEIGHT


def test_those_with_no_further_train_are_stranded():
    case = red([(15, "A", "B", 40)])
    assert priced(case, cancel=[2])[0] == pytest.approx(40 * unfinished.STRANDED_S)


def test_what_is_unfinished_at_the_end_of_sight_has_its_price():
    case = red([(0, "B", "C", 30)], starts_min=(0, 30))
    until_s = SEVEN + 600
    overdue = 2 * 100 * unfinished.OVERDUE_S  # the first train at B and at C
    late_s = until_s - (SEVEN + 120)
    extra = priced(case, closed(0, 20), until_s=until_s)[0] - priced(case, until_s=until_s)[0]
    assert extra == pytest.approx(overdue + 30 * (late_s + unfinished.WAITING_S), rel=1e-4)


def test_a_cancelled_call_is_shown_to_a_users_term_as_the_train_that_it_would_be():
    case = red([(5, "A", "B", 0.001)])
    by_unit, by_cancellation = OwnTerms([lambda at: 1000.0 * at.units]), OwnTerms([lambda at: at.cancel_cost])
    for cancel in [], [1]:
        assert priced(case, cancel=cancel, own_terms=by_unit.address)[0] == pytest.approx(9000, abs=2)
    assert priced(case, cancel=[1], own_terms=by_cancellation.address)[0] > 2 + priced(case, cancel=[1])[0]


def crossing(blue_min):
    lines = [line("Red", "ABC", (0, 10, 20)), line("Blue", "CD", blue_min) | {"depot": "Shed"}]
    case = network(lines[:1], [(-1, "A", "B", 1)]).model_dump() | {
        "lines": lines,
        "journeys": [[SEVEN + 1140, SEVEN + 1170, "A", "D", 60]],
    }
    return railmpc.Case.model_validate(case | {"depots": [{"name": name, "units": 50} for name in ("Yard", "Shed")]})


def test_riders_who_change_lines_miss_their_train_and_the_last_one_is_held_for_them():
    case = crossing((16, 26, 36, 46))
    assert priced(case)[0] == pytest.approx(60 * (300 + 60))
    assert priced(case, closed(0, 30))[0] - priced(case)[0] == pytest.approx(60 * 600)
    cost, costing = priced(crossing((16, 26)), closed(0, 26))
    ((_, _, held_s),) = costing.connections().tolist()
    assert 0 < held_s < 480 and cost < 60 * unfinished.STRANDED_S
    assert priced(crossing((16, 26)), closed(0, 50))[0] > 60 * unfinished.STRANDED_S


def test_a_train_that_waits_outside_a_station_delays_those_aboard_and_making_up_time_earns_half():
    case = red([(5, "A", "B", 40)])
    assert priced(case, closed(0, 20))[0] - priced(case)[0] == pytest.approx(40 * (8 * 60 + 30), rel=1e-4)
    case = red([(-1, "A", "C", 50)])
    quick = changed(case, run_time_range=(0.5, 1.2))
    assert priced(case, closed(0, 5))[0] - priced(quick, closed(0, 5))[0] == pytest.approx(50 * 60 / 2, rel=1e-4)


def test_those_aboard_a_held_train_lose_the_hold():
    def cost(through):
        data = crossing((16, 26)).model_dump()
        data["lines"][1] = line("Blue", "ECD", (14, 24)) | {"depot": "Shed"}
        data["journeys"] = [[SEVEN + 1140, SEVEN + 1170, "A", "D", 60], [SEVEN + 1200, SEVEN + 1230, "E", "D", through]]
        return priced(railmpc.Case.model_validate(data), closed(0, 26))

    (more, costing), (fewer, _) = cost(30), cost(10)
    assert more - fewer == pytest.approx(20 * costing.connections()["held_s"][0], rel=1e-3) != 0


def test_no_coupling_is_charged_where_a_train_ends_early():
    free, dear = (changed(red([(5, "A", "B", 1)]), control={"cost_weight": 1}, coupling_cost=c) for c in (0, 500))
    assert priced(free, cancel=[1], from_stop=1)[0] == priced(dear, cancel=[1], from_stop=1)[0]


def test_a_cancelled_call_counts_as_a_whole_window_late():
    late = OwnTerms([lambda at: at.late_s])
    assert priced(red([(5, "A", "B", 1e-6)]), cancel=[1], own_terms=late.address)[0] == pytest.approx(3 * 600, abs=1)


def test_a_train_that_must_run_empty_to_its_depot_rules_a_recovery_out():
    case = red([(5, "A", "B", 1)], turnbacks=[{"station": "B"}])
    assert priced(case, cancel=[0], from_stop=1)[0] < WITHDRAWAL < priced(case, cancel=[0, 1], from_stop=1)[0] + 1


def test_by_section_the_cost_is_the_area_under_the_queues():
    data = red([(5, "A", "B", 1)], (0, 10, 20, 30)).model_dump() | {"journeys": None}
    data["lines"][0]["demand"] = {"slots": [(SEVEN, SEVEN + 600)], "sections": {"A_B": [150], "B_C": [0]}}
    case = railmpc.Case.model_validate(data)
    assert priced(case)[0] == pytest.approx(150 * 300 + 50 * 600)
    assert priced(case, cancel=[2])[0] == pytest.approx(150 * 300 + 50 * 1200)
    from_eight = 120 * 300 + 30 * 240 + 50 * 420
    assert priced(case, closed(5, 13, "A", "B"), now_min=8)[0] == pytest.approx(from_eight)
