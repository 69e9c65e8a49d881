"""A run of `regular` waits a blockage out. These tests turn its trains by hand, rightly and wrongly."""

import shutil

import pytest

from railmpc import Blockage, Disturbances, simulate, verify
from railmpc.files.run.setup import SETUP_FILE
from tests.networks import changed
from tests.railmpc.api.test_verification import tampered

CLOSED = Blockage(line="R", from_station="CC", to_station="DD", start_s="08:00", end_s="08:45")


@pytest.fixture(scope="module")
def runs(metro, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, approach, closed in (
        ("calm", "regular", []),
        ("waits", "regular", [CLOSED]),
        ("turns", "search", [CLOSED]),
    ):
        trouble = Disturbances(blockages=closed)
        simulate(metro, folder / name, approach=approach, start="07:52", steps=45, disturbances=trouble)
    return folder


def edit(trip, stations, **values):
    """A value is a number, or the name of the column to copy."""

    def change(rows):
        for row in (row for row in rows if row["trip_id"] == trip and row["station"][0] in stations):
            row.update({column: row.get(value, value) for column, value in values.items()})

    return change


def drop(trip, stations):
    return edit(trip, stations, units=0, boarded=0)


def rules(case, folder):
    return {fault.rule for fault in verify(case, folder).faults}


@pytest.mark.parametrize("name", ["waits", "turns"])
def test_honest_runs_pass(metro, runs, name):
    assert not rules(metro, runs / name)


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("calm", drop("RA8:30", "CD"), "cancellation without a disruption"),
        ("waits", drop("RA7:30", "CD"), "past changed"),
        ("waits", drop("RA9:30", "BC"), "turn away from a turn-back"),
        ("waits", drop("RA9:30", "CD"), "no train at the turn-back"),
        ("waits", drop("RA8:12", "CD"), "times of a cancelled call"),
        ("waits", edit("RA8:00", "C", departure_s=8.5 * 3600), "closed section"),
        ("waits", edit("RA8:12", "C", arrival_s=8.4 * 3600), "overtaking between stations"),
        ("waits", edit("RA8:06", "C", arrival_s=8.7 * 3600), "headway"),
    ],
)
def test_each_false_turn_or_move_is_named(metro, runs, tmp_path, name, change, rule):
    assert rule in rules(metro, tampered(runs / name, tmp_path / "run", change))


def test_a_siding_holds_only_its_trains(metro, runs, tmp_path):
    def end_two(rows):
        for trip in "RA9:30", "RA9:36":
            drop(trip, "CDEF")(rows)

    assert "room at the turn-back" in rules(metro, tampered(runs / "waits", tmp_path / "run", end_two))


def test_a_run_is_held_to_the_cases_own_room_and_turnaround(metro, runs, tmp_path):
    runs = shutil.copytree(runs, tmp_path / "runs", ignore=shutil.ignore_patterns(SETUP_FILE))
    assert not rules(metro, runs / "turns")
    assert "room in the section" in rules(changed(metro, section_trains=1), runs / "waits")
    slow = [turnback.model_dump() | {"turnaround_s": 3000} for turnback in metro.turnbacks]
    assert "turnaround" in rules(type(metro).model_validate(metro.model_dump() | {"turnbacks": slow}), runs / "turns")
    assert "cost" in rules(changed(metro, cancel_price=50), runs / "turns")


def later(trip, stations, by_s):
    def change(rows):
        for row in (row for row in rows if row["trip_id"] == trip and row["station"][0] in stations):
            row.update({column: float(row[column]) + by_s for column in ("arrival_s", "departure_s")})

    return change


@pytest.fixture(scope="module")
def whole_day(metro, tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    simulate(metro, folder, approach="regular", whole_day=True, disturbances=Disturbances(blockages=[CLOSED]))
    assert not rules(metro, folder)
    return folder


@pytest.mark.parametrize("by_s", [1500, 36_000])
@pytest.mark.parametrize(
    ("stations", "rule"), [("ABCDEFG", "departure window"), ("EFG", "longest running time")], ids=["whole", "rest"]
)
def test_a_blockage_excuses_only_the_lateness_that_it_causes(metro, whole_day, tmp_path, stations, rule, by_s):
    assert rule in rules(metro, tampered(whole_day, tmp_path / "run", later("RA10:54", stations, by_s)))


@pytest.mark.parametrize(("trip", "too_late"), [("RA9:30", False), ("RA10:30", True)])
def test_no_cancellation_begins_over_an_hour_after_the_end(metro, whole_day, tmp_path, trip, too_late):
    found = rules(metro, tampered(whole_day, tmp_path / "run", drop(trip, "CD")))
    assert ("cancellation long after a disruption" in found) == too_late


def test_a_row_must_name_its_own_trip(metro, runs, tmp_path):
    assert rules(metro, tampered(runs / "calm", tmp_path / "run", edit("RA8:30", "C", trip_id="RA8:36"))) == {
        "wrong trip"
    }
