"""Tables as agencies and data frames write them."""

import errno
import gzip
import uuid
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import typer
import xlwt

import railmpc
from railbase.clock import format_clock
from railbase.output import atomic
from railmpc import InputError
from railmpc.cli import main
from railmpc.cli.app import app
from railmpc.files.disturbances import read_blockages, read_delays, read_surges
from railmpc.files.tables import grid, read_table, sources
from railmpc.files.text import Names
from tests.railmpc.gtfs import feeds

LINE = feeds.files(*feeds.shuttle("ABC"))


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("1.0", "1"),
        ("1,00", "1"),
        ("10.0", "10"),
        ("1.5", None),
        ("1-5", None),
        ("-1", None),
        ("1.000", None),
        ("a 1.1", "A1-1"),
        ("A11", None),
    ],
)
def test_a_number_never_matches_another_by_losing_its_point(typed, found):
    assert Names(["1", "10", "15", "100", "1000", "A1-1"]).find(typed) == found


def periods(found):
    return [(format_clock(one.start_s), format_clock(one.end_s)) for one in found]


@pytest.mark.parametrize(
    ("start", "end", "closed"),
    [
        ("2025-03-04 22:00", "2025-03-05 07:30", ("00:00", "07:30")),
        ("2025-03-04 22:00", "07:30", ("00:00", "07:30")),
        ("2025-03-05 10:00", "2025-03-09 05:00", ("10:00", "34:00")),
        ("2025-03-05T07:00Z", "2025-03-05T07:20Z", ("08:00", "08:20")),
    ],
)
def test_a_dated_row_lies_where_it_does_in_the_cases_day(metro, table, start, end, closed):
    other = "2025-02-26 08:00,2025-02-26 09:00"
    assert periods(read_blockages(table(f"line,from,to,start,end\nR,CC,DD,{start},{end}\nR,AA,BB,{other}"), metro)) == [
        closed
    ]
    assert periods(read_surges(table(f"start,end,factor\n{start},{end},2\n{other},3"), metro))[0][0] == closed[0]


def test_a_table_of_another_day_is_moved_to_the_cases_with_a_warning_and_never_to_a_feeds(metro, table, caplog):
    path = table("line,from,to,start,end\nR,CC,DD,2025-02-26 08:00,2025-02-26 09:00")
    assert periods(read_blockages(path, metro)) == [("08:00", "09:00")] and "lies at 08:00 to 09:00" in caplog.text
    assert read_blockages(path, metro, day=date(2025, 3, 5)) == []


def test_the_number_of_a_track_is_not_taken_for_a_direction(metro, table):
    with pytest.raises(InputError, match="Track=direction"):
        read_blockages(table("line,from,to,start,end,Track\nR,CC,DD,08:00,09:00,1"), metro)
    assert read_blockages(table("line,from,to,start,end,Closed\nR,CC,DD,08:00,09:00,one way"), metro)[0].one_way


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", "+05:30"])
def test_a_parquet_time_keeps_its_instant(metro, tmp_path, zone):
    times = {
        key: pa.array([datetime.fromisoformat(f"2025-03-05 {at}+01:00")], pa.timestamp("ns", zone))
        for key, at in (("start", "08:00"), ("end", "08:20"))
    }
    pq.write_table(pa.table({"line": ["R"], "from": ["CC"], "to": ["DD"], **times}), tmp_path / "closed")
    assert periods(read_blockages(tmp_path / "closed", metro)) == [("08:00", "08:20")]


@pytest.mark.parametrize(
    ("kind", "values", "first"),
    [
        (lambda: pa.uuid(), [uuid.UUID(int=k).bytes for k in range(4)], "0" * 32),
        (lambda: pa.list_(pa.string()), [["a"], ["b"], [], None], "(a value of the type list"),
        (lambda: pa.struct([("a", pa.string())]), [{"a": "x"}] * 4, "(a value of the type struct"),
        (lambda: pa.decimal64(12, 1), [Decimal(120)] * 4, "120"),
        (lambda: pa.duration("ns"), [1_500_000_001] * 4, "00:00:01.500"),
        (lambda: pa.time64("ns"), [3600 * 10**9 + 1] * 4, "01:00:00"),
    ],
)
def test_sound_parquet_is_read(tmp_path, kind, values, first):
    try:
        pq.write_table(pa.table({"a": ["x"] * 4, "b": pa.array(values, kind())}), tmp_path / "t", row_group_size=2)
    except AttributeError:
        pytest.skip("this pyarrow cannot write that type")
    read = read_table(tmp_path / "t", ["a", "b"])
    assert len(read) == 4 and read[0].raw("b").startswith(first)


def test_an_xls_workbook_is_read_with_its_times_durations_and_merged_cells(tiny, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Delays")
    for column, heading in enumerate(["line", "station", "time", "delay"]):
        sheet.write(0, column, heading)
    sheet.write_merge(1, 2, 0, 0, "Red")
    for row, minutes in (1, 5), (2, 1.5):
        sheet.write(row, 1, "Aster")
        sheet.write(row, 2, (6 + row) / 24, xlwt.easyxf(num_format_str="hh:mm"))
        sheet.write(row, 3, minutes / 1440, xlwt.easyxf(num_format_str="[h]:mm:ss"))
    book.save(tmp_path / "delays.xls")
    found = [(delay.line, delay.time_s, delay.delay_s) for delay in read_delays(tmp_path / "delays.xls", tiny)]
    assert found == [("Red", 7 * 3600, 300), ("Red", 8 * 3600, 90)]
    (tmp_path / "cut.xls").write_bytes((tmp_path / "delays.xls").read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        read_delays(tmp_path / "cut.xls", tiny)


@pytest.mark.parametrize("heading", ["delay_min", "delay_s", "Delay"])
@pytest.mark.parametrize("cell", ["0:05:30", "PT5M30S", "5.5 min", "330 s", timedelta(seconds=330)])
def test_a_delay_may_be_a_duration(tiny, tmp_path, heading, cell):
    pq.write_table(
        pa.table({"line": ["Red"], "station": ["Aster"], "time": ["07:00"], heading: [cell]}), tmp_path / "t"
    )
    assert read_delays(tmp_path / "t", tiny)[0].delay_s == 330


def test_a_duration_that_may_be_hours_or_minutes_is_refused(tiny, table):
    with pytest.raises(InputError, match="does not say its unit"):
        read_delays(table("line,station,time,delay_min\nRed,Aster,07:00,5:00"), tiny)


@pytest.fixture
def with_journeys(tmp_path, table):
    railmpc.save_case(railmpc.load_case("harbour"), tmp_path)
    return lambda text, **options: railmpc.load_case(table(text, "journeys.csv").parent, **options).journeys.rows


HEADER = "start,end,origin,destination,trips"


def test_journeys_may_have_a_total_and_end_at_midnight(with_journeys):
    rows = with_journeys(f"{HEADER}\n16:00,17:00,Heath,Park,12\n11:00,00:00,Heath,Park,4\nTotal,,,,16")
    assert rows["trips"].sum() == 16 and rows["end_s"].max() == 24 * 3600


@pytest.mark.parametrize(
    ("heading", "days"), [("day", ("Weekday", "Sat")), ("When", ("Mon", "Sun")), ("Day type", "AB")]
)
def test_journeys_of_several_kinds_of_day_are_refused(with_journeys, heading, days):
    text = "\n".join([f"{HEADER},{heading}", *(f"08:00,09:00,Heath,Park,5,{day}" for day in days)])
    with pytest.raises(InputError, match=f"{heading}=ignore"):
        with_journeys(text)
    assert with_journeys(text, column=[f"{heading}=ignore"])["trips"].sum() == 10


def test_a_calls_decimal_mark_settles_only_what_a_cases_table_leaves_in_doubt(with_journeys):
    rows = f"{HEADER}\n08:00,09:00,Heath,Park,1.250\n"
    assert with_journeys(rows, decimal=",")["trips"].sum() == 1250
    assert with_journeys(rows + "08:00,09:00,Heath,Mill,0.5", decimal=",")["trips"].sum() == 1.75


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_too_many_rows_are_refused_before_any_is_decoded(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(grid, "MAX_ROWS", 100)
    (tmp_path / "few").write_bytes(pack(b'a,b\n1,"' + b"\n" * 2000 + b'"\n'))
    assert len(read_table(tmp_path / "few", ["a"])) == 1
    monkeypatch.delattr(sources, "delimited_grids")
    (tmp_path / "many").write_bytes(pack(b'"a","b"\n' * 2000))
    with pytest.raises(InputError, match="limit of 100 rows"):
        read_table(tmp_path / "many", ["a"])


@pytest.mark.parametrize(("headings", "column"), [("entries,exits", []), ("a,b", ["a=entries", "b=exits"])])
def test_one_table_gives_the_entries_and_the_exits(tmp_path, table, headings, column):
    path = table(f"hour,station,{headings}\n7,AA,900,50\n7,BB,50,50\n7,CC,50,900")
    result = feeds.imported(tmp_path, LINE, entries=path, exits=path, column=column)
    rows, names = result.case.journeys.rows, result.case.journeys.stations
    assert rows["trips"][rows["destination"] == names.index("CC")].sum() == pytest.approx(900, abs=5)
    assert not feeds.warned(result, "not read")
    with pytest.raises(InputError, match="both the entries and the exits"):
        feeds.imported(tmp_path, LINE, entries=path, exits=path, column=[f"{headings.split(',')[0]}=trips"])


def test_more_riders_than_any_train_can_carry_draw_a_warning_until_they_are_divided(tmp_path, table):
    path = table(feeds.HEADER + "8,AA,CC,66000")
    assert feeds.warned(feeds.imported(tmp_path, LINE, od=path), "far more riders", "--od-days")
    result = feeds.imported(tmp_path, LINE, od=path, od_days=22)
    assert not feeds.warned(result, "far more riders") and result.case.journeys.rows["trips"].sum() == pytest.approx(
        3000
    )


def test_trips_that_cannot_be_true_draw_warnings(tmp_path):
    trips = [feeds.trip(f"t{k}", "ABC", f"6:{k:02}", run_s=16200) for k in range(0, 60, 3)]
    result = feeds.imported(tmp_path, feeds.files(*trips))
    assert feeds.warned(result, "too long to be true", "9.0 hours") and feeds.warned(result, "20 trains for 3 stations")


def test_a_call_at_an_unknown_stop_is_left_out(tmp_path):
    texts = LINE | {"stop_times": LINE["stop_times"].replace("RA8:00,5,B", "RA8:00,5,GONE")}
    result = feeds.imported(tmp_path, texts)
    assert feeds.warned(result, "not in stops.txt", "RA8:00", "GONE") and len(feeds.departures(result)["RA8:00"]) == 2


def test_a_full_disks_error_names_the_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"No space left.*plan\.json'$"):
        atomic.write_text(tmp_path / "plan.json", "")


def test_every_command_that_reads_a_table_has_the_same_options_for_it():
    with pytest.raises(SystemExit):
        main(["--version"])
    group = typer.main.get_command(app)
    commands = {
        **group.commands,
        **{f"mainline {name}": one for name, one in group.commands["mainline"].commands.items()},
    }
    for name in commands.keys() - {"demo", "train", "evaluate", "report", "dataset", "mainline"}:
        assert {"--column", "--encoding", "--decimal"} <= {
            flag for one in commands[name].params for flag in one.opts
        }, name
