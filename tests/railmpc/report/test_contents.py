"""What a report says, read without a browser."""

import re
from html import unescape
from itertools import pairwise

import numpy as np
import pytest

import railmpc
from mpc.simulation.decisions import holds_s, other_lengths
from mpc.simulation.running import controlled_calls
from railmpc.cli import main
from railmpc.report import decisions
from railmpc.report.branches import paths_of
from railmpc.report.figures import Figure
from railmpc.report.lengths import key_of
from railmpc.report.trains import line_diagrams
from tests.networks import changed

PEAK = {"start": "07:30", "steps": 14, "seed": 2, "disturbances": railmpc.Disturbances(delays_per_hour=2)}


@pytest.fixture(scope="module")
def runs():
    case = railmpc.load_case("harbour")
    return {approach: railmpc.simulate(case, approach=approach, **PEAK) for approach in ("regular", "search")}


def rows(page):
    found = re.findall(r"<tr>(.*?)(?=<tr>|</table>)", page, re.DOTALL)
    return [
        [unescape(re.sub("<.*?>", " ", cell)).split() for cell in re.split("<t[dh][^>]*>", row)[1:]] for row in found
    ]


def test_a_run_alone_is_set_against_the_regular_timetable_of_its_own_day(runs, tmp_path):
    alone, both = (
        railmpc.write_report(*given, out=tmp_path).read_text("utf-8").split("<section>")[1]
        for given in ([runs["search"]], runs.values())
    )
    assert "What changed against regular" in alone and "counted by section" not in alone
    assert rows(alone) == rows(both)
    before, after = (run.riders_by("line")["Red"] for run in runs.values())
    red = next(row for row in rows(alone) if row[0] == ["Red"])
    change = f"{after.refused / before.refused - 1:+.1%}"
    assert red[2] == [f"{after.refused:,.0f}", change, "from", f"{before.refused:,.0f}"]
    standard = next(row for row in rows(alone) if row[0] == ["Longest", "wait", "at", "a", "refusal"])
    assert [cell[-1] for cell in standard[2:]] == ["missed", "met"]


def test_the_listed_lengths_give_the_timetables(runs):
    run = runs["search"]
    events = run.case.network.events[: len(run.outcomes)]
    units = events["regular_units"].copy()
    for line in range(2):
        for stretch in other_lengths(run, controlled_calls(run, line)):
            assert events["next"][stretch[:-1]].tolist() == stretch[1:].tolist()
            units[stretch] = run.outcomes["units"][stretch[0]]
    moving = events["next"] >= 0
    assert {1, 3} & set(units) and (units == run.outcomes["units"])[moving].all()


def test_a_hold_is_listed_where_it_was_decided_and_a_delay_is_no_hold(tiny, monkeypatch):
    class Holding:
        def decide(self, situation):
            calls = situation.calls
            first = (calls.line == "Blue") & (calls.station == "Dune") & (calls.planned_s % 1200 == 0)
            return situation.plan(2, hold_s=first * calls.planned_s / 240)

    delay = railmpc.Delay(line="Red", station="Aster", service=17, delay_s=200)
    run = railmpc.simulate(
        tiny, approach=Holding(), start="07:02", steps=11, disturbances=railmpc.Disturbances(delays=[delay])
    )
    held_s = holds_s(run)
    assert held_s[held_s > 0] == pytest.approx([110, 115])
    assert np.count_nonzero(run.lateness_s) > 6
    monkeypatch.setattr(decisions, "LISTED", 1)
    listing = str(decisions.decisions_fold(run, held_s, opened=True))
    assert "1 longest of 2" in listing
    assert rows(listing)[-1] == [["07:40"], ["service", "25"], ["Dune"], ["Birch"], ["115", "s"]]
    assert rows(str(decisions.delays_fold(run)))[1][1:3] == [["service", "17"], ["Aster"]]


def line_of(tiny, routes, others):
    """A case whose stations are letters, 1,000 m apart in the order of the alphabet unless `others` says otherwise."""
    stations = sorted(set("".join(routes)))

    def stop(train, k, station):
        time_s = 25200 + 300 * train + 100 * k
        return {"station": station, "platform": f"{train}-{k}", "arrival_s": time_s, "departure_s": time_s + 30}

    services = [{"stops": [stop(train, *call) for call in enumerate(route)]} for train, route in enumerate(routes)]
    demand = {"slots": [(0, 1)], "sections": {f"{a}_{b}": [0] for a in stations for b in stations}}
    line = tiny.lines[1].model_dump() | {"stations": stations, "services": services, "demand": demand}
    line |= {"lengths_m": [1000] * (len(stations) - 1), "other_lengths_m": others, "run_times_s": None, "energy": None}
    return railmpc.Case.model_validate(tiny.model_dump() | {"lines": [line], "depots": [{"name": "Dune", "units": 50}]})


@pytest.mark.parametrize(
    ("routes", "others", "paths"),
    [
        (["ABCDDCBA", "BC"], {}, ["ABCD"]),
        (["ABCD", "ABEFFEBA", "ABEF"], {"B_E": 1000}, ["ABEF", "BCD"]),  # the busier branch is the main one
        (["ADE", "ADE", "EDA", "ABCD"], {"A_D": 2900}, ["ABCDE"]),  # an express
        (["ABCDE", "ABCDE", "ADE"], {"A_D": 1500}, ["ABCDE", "AD"]),  # a short cut on other track
        (["ABCDAB"], {"A_D": 3000}, ["ABCD", "AD"]),  # a loop
        (["ABC", "ABC", "BCD"], {}, ["ABCD"]),
    ],
)
def test_no_train_is_drawn_across_the_stations_of_another_branch(tiny, routes, others, paths):
    case = line_of(tiny, routes, others)
    assert ["".join(path.stations) for path in paths_of(case.lines[0])] == paths
    run = railmpc.simulate(case, approach="regular", whole_day=True)
    diagrams = line_diagrams(run, 0, holds_s(run))
    drawn = [(a, b, diagram) for diagram in diagrams for train in diagram.trains for a, b in pairwise(train.calls)]
    assert all({a.station, b.station} <= diagram.stations.keys() for a, b, diagram in drawn)
    assert sorted((a.station, b.station) for a, b, _ in drawn) == sorted(s for route in routes for s in pairwise(route))


@pytest.mark.parametrize(
    ("form", "before", "after", "change"),
    [
        ("{:,.0f}", 200, 150, "-25.0%"),
        ("{:,.0f}", 1e-9, 425, "+425"),
        ("{:,.0f}", 7.1, 7.2, "same"),
        ("{:.1%}", 0.5, 0.75, "+25.0 points"),
        ("{:,.2f}", -10, -30, "-20.00"),
    ],
)
def test_a_change_is_a_percentage_only_where_that_means_something(form, before, after, change):
    assert Figure("", after, form).change(Figure("", before, form)) == change


def test_the_terminal_leads_with_riders_and_names_a_missed_standard_or_says_that_it_counts_sections(tmp_path, capsys):
    def printed(case):
        with pytest.raises(SystemExit, match="0"):
            main(f"simulate {case} --approach regular --start 08:00 --steps 8 --out {tmp_path / case}".split())
        return capsys.readouterr().out

    riders = printed("harbour")
    assert riders.splitlines()[1].split()[:2] == ["Mean", "wait"] and "by section" not in riders
    assert "MISSED `max_refused_wait_s`" in riders and "Met `punctual_share`" in riders
    assert re.search(r"Waiting.*counted by section.*\n.*left behind.*counted by section", printed("tiny"))


def test_a_comparison_knows_whether_it_counts_sections():
    made = (
        railmpc.compare("harbour", approaches=(), episodes=1, steps=1, open_loop=o, workers=0) for o in (False, True)
    )
    assert [comparison.journeys for comparison in made] == [True, False]


@pytest.mark.parametrize(("shortest", "longest"), [(1, 2), (1, 3), (1, 6), (4, 10), (8, 12), (1, 32)])
def test_each_length_has_a_colour_and_a_line_of_its_own_in_order_from_short_to_long(shortest, longest):
    keys = [key_of(units, shortest, longest) for units in range(shortest, longest + 1)]
    brightness = [np.dot(list(bytes.fromhex(key.colour[1:])), [0.2126, 0.7152, 0.0722]) for key in keys]
    assert (np.diff(brightness) < 0).all() and (np.diff([key.size for key in keys]) > 0).all()
    assert max(key.size for key in keys) <= 12


def test_a_diagram_takes_its_scale_from_the_lengths_that_its_line_allows(tiny):
    case = changed(tiny, depots={"Aster": 90, "Dune": 90}, min_units=4, regular_units=9, max_units=10)
    run = railmpc.simulate(case, approach="regular", steps=5)
    assert line_diagrams(run, 0, holds_s(run))[0].keys() == {9: key_of(9, 4, 10)}
