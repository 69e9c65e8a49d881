"""Today's lengths, each route's own trains, shared depots, and what an import had to guess."""

import pytest

import railmpc
from mpc.simulation.caveats import caveats_of
from railmpc import InputError
from tests.networks import changed
from tests.railmpc.gtfs.feeds import CROSSING, files, imported, noted, shuttle, warned

LINE = files(*shuttle("ABC"))


@pytest.fixture
def with_lengths(tmp_path):
    def load(rows, header="trip_id,units\n", feed=LINE, **options):
        (tmp_path / "lengths.csv").write_text(header + rows)
        return imported(tmp_path, feed, lengths=tmp_path / "lengths.csv", **options)

    return load


def lengths_run(run):
    network = run.case.network
    leaves = network.events["next"] >= 0
    return {
        network.trips[trip]: int(units)
        for trip, units in zip(network.events["trip"][leaves], run.outcomes["units"][leaves], strict=True)
    }


def test_regular_runs_todays_lengths_and_a_saved_case_keeps_them(with_lengths, tmp_path):
    result = with_lengths("RA7:00,3\nRC7:20,1\nRA8:00,1\nGONE,2\n")
    assert warned(result, "trips that the feed does not have", "GONE") and warned(result, "No length is given")
    result.save(tmp_path / "case")
    assert railmpc.load_case(tmp_path / "case") == result.case
    run = railmpc.simulate(tmp_path / "case", tmp_path / "run", approach="regular", whole_day=True)
    ran = lengths_run(run)
    assert [ran[trip] for trip in ("RA7:00", "RC7:20", "RA8:00", "RA9:00")] == [3, 1, 1, 2]
    assert not railmpc.verify(tmp_path / "case", tmp_path / "run").faults


def test_the_range_of_lengths_takes_in_todays(with_lengths):
    result = with_lengths("RA7:00,5\n", "Trip,Cars\n")
    assert result.case.lines[0].max_units == 5 and warned(result, "range is widened")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("RA7:00,2\nRA7:00,3\n", "has 2 units in row 2"),
        ("RA7:00,0\n", 'column "units"'),
        ("RA7:00,2.5\n", 'column "units"'),
        ("other,2\n", "gives no length to any trip"),
    ],
)
def test_a_bad_table_of_lengths_is_refused(with_lengths, rows, message):
    with pytest.raises(InputError, match=message):
        with_lengths(rows)


def test_a_route_has_trains_of_its_own(tmp_path):
    lines = imported(tmp_path, CROSSING, trains=["S:units=1,unit-capacity=40"], unit_capacity=140).case.lines
    assert [(one.min_units, one.regular_units, one.max_units, one.unit_capacity) for one in lines] == [
        (1, 2, 3, 140),
        (1, 1, 1, 40),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S", "needs a route, a colon"),
        ("S:unit=1", 'Did you mean "units"'),
        ("S:units=x", "has no number"),
        ("S:regular-units=9", "outside --min-units"),
        ("T:units=1", '"T"'),
    ],
)
def test_bad_trains_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, CROSSING, trains=[text])


def test_lines_that_end_at_one_station_share_its_depot_if_their_units_are_alike(tmp_path):
    def depots(**options):
        return len(imported(tmp_path, files(*shuttle("ABC"), *shuttle("CDE", "S")), **options).case.depots)

    assert depots(share_depots=True) == depots() - 1
    assert depots(share_depots=True, trains=["S:unit-capacity=40"]) == depots()


def test_an_import_prices_changes_crowding_and_holds_and_notes_each(tmp_path):
    result = imported(tmp_path, LINE)
    for key in "hold_price", "crowded_price", "length_change_price", "min_change_s", "max_changes_per_hour":
        assert getattr(result.case.standards, key) and noted(result, key)
    assert imported(tmp_path, LINE, fixed_length=True).case.standards.length_change_price is None


def test_a_run_names_the_guesses_that_still_stand(tmp_path, with_lengths):
    def caveats(case):
        return " ".join(caveats_of(railmpc.simulate(case, approach="regular", whole_day=True)))

    case = imported(tmp_path, LINE).case
    assert all(part in caveats(case) for part in ("carry 600 passengers", "2 units all day", "riders are invented"))
    assert "passengers" not in caveats(changed(case, unit_capacity=500))
    assert "all day" not in caveats(with_lengths("RA7:00,3\n").case)
