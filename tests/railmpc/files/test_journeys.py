"""A case's journeys and standards, as users write them and as runs keep them."""

import json
import shutil

import pytest

import railmpc
from railmpc.files.case.reading import EXAMPLES

HEADER = "start,end,origin,destination,trips\n"
ROWS = "07:00,08:00,Aster,Cedar,1200\n07:41:30,08:41:30,Aster,Elm,300.5\n"


@pytest.fixture
def write(tmp_path):
    def write(table=HEADER + ROWS, more="", edit=lambda text: text):
        folder = shutil.copytree(EXAMPLES / "tiny", tmp_path / "case", dirs_exist_ok=True)
        text = (folder / "case.toml").read_text("utf-8")
        (folder / "case.toml").write_text(edit('journeys = "journeys.csv"\n' + text + more), "utf-8")
        (folder / "journeys.csv").write_text(table, "utf-8")
        return folder

    return write


def test_a_case_is_saved_and_dumped_with_all_that_it_says_of_journeys(write, tmp_path):
    more = '[standards]\nmax_load = 0.9\n[[walks]]\nstations = ["Cedar", "Elm"]\ntime_s = 300\n'
    case = railmpc.load_case(write(more=more, edit=lambda text: 'path_choice = "frequent"\n' + text))
    assert case.journeys.rows["trips"].tolist() == [1200, 300.5] and case.journeys.stations == ["Aster", "Cedar", "Elm"]
    assert railmpc.load_case(railmpc.save_case(case, tmp_path / "copy")) == case
    assert railmpc.Case.model_validate_json(case.model_dump_json()) == case != railmpc.load_case(write())
    assert (tmp_path / "copy" / "journeys.csv").read_text().splitlines()[2] == "07:41:30,08:41:30,Aster,Elm,300.5"


def test_lines_without_demand_get_that_of_the_journeys(write):
    case = railmpc.load_case(write(edit=lambda text: text.replace('demand = "', '# "')))
    totals = {section: sum(counts) for line in case.lines for section, counts in line.demand.sections.items()}
    assert {section: total for section, total in totals.items() if total} == pytest.approx(
        {"Aster_Birch": 1500.5, "Birch_Cedar": 1200, "Birch_Elm": 300.5}, abs=0.5
    )


def test_rows_in_the_small_hours_end_a_late_day(write):
    late = write(
        HEADER + "23:30,00:30,Aster,Cedar,5\n00:00,00:30,Aster,Cedar,7\n",
        edit=lambda text: text.replace('"10:00"', '"24:30"'),
    )
    assert railmpc.load_case(late).journeys.rows[["start_s", "end_s"]].tolist() == [(84600, 88200), (86400, 88200)]


def test_trips_that_go_nowhere_or_at_no_hour_of_service_are_named(write, caplog):
    case = railmpc.load_case(write(HEADER + ROWS + "07:00,08:00,Elm,Elm,12\n15:00,16:00,Elm,Dune,900\n"))
    assert len(case.journeys.rows) == 3
    assert "12 trips end where they start, as in row 4" in caplog.text
    assert "900 trips (37%) begin after the hours of service" in caplog.text


@pytest.mark.parametrize(
    ("table", "more", "message"),
    [
        (HEADER + "07:00,08:00,Astor,Cedar,1\n", "", 'row 2, column "origin": "Astor" is not a known station.*Aster'),
        (HEADER + "09:00,08:00,Aster,Cedar,1\n", "", 'row 2, column "end": "08:00" is before the start'),
        (HEADER + "07:00,08:00,Aster,Cedar,-1\n", "", 'row 2, column "trips"'),
        (HEADER + "07:00,08:00,Aster,Aster,1\n", "", "each of its journeys ends where it starts"),
        (HEADER, "", "it has 0 rows"),
        ("start,end,origin,trips\n07:00,08:00,Aster,1\n", "", "destination"),
        ("date," + HEADER + "".join(f"2025-03-0{d},07:00,08:00,Aster,Elm,1\n" for d in (3, 4)), "", "has 2 dates"),
        (HEADER + ROWS, "[standards]\nmax_load = 90\n", "`max_load` is 90, which is more than all"),
        (HEADER + ROWS, "[standards]\nmax_lod = 0.9\n", "max_lod.*max_load"),
        (HEADER + ROWS, "[standards]\npunctual_share = 0.9\n", "needs `punctual_s`"),
        (HEADER + ROWS, "[standards]\nunit_km_price = 3\n", "one price without the other"),
        (
            HEADER + ROWS,
            '[[walks]]\nstations = ["Cedar", "Elms"]\ntime_s = 60\n',
            'a walk names the station "Elms".*Elm',
        ),
    ],
)
def test_bad_journeys_and_standards_are_refused_with_their_place(write, table, more, message):
    with pytest.raises(railmpc.InputError, match=message):
        railmpc.load_case(write(table, more))


def test_standards_need_journeys_and_journeys_need_a_path(write, tiny):
    with pytest.raises(railmpc.InputError, match="`standards` is about riders' journeys"):
        railmpc.load_case(write(more="[standards]\nmax_load = 0.9\n", edit=lambda text: text.partition("\n")[2]))
    data = tiny.model_dump() | {"journeys": [["07:00", "08:00", "Aster", "Elm", 5]]}
    blue = data["lines"][1]
    blue["stations"][1] = "Beech"
    blue["demand"]["sections"] = {k.replace("Birch", "Beech"): v for k, v in blue["demand"]["sections"].items()}
    with pytest.raises(railmpc.InputError, match='no trains or walks serve the journey from "Aster" to "Elm" at 07:00'):
        railmpc.Case.model_validate(data)


def test_a_run_keeps_its_drawn_journeys_and_is_extended_with_them(write, tmp_path):
    case, options = write(), {"approach": "search", "effort": 0.1, "start": "07:00", "seed": 3}
    railmpc.simulate(case, tmp_path / "run", steps=3, **options)
    extended = railmpc.simulate(case, tmp_path / "run", steps=12, **options)
    stored = railmpc.load_run(tmp_path / "run")
    assert stored.day.journeys == extended.day.journeys != stored.case.journeys
    assert stored.cost == pytest.approx(railmpc.simulate(case, steps=12, **options).cost)
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["riders"] == pytest.approx(vars(stored.riders))
    with pytest.raises(railmpc.InputError, match="journeys"):
        railmpc.simulate(write(HEADER + ROWS + ROWS), tmp_path / "run", steps=13, **options)
