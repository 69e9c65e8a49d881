from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import railmpc
from mpc.railway.depots import units_needed
from mpc.railway.network import NONE
from mpc.railway.synthetic import random_case
from mpc.simulation.diagrams import diagrams_of
from mpc.verification.audit_units import UnitAudit
from tests.networks import AWKWARD


def audit_of(run, duties=None):
    diagrams = run.diagrams
    names = [diagrams.name(unit) for unit in range(diagrams.needed.sum() + 1)]
    return UnitAudit(run.case, run.outcomes, diagrams.duties if duties is None else duties, names)


@pytest.fixture(scope="module")
def planned(tiny):
    return railmpc.simulate(tiny, approach="search", whole_day=True, effort=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_every_train_has_its_units_and_the_audit_counts_the_same_figures(seed):
    trouble = railmpc.Disturbances(delays_per_hour=2 * (seed % 2), mean_delay_s=400)
    period = {"whole_day": True} if seed % 3 else {"start": "07:30", "steps": 6}
    run = railmpc.simulate(
        random_case(seed, AWKWARD), approach="search", effort=0.1, seed=seed, disturbances=trouble, **period
    )
    audit = audit_of(run)
    assert not audit.faults()
    assert audit.figures(run.start_s) == {"length_changes": run.length_changes, "peak_units": run.peak_units}
    duties = run.diagrams.duties
    assert len(set(duties["unit"])) == run.peak_units <= run.day.fleet.sum()
    assert all(a["arrival_s"] <= b["departure_s"] for a, b in pairwise(duties) if a["unit"] == b["unit"])


def test_trains_of_one_length_stay_whole_and_need_what_the_timetable_needs(tiny):
    run = railmpc.simulate(tiny, approach="regular", whole_day=True)
    assert run.length_changes == 0
    assert run.peak_units == sum(units_needed(tiny.network, depot)[0] for depot in range(len(tiny.depots)))


def test_the_units_kilometres_are_those_of_the_timetable(planned):
    events = planned.case.network.events
    running = np.nansum(planned.case.section_km * planned.outcomes["units"] * (events["next"] != NONE))
    assert planned.diagrams.duties["km"].sum() == pytest.approx(running)
    assert planned.length_changes > 0


def test_one_longer_train_is_coupled_once_and_later_split_at_most_once(tiny):
    outcomes = railmpc.simulate(tiny, approach="regular", whole_day=True).outcomes.copy()
    events = tiny.network.events
    longer = (events["line"] == 1) & (events["service"] == 20)
    outcomes["units"][longer] += 1
    changed = Counter(diagrams_of(tiny, outcomes).changes["call"].tolist())
    assert len(changed) <= 2 and all(events["service"][call] >= 20 for call in changed)


@pytest.mark.parametrize(
    ("rule", "field", "change"),
    [
        ("time in a diagram", "departure_s", 5),
        ("distance in a diagram", "km", 0.5),
    ],
)
def test_a_wrong_figure_in_a_diagram_is_found(planned, rule, field, change):
    duties = planned.diagrams.duties.copy()
    duties[field][7] += change
    assert {fault.rule for fault in audit_of(planned, duties).faults()} == {rule}


def test_a_missing_unit_a_unit_in_two_places_and_one_too_many_are_found(planned):
    def rules(duties):
        return {fault.rule for fault in audit_of(planned, duties).faults()}

    duties = planned.diagrams.duties
    assert rules(duties[:-1]) == {"units of a train"}
    twice = duties.copy()
    twice["unit"][twice["unit"] == twice["unit"].max()] = 0
    assert "unit in two places" in rules(twice)
    extra = duties.copy()
    extra["unit"][np.flatnonzero(duties["unit"] == 0)[-1]] = planned.peak_units
    assert "more units than the plan needs" in rules(extra)
