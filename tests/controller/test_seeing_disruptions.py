import numpy as np
import pytest

import railmpc
from railmpc import Disturbances, Plan, Proposal
from tests.controller.test_blockages import CLOSED, blocked
from tests.controller.test_long_delays import STUCK


class Turner:
    """It cancels whatever would enter closed track, and notes what it was shown."""

    identity = "turner"

    def __init__(self, sees=True):
        self.sees_disruptions = sees
        self.shown = []

    def decide(self, situation):
        self.shown.append((len(situation.state.blockages), len(situation.stretches)))
        plan = situation.plan(situation.legs.regular_units, cancel=situation.stretches.blocked)
        assert not situation.faults(plan) and not situation.faults(situation.fallback())
        assert np.isfinite(situation.cost(plan))
        return plan

    def propose(self, situation):
        self.shown.append((len(situation.state.blockages), len(situation.stretches)))
        return Proposal(np.zeros((len(situation.legs), 1)), cancellations=situation.stretches.blocked - 0.5)


def sources(run):
    return {step.source for step in run.steps}


def test_a_policy_that_asks_sees_the_blockage_and_its_cancellations_run(metro, tmp_path):
    policy = Turner()
    run = blocked(metro, policy, out=tmp_path)
    assert sources(run) == {"Turner"} and run.cancelled_sections
    assert any(blockages and stretches for blockages, stretches in policy.shown)
    assert run.mean_lateness_s < 60 < 1000 < blocked(metro, "regular").mean_lateness_s
    assert not railmpc.verify(metro, tmp_path).faults


def test_a_policy_that_does_not_ask_is_shown_a_calm_line(tiny):
    closed = railmpc.Blockage(line="Red", from_station="Birch", to_station="Cedar", start_s="08:00", end_s="08:30")
    blind, seeing = Turner(sees=False), Turner()
    runs = [blocked(tiny, policy, closed, steps=25) for policy in (blind, seeing)]
    assert set(blind.shown) == {(0, 0)} and not runs[0].cancelled_sections
    assert runs[1].cancelled_sections and sources(runs[1]) == {"Turner"}


def test_a_policy_may_cancel_for_a_long_delay(metro, tmp_path):
    run = railmpc.simulate(metro, tmp_path, approach=Turner(), start="07:52", steps=45, disturbances=STUCK)
    assert sources(run) == {"Turner"} and run.cancelled_sections
    assert not railmpc.verify(metro, tmp_path).faults


def test_a_leg_with_no_units_is_cancelled(metro):
    class Zero(Turner):
        def decide(self, situation):
            legs = situation.legs
            return situation.plan(np.where((legs.planned_s == 8.3 * 3600) & (legs.stop == 0), 0, legs.regular_units))

    run = blocked(metro, Zero())
    events = metro.network.events[: len(run.outcomes)]
    assert not run.outcomes["units"][(events["planned_s"] == 8.3 * 3600) & (events["stop"] == 0)].any()


def test_a_plan_that_enters_closed_track_is_refused_and_the_line_waits(metro):
    class Reckless(Turner):
        def decide(self, situation):
            events = situation.case.network.events[situation.state.events]
            times_s = events["planned_arrival_s"], events["planned_s"]
            return Plan(situation.state.first, events["regular_units"], *times_s)

    step = next(step for step in blocked(metro, Reckless(), steps=6).steps if step.disturbed)
    assert step.source == "fallback" and "the plan of Reckless broke a rule" in step.note


def test_a_policy_cannot_cancel_long_after_the_end(metro):
    faults = []

    class Late(Turner):
        def decide(self, situation):
            plan = situation.fallback()
            if len(situation.stretches):
                wide = railmpc.Blockage(**CLOSED.model_dump() | {"end_s": "10:00"})
                state = railmpc.Plant(case, "08:00", disturbances=Disturbances(blockages=[wide])).state()
                cancelling = railmpc.Controller(case, Turner()).step(state).plan
                faults.extend(fault.rule for fault in situation.faults(cancelling))
            return plan

    case = type(metro).model_validate(metro.model_dump() | {"control": metro.control.model_dump() | {"horizon": 40}})
    state = railmpc.Plant(case, "08:00", disturbances=Disturbances(blockages=[CLOSED])).state()
    railmpc.Controller(case, Late()).step(state)
    assert set(faults) == {"cancellation long after a disruption"}


@pytest.mark.parametrize("sees", [True, False])
def test_a_proposer_that_asks_proposes_the_cancellations(metro, sees):
    proposer = Turner(sees)
    run = blocked(metro, model=proposer, effort=0)
    assert any(stretches for _, stretches in proposer.shown) == sees
    assert run.cancelled_sections and "fallback" not in sources(run)
