import csv
import io
import zipfile

import pytest

import railmpc
from railmpc import Blockage, Disturbances, InputError
from railmpc.cli import main
from tests.railmpc.gtfs import feeds

CLOSED = Blockage(line="R", from_station="CC", to_station="EE", start_s="08:00", end_s="08:45")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("export")


@pytest.fixture(scope="module")
def planned(metro, folder):
    railmpc.save_case(metro, folder / "case")
    run = railmpc.simulate(metro, folder / "run", whole_day=True, effort=0.2)
    railmpc.export(metro, folder / "run", gtfs=folder / "plan.zip", diagrams=folder / "units.csv")
    return run


def table(path, name):
    return list(csv.DictReader(io.StringIO(zipfile.ZipFile(path).read(f"{name}.txt").decode())))


def departures(run):
    """Each departure towards another station, with its time to the second and its length."""
    network = run.case.network
    return sorted(
        (network.stations[call["station"]], onward, round(round(outcome["departure_s"], 3)), int(outcome["units"]))
        for call, outcome in zip(network.events, run.outcomes, strict=True)
        if call["next"] >= 0 and outcome["units"]
        if (onward := network.stations[network.events["station"][call["next"]]]) != network.stations[call["station"]]
    )


def again(feed, folder):
    """Import an exported feed with its own lengths, and run it as it stands."""
    (folder / "trips.txt").write_bytes(zipfile.ZipFile(feed).read("trips.txt"))
    result = railmpc.import_gtfs(feed, feeds.WEDNESDAY, synthetic_demand=True, lengths=folder / "trips.txt")
    return railmpc.simulate(result.case, approach="regular", whole_day=True)


def test_the_feed_imports_again_to_the_same_times_and_lengths(planned, folder, tmp_path):
    assert departures(again(folder / "plan.zip", tmp_path)) == departures(planned)
    assert len({row[-1] for row in departures(planned)}) > 1


def test_so_does_a_day_with_short_turns(metro, tmp_path):
    run = railmpc.simulate(metro, whole_day=True, effort=0.2, disturbances=Disturbances(blockages=[CLOSED]))
    railmpc.export(metro, run, gtfs=tmp_path / "plan.zip")
    assert run.cancelled_sections and departures(again(tmp_path / "plan.zip", tmp_path)) == departures(run)


def test_so_does_a_case_that_came_from_no_feed_and_couples_mid_line(tmp_path):
    run = railmpc.simulate("harbour", whole_day=True, effort=0.2)
    railmpc.export("harbour", run, gtfs=tmp_path / "plan.zip")
    assert departures(again(tmp_path / "plan.zip", tmp_path)) == departures(run)


def test_another_reader_loads_the_feed(planned, folder):
    feed = pytest.importorskip("gtfs_kit").read_feed(folder / "plan.zip", dist_units="m")
    trips = feed.get_trips("20250305")
    assert set(trips["trip_id"]) == set(planned.case.network.trips) - {""}
    assert set(feed.stop_times["stop_id"]) <= set(feed.stops["stop_id"]) and feed.stops["stop_lat"].min() > 0
    assert feed.compute_trip_stats()["distance"].min() == pytest.approx(6 * 1.112, abs=0.01)


def test_a_feed_for_one_day_keeps_times_of_changes_and_walks(tmp_path):
    data = railmpc.load_case("harbour").model_dump()
    data |= {"transfers": [{"station": "Market", "time_s": 200}]}
    case = railmpc.Case.model_validate(data | {"walks": [{"stations": ["Harbour", "College"], "time_s": 400}]})
    run = railmpc.simulate(case, approach="regular", whole_day=True)
    railmpc.export(case, run, gtfs=tmp_path / "plan.zip", day=feeds.WEDNESDAY)
    assert {table(tmp_path / "plan.zip", "calendar")[0][key] for key in ("start_date", "end_date")} == {"20250305"}
    back = again(tmp_path / "plan.zip", tmp_path).case
    assert {(one.station, one.time_s) for one in back.transfers} == {("Market", 200)}
    assert [walk.time_s for walk in back.walks if set(walk.stations) == {"Harbour", "College"}] == [400]


def test_the_diagrams_have_the_runs_kilometres_and_verify_finds_an_edit(planned, folder, tmp_path):
    lines = (folder / "units.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines))
    assert sum(float(row["km"]) for row in rows) == pytest.approx(planned.riders.unit_km, rel=1e-4)
    assert len({row["unit"] for row in rows}) == planned.peak_units
    assert not railmpc.verify(planned.case, folder / "run", diagrams=folder / "units.csv").faults
    (tmp_path / "edited.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(SystemExit, match="1"):
        main(["verify", f"{folder}/case", f"{folder}/run", "--diagrams", f"{tmp_path}/edited.csv"])


def test_an_export_replaces_only_an_export(planned, folder, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(f"export {folder}/case {folder}/run --gtfs {folder}/plan.zip --diagrams {folder}/units.csv".split())
    theirs = feeds.zipped(tmp_path, feeds.CROSSING)
    before = theirs.read_bytes()
    with pytest.raises(InputError, match=r"feed\.zip"):
        railmpc.export(planned.case, planned, gtfs=theirs, diagrams=tmp_path / "units.csv")
    assert theirs.read_bytes() == before and not (tmp_path / "units.csv").exists()


def test_nothing_to_write_and_another_case_are_refused(planned, folder, tmp_path):
    with pytest.raises(InputError, match="nothing to export"):
        railmpc.export(planned.case, planned)
    for run in planned, folder / "run":
        with pytest.raises(InputError, match="of another case"):
            railmpc.export("tiny", run, gtfs=tmp_path / "plan.zip")
