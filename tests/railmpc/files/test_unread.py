"""No column is dropped in silence, and one option maps any."""

import shutil
from datetime import datetime, time

import openpyxl
import pytest

from mpc.simulation.disturbances import Surge
from railbase.errors import InputError
from railmpc import mainline
from railmpc.files.case.reading import EXAMPLES, load_case
from railmpc.files.disturbances import read_delays, read_surges
from railmpc.files.tables import ColumnMap, Dialect

SURGE = Surge(start_s="07:10", end_s="07:30", factor=3, line="Red", station="Aster")


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.fixture
def sheet(tmp_path):
    def save(*rows, merged=(), hidden=()):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for number in hidden:
            book.active.row_dimensions[number].hidden = True
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLES / "tiny", tmp_path / "case")


def rewrite(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.parametrize("headings", ["Line name,Station name", "route_id,Location", "AffectedLine,stop"])
def test_a_column_that_is_clear_is_used(tiny, saved, caplog, headings):
    assert read_surges(saved(f"start,end,factor,{headings}\n07:10,07:30,3,Red,Aster\n"), tiny) == [SURGE]
    assert not caplog.text


@pytest.mark.parametrize(("heading", "cell"), [("Bahnhof", "Aster"), ("Station code", "AST"), ("", "Aster")])
def test_a_column_that_may_matter_is_refused_until_it_is_mapped(tiny, saved, heading, cell):
    path = saved(f"start,end,factor,line,{heading}\n07:10,07:30,3,Red,{cell}\n")
    heading = heading or "column 5"
    with pytest.raises(InputError, match=f'"{heading}" is not understood.*--column "{heading}=station"'):
        read_surges(path, tiny)
    assert read_surges(path, tiny, Dialect(mapped=ColumnMap([f"{heading}=ignore"])))[0].station is None
    if cell == "Aster":
        assert read_surges(path, tiny, Dialect(mapped=ColumnMap([f"{heading}=station"]))) == [SURGE]


def test_any_other_column_is_named_unless_it_is_a_remark(tiny, saved, caplog):
    path = saved(",start,end,factor,line,station,Notes,Cancelled\n0,07:10,07:30,3,Red,Aster,a match,yes\n")
    assert read_surges(path, tiny) == [SURGE]
    assert 'the column "Cancelled" is not read' in caplog.text and "--column" in caplog.text


def test_the_delays_of_several_days_are_not_taken_for_one_day(tiny, saved):
    rows = "2025-03-05,07:10,Red,Birch,60\n2025-03-06,07:20,Red,Birch,60\n"
    with pytest.raises(InputError, match='"Datum" has 2 dates'):
        read_delays(saved("Datum,time,line,station,delay_s\n" + rows), tiny)
    with pytest.raises(InputError, match=r"row 3.*on another day than 2025-03-05"):
        read_delays(saved("time,line,station,delay_s\n" + rows.replace(",07", " 07")), tiny)


def test_a_corridor_delay_strikes_the_same_place_under_other_headings(saved):
    corridor = mainline.load_corridor("roermond-eindhoven")
    wanted = [mainline.Delay("SPR-S/1", 240, "Hze", "arrival")]
    assert mainline.read_delays(saved("train,location,type,delay_min\nSPR-S/1,Hze,arrival,4"), corridor) == wanted
    path = saved("Zug,Ort,event,Minuten\nSPR-S/1,Hze,arrival,4")
    assert mainline.read_delays(path, corridor, column=["Zug=train", "Ort=station", "Minuten=delay_min"]) == wanted
    with pytest.raises(InputError, match='"Ort" is not understood'):
        mainline.read_delays(path, corridor, column=["Zug=train", "Minuten=delay_min"])


def test_a_cases_columns_are_mapped_by_the_call_or_by_the_case(tiny, folder):
    rewrite(folder / "red.csv", "TimeSlot;Aster_Birch", "Zeit;A-B")
    entries = ["Zeit=TimeSlot", "A-B=Aster_Birch"]
    assert load_case(folder, column=entries).lines == tiny.lines
    rewrite(folder / "case.toml", "[control]", '[tables]\ncolumn = ["Zeit=TimeSlot", "A-B=ignore"]\n[control]')
    assert load_case(folder, column=entries[1:]).lines == tiny.lines


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("TimeSlot", "will not do"),
        ("TimeSlott=ignore", 'fits no table.*no heading "TimeSlott". Did you mean "TimeSlot"'),
        ("Aster_Birch=Aster_Burch", 'fits no table.*takes no column "Aster_Burch"'),
    ],
)
def test_a_mapping_that_fits_nothing_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        load_case("tiny", column=[entry])


def test_demand_of_a_section_that_no_line_reads_is_named(folder, caplog):
    red, blue = ((folder / name).read_text().split() for name in ("red.csv", "blue.csv"))
    rows = [
        f"{a};{b.split(';', 1)[1]};{7 if n else 'Aster_Cedar'}" for n, (a, b) in enumerate(zip(red, blue, strict=True))
    ]
    (folder / "red.csv").write_text("\n".join(rows))
    rewrite(folder / "case.toml", "blue.csv", "red.csv")
    load_case(folder)
    assert 'the column "Aster_Cedar" is not read' in caplog.text


def test_a_merged_cell_holds_its_value_for_all_its_rows(tiny, sheet):
    header = ["start", "end", "factor", "line", "station"]
    rows = [[time(7, 10), time(7, 30), 3, line, "Birch"] for line in ("Red", None, None, None)]
    path = sheet(["Surges"], header, *rows, merged=["A1:E1", "D3:D5"])
    assert [surge.line for surge in read_surges(path, tiny)] == ["Red", "Red", "Red", None]


def test_a_dated_cell_gives_its_time_and_a_note_beside_the_table_is_left_out(tiny, sheet, caplog):
    header = ["start", "end", "factor", "line", "station"]
    row = [datetime(2025, 3, 5, 7, 10), datetime(2025, 3, 5, 7, 30), 3, "Red", "Aster", None, "checked"]
    assert read_surges(sheet(header, row, [None] * 6 + ["by the depot"]), tiny) == [SURGE]
    assert '"column 7" is not read' in caplog.text
    assert read_surges(sheet([*header, None, "Legend"], row, [None] * 6 + ["Birch"]), tiny) == [SURGE]


def test_hidden_rows_are_read_and_named(tiny, sheet, caplog):
    assert len(read_surges(sheet(["start", "end", "factor"], *[["7:10", "7:30", 3]] * 2, hidden=[3]), tiny)) == 2
    assert "hidden rows are read too (1, from row 3)" in caplog.text


def test_a_formula_without_a_stored_value_is_not_taken_for_an_empty_cell(tiny, sheet):
    with pytest.raises(InputError, match=r'row 2, column "line": "=F1 \(with no stored value\)"'):
        read_surges(sheet(["start", "end", "factor", "line"], ["7:10", "7:30", 3, "=F1"]), tiny)
