"""What a planner takes to a meeting: the first screen, many days, two timetables, and the size of the fleet."""

import csv
import re
from html import unescape

import numpy as np
import pytest
from scipy import stats

import railmpc
from railmpc import Blockage, Disturbances, InputError
from tests.browser import chromium
from tests.networks import changed, scaled


@pytest.fixture(scope="module")
def harbour():
    return railmpc.load_case("harbour")


def text(*subjects, out):
    page = railmpc.write_report(*subjects, out=out).read_text("utf-8")
    return " ".join(unescape(re.sub(r"<(script|style).*?</\1>|<.*?>", " ", page, flags=re.DOTALL)).split())


def test_the_first_screen_has_the_conclusion_and_what_got_worse_and_the_units_are_drawn(harbour, tmp_path):
    run, regular = (railmpc.simulate(harbour, approach=name, whole_day=True) for name in ("learned", "regular"))
    said = text(run, out=tmp_path / "report.html")
    assert f"The plan costs {1 - run.cost / regular.cost:.1%} less than the regular timetable, and is better" in said
    assert re.search(rf"Worse .*Changes of length: {run.length_changes}, from 0", said)
    with chromium(tmp_path / "profile") as page:
        page.open(tmp_path / "report.html")
        page.value("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        page.value("document.querySelector('figure.units').scrollIntoView()")
        page.wait_for("!!document.querySelector('figure.units svg')")
        assert run.diagrams.name(0) in page.texts("figure.units text title") and not page.complaints()


def test_after_a_blockage_it_gives_the_hours_lost_and_the_time_to_recover(metro, tmp_path):
    closed = Blockage(line="R", from_station="CC", to_station="EE", start_s="08:00", end_s="08:30")
    run = railmpc.simulate(metro, whole_day=True, effort=0.2, disturbances=Disturbances(blockages=[closed]))
    calm = railmpc.simulate(metro, approach="regular", whole_day=True)
    lost_h = (run.riders.trips * run.riders.journey_min - calm.riders.trips * calm.riders.journey_min) / 60
    said = text(run, out=tmp_path)
    assert f"Riders lost {lost_h:,.0f} hours against the regular timetable on a calm day" in said
    assert re.search(r"Time to recover: \d+ minute", said)


def test_two_timetables_for_the_same_riders_stand_side_by_side(harbour, tmp_path):
    cases = harbour, changed(harbour, headway_s=450), scaled(harbour, 2)
    often, seldom, others = (railmpc.simulate(case, approach="regular", whole_day=True) for case in cases)
    said = text(often, seldom, out=tmp_path)
    assert f"In total the first costs {abs(seldom.total_cost / often.total_cost - 1):.1%}" in said
    assert re.search(r"Worse .*Mean wait", said.partition("Timetables side by side")[2])
    assert "side by side" not in text(seldom, others, out=tmp_path)


def test_real_days_give_the_saving_its_interval_the_worst_day_and_the_standards_met(harbour, tmp_path):
    days = []
    for name, factor in ("quiet", 0.5), ("usual", 1), ("packed", 2.5):
        railmpc.save_case(scaled(harbour, factor), tmp_path / name)
        days.append(tmp_path / name)
    given = {"approaches": ["learned"], "whole_day": True, "effort": 0.1, "workers": 0}
    railmpc.compare(harbour, tmp_path / "out", actual=days[:2], **given)
    comparison = railmpc.compare(harbour, tmp_path / "out", actual=days, **given)
    costs = np.reshape([day.cost for day in comparison.episodes], (3, 2))
    assert costs[0, 0] == railmpc.simulate(harbour, approach="regular", whole_day=True, actual=days[0]).cost
    saved = 1 - costs[:, 1] / costs[:, 0]
    result = comparison["learned"]
    assert result.saving_mean == pytest.approx(saved.mean()) and result.worst_episode == saved.argmin()
    assert result.saving_interval == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(saved))
    assert result.standards_met["max_refused_wait_s"] == [0, 1]
    said = text(tmp_path / "out", out=tmp_path)
    assert (
        f"On its worst day, {days[saved.argmin()].name}," in said and "met on 2 of 3 days, and missed on packed" in said
    )
    with pytest.raises(InputError, match="actual"):
        railmpc.compare(harbour, tmp_path / "out", actual=days[::-1], **given)
    with pytest.raises(InputError, match="need a closed loop"):
        railmpc.compare(harbour, actual=days, open_loop=True, **given)


def test_a_sweep_of_the_fleet_runs_each_share_and_refuses_one_that_cannot_run(harbour, tmp_path):
    sweep = railmpc.sweep(harbour, tmp_path, vary={"fleet": [1, 0.7]}, effort=0.1, workers=0)
    small, whole = sorted(sweep.points, key=lambda point: point.fleet_units)
    assert small.peak_units <= small.fleet_units == 9 + 7 + 1 < whole.fleet_units == 26
    assert small.riders.wait_min > whole.riders.wait_min
    assert "fleet" in next(csv.reader((tmp_path / "points.csv").read_text().splitlines()))
    with pytest.raises(InputError, match=r"fleet=0\.2.*cannot run the shortest trains"):
        railmpc.sweep(harbour, vary={"fleet": [0.2]}, workers=0)
