import codecs
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railbase.errors import InputError
from railmpc.files.tables import Dialect, read_table, table_text, write_table
from railmpc.files.tables import grid as tables_grid
from railmpc.files.text import Names

COLUMNS = {"station": ("stop name",), "time": (), "count": ()}
STATIONS = ["São Bento", "Ana Rosa, Sul"]
PLAIN = 'station,time,count\nSão Bento,08:00,1250\n"Ana Rosa, Sul",17:30,12.5\n'
VALUES = [("São Bento", 28800, 1250), ("Ana Rosa, Sul", 63000, 12.5)]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def values(path, names=STATIONS, **options):
    table = read_table(path, COLUMNS, names=names, **options)
    return [(row.name("station", Names(names)), row.clock("time"), row.count("count")) for row in table]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


FORMS = {
    "plain": PLAIN,
    "mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows code page": PLAIN.encode("cp1252"),
    "dos code page": PLAIN.encode("cp850") + b"\x1a",
    "mac code page and line ends": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "tabs": "station\ttime\tcount\nSão Bento\t08:00\t1250\nAna Rosa, Sul\t17:30\t12.5",
    "semicolons": "station;time;count\nSão Bento;08:00;1.250\nAna Rosa, Sul;17:30;12,5\n",
    "declared delimiter": "sep=;\nstation;time;count\nSão Bento;08:00;1 250\nAna Rosa, Sul;17:30;12,5\n",
    "title and empty rows": "Counts, by station\n\n,,\n" + PLAIN.replace("1250\n", "1250\n,,\n\n# checked\n"),
    "padding, case": ' STATION , Time ,Count\n sa\u0303o\xa0bento , 8:00 , 1250 \n "ANA ROSA, SUL",17:30:00,12.5,,\n',
    "other columns": 'count,note,time,Stop_Name\n"1,250",x,8:00 AM,São Bento\n12.5,,5:30 p.m.,"Ana Rosa, Sul"\n',
    "exponent": PLAIN.replace("1250", "1.250E+03"),
    "repeated header": PLAIN.replace("1250\n", "1250\nstation,time,count\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_values(saved, form):
    assert values(saved(FORMS[form])) == VALUES


def test_a_workbook_gives_the_same_values_from_whichever_sheet_holds_the_table(tmp_path):
    rows = [["Counts"], [], list(COLUMNS), [STATIONS[0], time(8), 1250], [STATIONS[1], timedelta(hours=17.5), 12.5]]
    assert values(workbook(tmp_path / "counts.xlsx", [["Read me"]], rows)) == VALUES
    with pytest.raises(InputError, match="each hold such a table"):
        values(workbook(tmp_path / "twice.xlsx", rows, rows))


def test_workbook_cells_keep_their_exact_meaning(tmp_path):
    rows = [list(COLUMNS), [STATIONS[0], timedelta(hours=25), 1.234]]
    assert values(workbook(tmp_path / "counts.xlsx", rows)) == [(STATIONS[0], 90000, 1.234)]


@pytest.mark.parametrize(
    ("name", "page"), [("Сокол", "cp1251"), ("西直门", "gbk"), ("表参道", "cp932"), ("Łódź", "cp1250")]
)
def test_a_code_page_is_settled_by_known_names_or_the_option_and_never_guessed(saved, name, page):
    path = saved(f"station,time,count\n{name},8:00,1\n".encode(page))
    assert read_table(path, COLUMNS, names=[name])[0].text("station") == name
    assert read_table(path, COLUMNS, dialect=Dialect(encoding=page))[0].text("station") == name
    with pytest.raises(InputError, match=r'row 2, column "station".*`encoding`'):
        read_table(path, COLUMNS)[0].text("station")


def test_a_code_page_does_not_matter_in_cells_that_are_not_read(saved):
    assert values(saved("Zählung\nstation,time,count\nA,8:00,1\n".encode("cp1252")), ["A"]) == [("A", 28800, 1)]


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(("cell", "decimal", "other"), [("1.250", ".", ","), ('"1,250"', ",", ".")])
def test_an_ambiguous_count_needs_the_option(saved, delimiter, cell, decimal, other):
    path = saved("station,time,count\nA,8:00,".replace(",", delimiter) + cell)
    with pytest.raises(InputError, match="could be 1250 or a little over 1"):
        values(path, ["A"])
    assert values(path, ["A"], dialect=Dialect(decimal=decimal))[0][2] == 1.25
    assert values(path, ["A"], dialect=Dialect(decimal=other))[0][2] == 1250


def test_day_and_month_are_told_apart_by_the_rest_of_the_column(saved):
    assert read_table(saved("day\n01/02/2024\n13/02/2024"), ["day"])[0].date("day") == date(2024, 2, 1)
    assert read_table(saved("day\n01/02/2024\n02/13/2024"), ["day"])[0].date("day") == date(2024, 1, 2)
    assert read_table(saved("day\n2024-02-01 7:39 PM"), ["day"])[0].moment("day") == (date(2024, 2, 1), 70740)
    with pytest.raises(InputError, match="day or the month first"):
        read_table(saved("day\n01/02/2024"), ["day"])[0].date("day")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("1250", "-3"), 'row 2, column "count": "-3" is negative'),
        (PLAIN.replace("1250", "nan"), '"nan" is not a number'),
        (PLAIN.replace("1250", "1e999"), "too large"),
        (PLAIN.replace("1250", ""), 'column "count": the empty cell needs a value'),
        (PLAIN.replace("12.5", "12,5"), "row 3: it has 4 cells, and the header has 3"),
        (PLAIN.replace("08:00", "8.00"), '"8.00" is not a time of day'),
        (PLAIN.replace("São Bento", "Sao Bentu"), 'Did you mean "São Bento"'),
        (PLAIN.replace("São Bento", "\x1b[2J"), r'"\\x1b\[2J"'),
        (PLAIN.replace("count", "cuont"), 'no column "count". Is it "cuont"'),
        (PLAIN.replace("count", "count,count"), "appears 2 times"),
        (PLAIN.replace('Sul"', "Sul"), "row 3: a cell never ends"),
        (PLAIN.encode() * 3 + b"\xe9", "line 10: a byte here is not UTF-8"),
        ("", "the table is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"\x81" * 99, "not a text file"),
        (b"PK\x03\x04 cut short", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "has a password, or is damaged"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(saved, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        values(saved(content))


def test_a_misspelt_optional_column_is_not_ignored(saved):
    with pytest.raises(InputError, match=r'"platfrom" is unknown. Did you mean "platform"'):
        read_table(saved("station,platfrom\nA,1"), ["station"], ["platform"])


def test_tables_past_the_limits_are_refused(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(tables_grid, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        values(saved(PLAIN + "São Bento,9:00,1"))
    monkeypatch.setattr("railmpc.files.text.MAX_FILE_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * 10**6)
    with pytest.raises(InputError, match="expands past the limit"):
        values(tmp_path / "large.xlsx")


def test_written_text_is_no_formula_and_numbers_stay_numbers():
    text = table_text(["=a"], [["+1"], ["-x"], ["@x"], ["\tx"], ["a;=b"], [-1.5]])
    assert text.split("\n") == ["'=a", "'+1", "'-x", "'@x", '"\'\tx"', '"a;=b"', "-1.5", ""]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.text("=+-@'\",;\t\r\n #é1a", max_size=6), st.integers(-(10**6), 10**6))
def test_what_is_written_reads_back(tmp_path_factory, start, thousandths):
    path, text = tmp_path_factory.getbasetemp() / "written.csv", start.lstrip(" \n") + "z"
    write_table(path, ["name", "count"], [[text, thousandths / 1000]])
    (row,) = read_table(path, ["name", "count"])
    assert (row.text("name"), row.number("count")) == (text, thousandths / 1000)
