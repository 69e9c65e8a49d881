import re
import shutil

import pytest

from benchmarks.make_example import FOLDER, demand_tables
from mpc.railway.parts import Control, Depot
from railbase.errors import InputError
from railmpc.files.case.demand import read_demand
from railmpc.files.case.reading import EXAMPLES, LINE_KEYS, load_case
from railmpc.files.case.writing import save_case

TIMETABLE = """service,station,platform,arrival,departure,trip_id,depot
late,Elm,in,07:00,07:01,t2,
late,Birch,in,07:03,07:04,t2,Aster
early,Birch,out,06:03,06:04,t1,
early,Dune,out,06:00,06:01,t1,
"""


@pytest.fixture
def edited(tmp_path):
    folder = shutil.copytree(EXAMPLES / "tiny", tmp_path / "case")

    def edit(old, new, name="case.toml", encoding="utf-8"):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_bytes(text.replace(old, new).encode(encoding))
        return folder

    return edit


@pytest.fixture
def explicit(edited):
    folder = edited("run_times_s = [89, 99]", 'timetable = "times.csv"')
    (folder / "times.csv").write_text(TIMETABLE)
    return folder


def test_a_path_goes_before_an_example_of_its_name(edited, monkeypatch):
    folder = edited("Two short lines", "My lines")
    monkeypatch.chdir(folder.parent)
    assert load_case("tiny").name.startswith("Two short lines")
    folder.rename("tiny")
    assert load_case("tiny").name == load_case("tiny/case.toml").name == "My lines that cross"
    with pytest.raises(InputError, match=r'no such case. Did you mean "three-lines"'):
        load_case("three-line")


def test_the_three_line_example_is_what_its_script_makes_and_says_that_it_is_synthetic():
    assert all((FOLDER / name).read_text() == text for name, text in demand_tables().items())
    case = load_case("three-lines")
    assert "synthetic" in case.name
    assert sum(2 * len(line.stations) for line in case.lines) == 96


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("[control]", "# Réglages\n[control]", "cp1252"),
        (" = ", "\xa0=\xa0", "utf-8"),
        ('"06:00"', "06:00:00", "utf-8"),
        ('"06:00"', '"6:00 AM"', "utf-8"),
        ('depot = "Aster"', 'depot = " Aster "', "utf-8"),
        ('"red.csv"', "'.\\red.csv'", "utf-8"),
    ],
)
def test_every_way_of_saving_a_case_gives_the_same_case(edited, old, new, encoding):
    assert load_case(edited(old, new, encoding=encoding)).model_dump() == load_case("tiny").model_dump()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_dwell_s", "min_dwel_s", r"\[operation\]: `min_dwel_s` is not a known key. Did you mean `min_dwell_s`"),
        ("stations", "statoins", 'line "Red": `statoins` is not a known key. Did you mean `stations`'),
        ("horizon", "horizont", r"\[control\]: `horizont`.*Did you mean `horizon`"),
        ("[operation]", "[operations]", "Did you mean `operation`"),
        ("[operation]", "", "`first_departure` stands outside any table"),
        (
            "unit_capacity = 400",
            "unit_capacity = -4",
            r"\[operation\], `unit_capacity`: -4 will not do. Give 0 or more",
        ),
        ('"06:00"', '"6h"', r'\[operation\], `first_departure`: "6h" is not a time of day'),
        ('"06:00"', "6.30", r"\[operation\], `first_departure`: 6.3 is not a time of day"),
        ('"06:00"', "6:00", "line 5: .*Put a time in quotation marks"),
        ('name = "Red"', 'name = "Red"\nmax_units = 2.5', 'line "Red", `max_units`: 2.5 will not do. Give a whole'),
        ('name = "Red"', "name = “Red”", "straight quotation marks"),
        ("[1500, 2000]", '[1500, "far"]', 'line "Red", `lengths_m`, value 2: "far" will not do. Give a number'),
        ("[1500, 2000]", "[1.5, 2]", "Give metres, not kilometres"),
        ("rate = 0.1", "rate = 0,1", "with a decimal point"),
        ("depot_s = 240", "depot_s = true", "true is not a number"),
        ("depot_s = 240", "", 'line "Red": `depot_s` is missing'),
        ("horizon = 6", "horizon = 5000", "Give 1,000 or less"),
        ("format = 1", "format = 2", "format 2.*Upgrade railmpc"),
        ("red.csv", "rde.csv", '`demand`: there is no file "rde.csv". Did you mean "red.csv"'),
        ("units = 11", "units = 3", ', depot "Aster": 3 units cannot run the shortest trains, which need 5 at'),
        ("[control]", '[tables]\nencoding = "ansi-ish"\n[control]', r"\[tables\], `encoding`: .* not an encoding"),
    ],
)
def test_a_fault_is_named_where_it_was_written(edited, old, new, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        load_case(edited(old, new))


def test_a_name_in_a_legacy_code_page_is_refused(edited):
    with pytest.raises(InputError, match=r"line 2: .* legacy code page"):
        load_case(edited("Two", "Две", encoding="cp1251"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Cedar_Birch", "Notes", 'row 1: there is no column "Cedar_Birch"'),
        (";3003;1705", ";-3003;1705", 'row 4, column "Birch_Cedar": "-3003" is negative'),
        ("06:30-07:00", "06:15-07:00", 'row 3, column "TimeSlot": "06:15-07:00" overlaps the slot in row 2'),
        ("06:30-07:00", "07:00-06:30", "does not end after it starts"),
        ("06:30-07:00", "06:30", "is not a time slot"),
    ],
)
def test_a_fault_in_the_demand_names_its_table(edited, old, new, message):
    with pytest.raises(InputError, match=rf"red\.csv.*{message}"):
        load_case(edited(old, new, "red.csv"))


def test_the_tables_key_settles_an_ambiguous_number(edited):
    with pytest.raises(InputError, match="could be 1019"):
        load_case(edited("1019", "1.019", "red.csv"))
    case = load_case(edited("[control]", '[tables]\ndecimal = ","\n[control]'))
    assert case.model_dump() == load_case("tiny").model_dump()


@pytest.mark.parametrize(
    ("slots", "hours"),
    [
        (["02:00-23:30", "23:30-00:00", "00:00-01:00", "01:00-02:00"], [(2, 23.5), (23.5, 24), (24, 25), (25, 26)]),
        (["23:30-00:30", "00:30-01:00"], [(23.5, 24.5), (24.5, 25)]),
        (["08:00 – 09:00", "6-7", "11:00 AM to 12:00 PM", "1:00-1:30 PM"], [(6, 7), (8, 9), (11, 12), (13, 13.5)]),
        (["00:00-01:00", "24:00-25:00", "Total"], [(0, 1), (24, 25)]),
    ],
)
def test_slots_count_on_past_midnight(tmp_path, slots, hours):
    (tmp_path / "demand.csv").write_text("TimeSlot;A_B\n" + "".join(f"{slot};1\n" for slot in slots), "utf-8")
    assert read_demand(tmp_path / "demand.csv", ["A_B"]).slots == [(a * 3600, b * 3600) for a, b in hours]


def test_an_explicit_timetable_is_read_in_order_of_time(explicit):
    early, late = load_case(explicit).lines[1].services
    assert [(stop.station, stop.departure_s, stop.trip_id) for stop in early.stops] == [
        ("Dune", 21660, "t1"),
        ("Birch", 21840, "t1"),
    ]
    assert (late.from_depot, late.to_depot) == (None, "Aster")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("07:03,07:04", "07:05,07:04", 'row 3, column "departure": "07:04" is before the arrival'),
        ("07:03,07:04", "07:00,07:04", 'is no later than the train leaves "Elm" in row 2'),
        ("07:00,07:01", "23:58,23:59", "Write 00:30 as 24:30"),
        ("late,Elm", "late,Cedar", '"Cedar" is not a known station of this line'),
        ("late,Elm", "lone,Elm", "has only this call"),
    ],
)
def test_a_fault_in_a_timetable_names_its_row(explicit, edited, old, new, message):
    with pytest.raises(InputError, match=rf"times\.csv.*{message}"):
        load_case(edited(old, new, "times.csv"))


def test_a_saved_case_loads_as_it_was(explicit, edited, tmp_path):
    for name in "case.toml", "red.csv", "blue.csv", "times.csv":
        edited("Birch", "=Бирч", name)
    edited("{ =Бирч =", '{ "=Бирч" =')
    edited("run_times_s = [104, 130]", 'run_times_s = [104, 130]\ndepartures = ["06:00", "06:10:30.5"]')
    case = load_case(edited('"Red"', '"../Red"'))
    again = load_case(save_case(case, tmp_path / "out", comments=["a note\nformat = 2"]))
    assert (again.network.events == case.network.events).all()
    assert again.lines[0].model_dump() == case.lines[0].model_dump()
    assert again.lines[1].services == case.lines[1].services
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "out"]


def test_saving_over_another_case_changes_nothing_unless_asked(edited, tmp_path):
    other, out = load_case(edited("1019", "1", "red.csv")), tmp_path / "out"
    for _ in range(2):
        save_case(load_case("tiny"), out)
    with pytest.raises(InputError, match="--overwrite"):
        save_case(other, out)
    assert load_case(out).model_dump() == load_case("tiny").model_dump()
    assert load_case(save_case(other, out, overwrite=True)).model_dump() == other.model_dump()


def test_the_manuals_case_loads_and_its_tables_name_every_key(tmp_path):
    page = (EXAMPLES.parents[1] / "docs" / "reference" / "cases.md").read_text("utf-8")
    case, demand, timetable = re.findall(r"```(?:toml|csv)\n(.*?)```", page, re.DOTALL)[:3]
    (tmp_path / "red.csv").write_text(demand)
    (tmp_path / "red-times.csv").write_text(timetable)
    for more, services in ("", 16), ('timetable = "red-times.csv"', 2):
        (tmp_path / "case.toml").write_text(case + more)
        assert len(load_case(tmp_path).lines[0].starts_s()) == services
    assert [key for key in (*LINE_KEYS, *Control.model_fields, *Depot.model_fields) if f"`{key}" not in page] == []
