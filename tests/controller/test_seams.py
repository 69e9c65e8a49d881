from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import railmpc
from mpc.railway.synthetic import random_case
from railmpc import InputError, Plan, Proposal, Situation
from tests.networks import AWKWARD, changed

DAY = {"start": "07:30", "steps": 6}


@dataclass
class Uniform:
    units: int

    def decide(self, situation):
        return situation.plan(self.units)


@dataclass
class Does:
    """A policy, or a proposer, that is any function of the situation."""

    function: object

    def decide(self, situation):
        return self.function(situation)

    propose = decide


@dataclass
class Always:
    extra: int

    def propose(self, situation):
        return Proposal(np.eye(8)[np.full(len(situation.legs), self.extra)])


class WholeModel:
    """As the first release took a model: by the problem's arrays, for all its members at once."""

    def __init__(self, extra):
        self.extra = extra

    def __len__(self):
        return 1

    def check_fits(self, case):
        pass

    def propose(self, problem, members):
        legs = len(problem.window.legs)
        for _ in members:
            yield Proposal(9 * np.eye(8, dtype=np.float32)[[self.extra] * legs], *np.zeros((2, legs), np.float32))


def step(case, approach="learned", model=None, **settings):
    return railmpc.Controller(case, approach, model, **settings).step({"clock": "07:40"})


def edited(plan, **changes):
    """A plan with something added to its last call."""
    last = np.arange(len(plan.units)) == len(plan.units) - 1
    return replace(plan, **{name: getattr(plan, name) + amount * last for name, amount in changes.items()})


def longest_trains(situation):
    plan, calls = situation.fallback(), situation.calls
    new = calls.service > calls.service[situation.leg_of_call < 0].max()
    return replace(plan, units=np.where(new, 4, plan.units))


def test_a_policy_that_repeats_the_default_runs_the_same_timetable(tiny, tmp_path):
    default = railmpc.Controller(tiny)
    options = {"start": "07:00", "steps": 20, "seed": 2, "disturbances": railmpc.Disturbances(delays_per_hour=2)}
    own = railmpc.simulate(tiny, tmp_path, approach=Does(lambda s: default.step(s.state).plan), **options)
    theirs = railmpc.simulate(tiny, **options)
    assert {step.source for step in own.steps} == {"Does"} and any(step.disturbed for step in own.steps)
    assert own.outcomes["departure_s"] == pytest.approx(theirs.outcomes["departure_s"], abs=1e-3)
    assert own.cost == pytest.approx(theirs.cost) and not railmpc.verify(tiny, tmp_path).faults
    assert railmpc.load_run(tmp_path).approach == "Does"


def test_a_policys_own_arrivals_are_kept(tiny):
    later = Does(lambda situation: edited(situation.fallback(), arrival_s=5))
    assert step(tiny, later).plan.arrival_s[-1] == step(tiny, Uniform(1)).plan.arrival_s[-1] + 5


@pytest.mark.parametrize(
    ("function", "note"),
    [
        (lambda s: 1 / 0, "ZeroDivisionError"),
        (lambda s: None, "is a NoneType, and not a Plan"),
        (lambda s: s.plan([1, 2]), "`units` does not fit"),
        (lambda s: s.plan(np.nan), "Give finite numbers"),
        (lambda s: Plan(0, [1], [0.0], [0.0]), "events covered"),
        (lambda s: replace(s.fallback(), departure_s=[1.0]), "`departure_s` has shape"),
        (lambda s: edited(s.fallback(), departure_s=np.nan), "holds nan"),
        (lambda s: edited(s.fallback(), units=0.5), "fractional"),
        (lambda s: replace(s.fallback(), units=9 * s.fallback().units), "past changed"),
        (lambda s: edited(s.fallback(), units=1), "broke a rule"),
        (lambda s: edited(s.fallback(), departure_s=-20), "early departure"),
        (lambda s: edited(s.fallback(), departure_s=240), "departure window"),
        (longest_trains, "depot stock"),
    ],
)
def test_whatever_a_policy_returns_the_fallback_is_behind_it(tiny, function, note):
    decision = step(tiny, Does(function))
    assert decision.source == "fallback" and note in decision.note
    situation = Situation(tiny, decision.state)
    assert not situation.faults(decision.plan) and decision.cost == situation.cost(situation.fallback())


def test_a_plan_that_leaves_the_rest_of_the_day_without_units_is_refused(tiny):
    departures = [7 * 3600 + 600 * k for k in range(5)] + [7 * 3600 + 2640 + 240 * k for k in range(10)]
    case = changed(tiny, control={"horizon": 1}, departures=departures, regular_units=1, depots={"Aster": 6, "Dune": 6})
    situation = Situation(case, railmpc.Plant(case, "07:39").state())
    least = situation.fallback()
    new = (situation.leg_of_call >= 0) & (situation.calls.service == 4)
    greedy = replace(least, units=np.where(new, 4, least.units))
    assert [fault.rule for fault in situation.faults(greedy)] == ["reserve"]
    assert situation.cost(greedy) == np.inf


def test_a_policy_cannot_harm_the_state(tiny):
    def vandal(situation):
        situation.state.depot_stock[:] = 99
        situation.state.departure_s[:] = np.nan
        return situation.plan(4)

    assert step(tiny, Does(vandal)).cost == step(tiny, Uniform(4)).cost


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_any_lengths_and_holds_give_a_plan_that_the_controller_accepts(seed, wait):
    random = np.random.default_rng(seed)

    def wild(situation):
        holds_s = random.uniform(0, 400, len(situation.calls)) * (random.random(len(situation.calls)) < 0.1)
        return situation.plan(random.integers(0, 9, len(situation.legs)), holds_s, wait=wait)

    trouble = railmpc.Disturbances(delays_per_hour=2 * (seed % 2), mean_delay_s=400)
    run = railmpc.simulate(
        random_case(seed, AWKWARD), approach=Does(wild), whole_day=True, seed=seed, disturbances=trouble
    )
    assert [step.note for step in run.steps if step.source != "Does"] == []


def test_a_situation_names_its_calls_and_legs_and_makes_the_plan_that_is_asked_for(tiny):
    situation = Situation(tiny, railmpc.Plant(tiny, "09:40").state())
    calls, legs = situation.calls, situation.legs
    chosen = (calls.line == "Red") & (calls.service == 56) & (calls.stop == 0)
    assert (calls.station[chosen], calls.towards[chosen], calls.planned_s[chosen]) == ("Aster", "Birch", 35040)
    (leg,) = situation.leg_of_call[chosen]
    assert (legs.line[leg], legs.service[leg], legs.station[leg], legs.free[leg]) == ("Red", 56, "Aster", True)
    plan = situation.plan(np.where((legs.line == "Red") & (legs.service == 56), 3, legs.regular_units), 25 * chosen)
    assert (plan.units[chosen], plan.departure_s[chosen]) == (3, 35065)
    assert situation.features()["continues"][legs.free].tolist() == legs.continues[legs.free].tolist()


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_proposers_likeliest_lengths_run_whatever_its_scale_and_type(tiny, scale):
    def tensor(situation):
        return Proposal(scale * torch.tensor([[1.0, 2.0]], requires_grad=True).expand(len(situation.legs), -1))

    decision = step(tiny, "learned", Does(tensor), effort=0)
    assert decision.source == "member 0" and set(decision.plan.units) == {2}


@pytest.mark.parametrize("approach", ["learned", "learned-lp"])
@pytest.mark.parametrize(
    ("function", "note"),
    [
        (lambda s: 1 / 0, "ZeroDivisionError"),
        (lambda s: np.zeros((len(s.legs), 4)), "not a Proposal"),
        (lambda s: Proposal(np.zeros((2, 4))), "`lengths` has the shape (2, 4)"),
        (lambda s: Proposal(np.zeros((len(s.legs), 0))), "`lengths` has the shape"),
        (lambda s: Proposal(np.zeros((len(s.legs), 4)), orders=np.zeros(1)), "`orders` has the shape"),
        (lambda s: s.features(7), "no features of version 7"),
    ],
)
def test_whatever_a_proposer_returns_the_fallback_is_behind_it(tiny, approach, function, note):
    decision = step(tiny, approach, Does(function))
    assert decision.source == "fallback" and note in decision.note


@pytest.mark.parametrize(
    ("extras", "source", "as_it_stood", "asked"),
    [([0, 3], "member 0", True, 1), ([3, 7, 1, 0], "member 2", True, 3), ([3, 2], "member 0", False, 2)],
)
def test_the_papers_procedure_tries_each_member_as_it_stands_before_it_repairs_one(
    tiny, extras, source, as_it_stood, asked
):
    calls = []
    members = [Does(lambda s, extra=extra: calls.append(extra) or Always(extra).propose(s)) for extra in extras]
    decision = step(tiny, "learned-lp", members)
    assert (decision.source, decision.raw_feasible, len(calls)) == (source, as_it_stood, asked)
    assert decision.decoded_feasible and decision.note.startswith("repaired") != as_it_stood


def test_with_no_member_feasible_even_when_repaired_the_papers_procedure_falls_back(tiny, monkeypatch):
    monkeypatch.setattr("controller.approaches.integers.decode", lambda *_: -1)
    decision = step(tiny, "learned-lp")
    assert (decision.source, decision.raw_feasible, decision.decoded_feasible) == ("fallback", False, False)


def test_the_feasibility_rate_counts_any_member(tiny):
    assert railmpc.simulate(tiny, approach="learned-lp", model=[Always(3), Always(0)], **DAY).feasibility_rate == 1
    assert railmpc.simulate(tiny, approach="learned-lp", model=Always(3), **DAY).feasibility_rate == 0
    assert railmpc.simulate(tiny, approach="search", **DAY).feasibility_rate is None


class Shifted(railmpc.Ensemble):
    """The shipped weights, and so their fingerprint, with other proposals."""

    def __init__(self, shift):
        vars(self).update(vars(railmpc.load_model()), shift=shift)

    def propose(self, problem, members):
        return (replace(p, lengths=np.roll(p.lengths, self.shift, 1)) for p in super().propose(problem, members))


@pytest.mark.parametrize(
    "options",
    [
        lambda k: {"approach": "learned-lp", "model": WholeModel(2 * k)},
        lambda k: {"approach": "learned-lp", "model": Always(2 * k)},
        lambda k: {"approach": "learned-lp", "model": Shifted(k)},
        lambda k: {"approach": Uniform(1 + k)},
        lambda k: {"approach": "search", "cost_terms": [lambda departure: 9.0 * k * departure.units]},
    ],
)
def test_two_different_objects_are_never_taken_for_the_same_one(tiny, tmp_path, options):
    def simulate(k, **more):
        return railmpc.simulate(tiny, tmp_path / "run", **DAY, **options(k), **more).step_wall_s

    def compare(k, **more):
        given = options(k)
        given["approaches"] = [given.pop("approach")]
        found = railmpc.compare(tiny, tmp_path / "both", episodes=1, workers=0, **DAY, **given, **more)
        return found.episodes[-1].step_wall_s

    for run in simulate, compare:
        first = run(0)
        assert run(0) == first  # resumed, and not run again
        with pytest.raises(InputError, match="other settings"):
            run(1)
        assert run(1, overwrite=True) != first
    assert railmpc.load_run(tmp_path / "run").cost == pytest.approx(railmpc.simulate(tiny, **DAY, **options(1)).cost)
    assert railmpc.load_run(tmp_path / "run").cost != pytest.approx(railmpc.simulate(tiny, **DAY, **options(0)).cost)


def test_policies_of_one_class_are_compared_on_a_worker_under_names_of_their_own(tiny, tmp_path):
    short, usual, odd = Uniform(1), Uniform(2), Uniform(3)
    odd.name = "=a/<b>"
    found = railmpc.compare(tiny, tmp_path, approaches=[short, usual, short, odd], reference=usual, episodes=1, **DAY)
    assert [result.approach for result in found.approaches] == ["regular", "Uniform", "Uniform 2", "=a/<b>"]
    assert found["Uniform"].cost > found["Uniform 2"].cost and found["Uniform 2"].gap_mean == 0
    assert "'=a/<b>" in (tmp_path / "approaches.csv").read_text()
    assert "a/<b>" not in railmpc.write_report(tmp_path).read_text("utf-8")


def test_a_comparison_says_why_a_policy_fell_back(tiny):
    found = railmpc.compare(tiny, approaches=Does(lambda s: 1 / 0), episodes=1, workers=0, **DAY)
    assert found["Does"].fallback == 1 and "ZeroDivisionError" in found.episodes[-1].fallback_note


def test_a_policy_or_a_proposer_leads_a_datasets_rollouts(tiny, tmp_path):
    options = {"labels": "search", "effort": 10, "regular_share": 0, "disturbed_share": 0, "workers": 0}

    def lengths_to_come(name, **given):
        dataset = railmpc.generate(tiny, tmp_path / name, 4, **given, **options)
        return {int(instance.state.plan.units[-1]) for instance in dataset if instance.rollout_steps}

    assert lengths_to_come("policy.h5", approach=Uniform(2)) == {2}
    assert lengths_to_come("broken.h5", approach=Does(lambda s: None)) == {1}
    assert lengths_to_come("proposer.h5", approach="learned-lp", model=Always(1)) == {2}
    with pytest.raises(InputError, match="`policy` is"):
        lengths_to_come("policy.h5", approach=Uniform(3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"approach": Uniform}, r"is a class. Give an object of it, as in Uniform\(\)"),
        ({"approach": lambda situation: None}, "Give text or a Policy"),
        ({"approach": type("search", (Uniform,), {})(1)}, "another `name`"),
        ({"model": []}, "empty list"),
        ({"model": [Uniform(1)]}, "Give a Proposer"),
    ],
)
def test_an_object_that_fits_no_seam_is_refused(tiny, options, message):
    with pytest.raises(InputError, match=message):
        railmpc.Controller(tiny, **options)


def test_a_policy_that_cannot_reach_a_worker_is_refused_with_the_remedy(tiny):
    with pytest.raises(InputError, match="workers=0"):
        railmpc.compare(tiny, approaches=Does(k for k in ()), episodes=1, **DAY)
