"""Outputs that commit 6d0e463 wrote under version 1 of the riders' rules. Never make them again."""

import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import railmpc

CLOSED = railmpc.Blockage(line="Red", from_station="Cedar", to_station="Dune", start_s="07:45", end_s="08:30")
TROUBLE = railmpc.Disturbances(blockages=[CLOSED])
RUN = {"approach": "search", "start": "07:30", "disturbances": TROUBLE}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released-2"), tmp_path / "kept"))


def summary(**changes):
    """The run's summary, after some keys are changed in its file. None removes one."""
    path = Path("run/summary.json")
    changed = {key: value for key, value in (json.loads(path.read_text()) | changes).items() if value is not None}
    path.write_text(json.dumps(changed))
    return changed


def test_the_run_opens_with_its_own_figures_and_verifies():
    stored, run = summary(), railmpc.load_run("run")
    assert (run.cost, run.waiting_h, run.total_cost) == pytest.approx((stored["cost"], stored["waiting_h"], None))
    figures = asdict(run.riders)
    assert 0 < figures.pop("crowded_share") < 1
    assert figures == pytest.approx(stored["riders"] | {"put_off": 0})
    assert sum(riders.trips for riders in run.riders_by("line").values()) > run.riders.trips
    assert not railmpc.verify("town", "run").faults
    assert replace(run, recounted=None).riders.put_off > 0


def test_it_is_held_to_its_own_rules_and_to_no_others():
    cost = summary()["cost"]
    summary(cost=1.01 * cost)
    assert [fault.rule for fault in railmpc.verify("town", "run").faults] == ["cost"]
    summary(cost=cost, rider_rules=2)
    assert {"boarded", "cost"} <= {fault.rule for fault in railmpc.verify("town", "run").faults}
    summary(rider_rules=3)
    with pytest.raises(railmpc.InputError, match="Upgrade railmpc"):
        railmpc.verify("town", "run")


def test_another_programs_run_may_follow_either_rules():
    shutil.copytree("run", "old")
    railmpc.simulate("town", "run", steps=12, **RUN)
    summary(settings=None, rider_rules=None)
    assert not railmpc.verify("town", "run").faults
    shutil.copytree("old", "run", dirs_exist_ok=True)
    summary(settings=None)
    assert not railmpc.verify("town", "run").faults


def test_it_is_extended_under_the_present_rules():
    told = []
    run = railmpc.simulate("town", "run", steps=14, progress=lambda done, _: told.append(done), **RUN)
    assert told == [12, 13, 14] and run.riders.put_off > 0 and summary()["rider_rules"] == 2
    assert not railmpc.verify("town", "run").faults


def test_a_report_never_sets_one_version_of_the_rules_against_another():
    old = railmpc.load_run("run")
    regular = railmpc.simulate("town", **RUN | {"approach": "regular"}, steps=12)
    alone, mixed = (railmpc.write_report("run", *others).read_text("utf-8") for others in ([], [regular]))
    assert "earlier rules under which" in alone and f"{old.cost:,.0f}" in alone and f"{regular.cost:,.0f}" not in alone
    assert "by the present ones" in mixed and f"{replace(old, recounted=None).cost:,.0f}" in mixed


def test_a_comparison_opens_and_its_episodes_are_run_again_when_it_goes_on(caplog):
    assert "search" in railmpc.write_report("comparison").read_text("utf-8")
    options = {"episodes": 1, "steps": 4, "workers": 0}
    kept = railmpc.compare("town", "comparison", approaches=[], **options)
    assert [e.total_cost is None for e in kept.episodes] == [False, True] * 2 and "episodes of search" in caplog.text
    renewed = railmpc.compare("town", "comparison", approaches=["search"], **options)
    assert len(renewed.episodes) == 4 and all(e.total_cost > e.cost for e in renewed.episodes)


def test_a_sweep_opens_and_its_days_are_run_again_when_it_goes_on():
    assert "rider_hour_price" in railmpc.write_report("sweep").read_text("utf-8")
    options = {"approach": "search", "disturbances": TROUBLE, "workers": 0}
    sweep = railmpc.sweep("town", "sweep", vary={"rider_hour_price": [10]}, **options)
    assert len(sweep.points) == 2 and all(day.total_cost > day.cost for day in (sweep.regular, *sweep.points))
