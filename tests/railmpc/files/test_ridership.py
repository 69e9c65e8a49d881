import gzip
import io
import re
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet
import pytest

from railbase.errors import InputError
from railmpc.files.ridership import Request, read_counts
from railmpc.files.tables import ColumnMap, Dialect

WEDNESDAY = date(2025, 3, 5)
STATIONS = ["Ash", "Elm", "Oak"]
PLAIN = "hour,origin,destination,trips\n7,Ash,Elm,100\n7,Elm,Ash,40\n8,Ash,Oak,5\n"
TRIPS = {("Ash", "Elm", 7, 8): 100, ("Elm", "Ash", 7, 8): 40, ("Ash", "Oak", 8, 9): 5}
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def read(tmp_path):
    def read(content, *column, **request):
        path = tmp_path / "od"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with ColumnMap(column) as mapped:
            return read_counts(path, STATIONS, Request(WEDNESDAY, **request), Dialect(mapped=mapped))

    return read


def trips(counts):
    rows = zip(counts.places, counts.start_s / 3600, counts.end_s / 3600, counts.count, strict=True)
    return {(*(counts.names[k] for k in places), start, end): pytest.approx(n) for places, start, end, n in rows}


def minutes(counts):
    return sorted(round(start_s / 60) for start_s in counts.start_s)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), data := io.BytesIO(), row_group_size=2)
    return data.getvalue()


def by_day(heading, days, counts=(10, 100, 1000)):
    rows = (f"{day},7,Ash,Elm,{count}\n" for day, count in zip(days, counts, strict=False))
    return f"{heading},hour,origin,destination,trips\n" + "".join(rows)


PLACES = {"origin": ["Ash", "Elm", "Ash"], "destination": pa.array(["Elm", "Ash", "Oak"]).dictionary_encode()}
FORMS = {
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "zip": zipped(**{"a/od.csv": PLAIN, "__MACOSX/._od.csv": "\0\5", "README.txt": "Trips by hour", "a.pdf": "%PDF"}),
    "parquet": parquet(hour=[7, 7, 8], **PLACES, trips=[100.0, 40.0, 5.0], tags=[[1], [], None]),
    "parquet with types": parquet(
        date=[WEDNESDAY] * 3, time=[time(7), time(7), time(8)], **PLACES, trips=list(map(Decimal, ("100.000", 40, 5)))
    ),
    "parquet with a zone": parquet(
        timestamp=pa.array([datetime(2025, 3, 5, h, tzinfo=UTC) for h in (6, 6, 7)], pa.timestamp("ns", "Asia/Tokyo")),
        **PLACES,
        trips=[100, 40, 5],
    ),
    "zipped parquet": zipped(**{"od.parquet": parquet(hour=[7, 7, 8], **PLACES, trips=[100, 40, 5])}),
    "slots of four digits": PLAIN.replace("\n7,", "\n0700-0800,").replace("\n8,", "\n800-900,"),
    "starts of four digits": PLAIN.replace("\n7,", "\n0700,").replace("\n8,", "\n0800,"),
    "dated slots": PLAIN.replace("\n7,", "\n2025-03-05 07:00-08:00,").replace("\n8,", "\n2025-03-05 08:00-09:00,"),
    "zones": PLAIN.replace("\n7,", "\n2025-03-05T06:00:00Z,").replace("\n8,", "\n2025-03-04T23:00:00-08:00,"),
    "zones without dates": PLAIN.replace("\n7,", "\n06:00 UTC,").replace("\n8,", "\n08:00 CET,"),
    "a zone in the heading": PLAIN.replace("hour", "time_utc").replace("\n7,", "\n6:00,").replace("\n8,", "\n7:00,"),
    "unix times": PLAIN.replace("\n7,", "\n1741154400,").replace("\n8,", "\n1741158000000,"),
    "matrix": "hour,Origin \\ Destination,Ash,Elm,Oak,Total\n7,Ash,-,100,,100\n7,Elm,40,,0,40\n7,Total,40,100,0,140\n"
    "8,Ash,,0,5,5\n",
    "matrix without a corner": "Trips by hour\n\nhour,,Ash,Elm,Oak\n7,Ash,0,100,0\n7,Elm,40,0,0\n8,Ash,0,0,5\n",
    "matrix by destination": "hour,to,Ash,Elm\n7,Elm,100,0\n7,Ash,0,40\n8,Oak,5,0\n",
    "matrix by exit": "hour,Exit stations,Ash,Elm\n7,Elm,100,0\n7,Ash,0,40\n8,Oak,5,0\n",
    "slots in UTC": PLAIN.replace("hour", "Slot (UTC)").replace("\n7,", "\n0600_0700,").replace("\n8,", "\n0700 0800,"),
    "slots across": "from,to,Total,0700-0800,0800-0900\nAsh,Elm,100,100,0\nElm,Ash,40,40,\nAsh,Oak,5,0,5\n",
    "starts across": "from,to,07:00,08:00\nAsh,Elm,100,0\nElm,Ash,40,\nAsh,Oak,0,5\n",
    "kinds of fare": "Fare type,hour,origin,destination,trips\nAdult,7,Ash,Elm,70\nChild,7,Ash,Elm,30\n"
    "All,7,Ash,Elm,100\nAll,7,Elm,Ash,40\nAdult,8,Ash,Oak,5\n",
    "totals and a source": PLAIN + "Total,Ash,Elm,100\n7,All stations,Elm,100\nTotal,,,145\nSource: gates,,,\n",
    "names beside ids": "Hour of Day,Origin ID,Origin Station Complex Name,Destination Station Complex Name,"
    "Estimated Average Ridership\n7,1,Ash,Elm,100\n7,2,Elm,Ash,40\n8,1,Ash,Oak,5\n".replace("Origin ID", "Origin Code"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_publishing_gives_the_same_trips(read, form):
    assert trips(read(FORMS[form], zone=BERLIN)) == TRIPS


def test_the_manuals_tables_are_read(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "reference" / "ridership.md").read_text("utf-8")
    totals = []
    for table in re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[:-2]:  # the rest are aliases and station counts
        (tmp_path / "od.csv").write_text(table)
        totals.append(read_counts(tmp_path / "od.csv", ["Aster", "Birch", "Cedar"], Request(WEDNESDAY)).count.sum())
    assert totals == [1550, 1840, 590, 1, 1]


def test_the_option_maps_any_heading_either_way_round_and_a_table_that_has_none(read):
    foreign = PLAIN.replace("hour,origin,destination,trips", "時段,進站,出站,人次")
    assert trips(read(foreign, "時段=time", "origin=進站", "出站=destination", "人次=trips")) == TRIPS
    with pytest.raises(InputError, match=r'no column "origin".*"進站".*--column "HEADING=origin"'):
        read(foreign)
    bare = PLAIN.split("\n", 1)[1]
    assert trips(read(bare, "column 1=time", "column 2=origin", "column 3=destination", "column 4=trips")) == TRIPS
    with pytest.raises(InputError, match=r'no header.*--column "column 1=origin"'):
        read(bare)


@pytest.mark.parametrize(
    ("heading", "days"),
    [
        *((name, ["2025-03-04", "2025-03-05", "2025-03-06"]) for name in ("Day", "Business Date", "Betriebstag", "")),
        ("when", ["20250304", "20250305", "20250306"]),
        ("Jour", ["Tue 4 Mar 2025", "Wed 5 Mar 2025", "Thu 6 Mar 2025"]),
        ("Timestamp", ["03/04/2025 07:00:00 AM", "03/05/2025 07:00:00 AM", "03/16/2025 07:00:00 AM"]),
        ("year,month,day", ["2025,3,4", "2025,3,5", "2025,4,5"]),
        ("DAY_TYPE", ["SATURDAY", "WEEKDAY", "SUNDAY/HOLIDAY"]),
        ("Day of week,Timestamp", ["Wed,2025-02-26 07:00", "Wed,2025-03-05 07:00"]),
        ("date", ["04/03/2025", "05/03/2025"]),
        ("date", ["03/04/2025", "03/05/2025"]),
        ("date", ["2025-03-03T23:00:00Z", "2025-03-04T23:00:00Z", "2025-03-05T23:00:00Z"]),
        ("date", ["2025-03-04T00:00:00Z", "2025-03-05T00:00:00Z"]),
        ("Calendar", ["Tue", "Wed", "Thu"]),
        ("Schedule", ["Fri", "Mon-Thu", "Sat"]),
    ],
)
def test_the_service_day_is_taken_whatever_its_column_is_called(read, heading, days):
    assert read(by_day(heading, days), zone=BERLIN).count.tolist() == [100]


@pytest.mark.parametrize("heading", ["Tag", "Week", "Scenario", "month", "Last updated"])
def test_a_column_that_tells_rows_apart_is_named_until_it_is_mapped(read, heading):
    table = by_day(heading, ["2025-01-01", "2025-01-02"] if "updated" in heading else [1, 2])
    with pytest.raises(InputError, match=f'"{heading}" is not understood.*--column "{heading}=day".*=ignore'):
        read(table)
    assert read(table, f"{heading}=ignore").count.tolist() == [110]
    assert read(table, f"{heading}=day", days="all").count.tolist() == [55]


def test_a_column_that_tells_nothing_apart_is_named_in_a_note(read):
    counts = read(PLAIN.replace("\n", ",3\n").replace("trips,3", "trips,Operator"))
    assert trips(counts) == TRIPS
    assert 'the column "Operator" is not read' in counts.doubts[0]


@pytest.mark.parametrize(
    ("days", "mean"),
    [
        ("2025-03-07", 20),
        ("weekday", 30),
        ("Saturdays", 7),
        ("weekend", 5),
        ("all", 20),
        ("2025-03-06..2025-03-08", 37 / 3),
        ("2025-03-06, sunday", 6.5),
    ],
)
def test_a_day_or_the_mean_of_a_day_type_is_chosen(read, days, mean):
    table = by_day("date", [f"2025-03-{day:02d}" for day in range(6, 11)], [10, 20, 7, 3, 60])
    assert read(table, days=days).count.tolist() == [pytest.approx(mean)]


def test_a_mean_counts_a_missing_row_as_nobody_and_points_out_an_unusual_day(read):
    counts = read(
        by_day("date", ["2025-03-03", "2025-03-04", "2025-03-05"], [100, 100, 10]) + "2025-03-03,8,Ash,Oak,3",
        days="weekday",
    )
    assert trips(counts) == {("Ash", "Elm", 7, 8): 70, ("Ash", "Oak", 8, 9): 1}
    assert "2025-03-05 has 10." in counts.doubts[0]


def test_a_run_of_days_shows_whether_the_day_or_the_month_comes_first(read):
    assert read(by_day("date", ["07/03/2025", "08/03/2025", "09/03/2025"]), days="friday").count.tolist() == [10]
    with pytest.raises(InputError, match=r"day or the month first.*--od-date"):
        read(by_day("date", ["01/01/2025", "02/01/2025", "03/01/2025"]), days="weekday")


def test_a_remark_is_named_only_if_it_tells_rows_apart(read):
    assert not read(by_day("Description", ["Plan A"])).doubts
    assert '"Description" is not read' in read(by_day("Description", ["Plan A", "Plan B"])).doubts[0]


def test_day_types_weigh_by_their_days(read):
    assert read(by_day("day", ["Mon-Thu", "Friday", "Saturday"]), days="weekday").count.tolist() == [28]


def test_a_timestamp_in_the_small_hours_belongs_to_the_day_before(read):
    stamps = "2025-03-05 00:20", "2025-03-05 07:10", "2025-03-06 00:10", "2025-03-06 07:30"
    table = "tap in time,from,to\n" + "".join(f"{stamp},Ash,Elm\n" for stamp in stamps)
    assert minutes(read(table, night_s=3 * 3600)) == [430, 1450]
    weeks = "day,time,from,to\nWed,2025-02-26 07:00,Ash,Elm\nWed,2025-03-05 07:01,Ash,Elm\n"
    assert minutes(read(weeks)) == [421]


def test_a_zone_follows_summer_time_and_may_change_the_date(read):
    table = "time,from,to,trips\n2025-07-01T05:07:00Z,Ash,Elm,1\n2025-07-01T22:30:00Z,Ash,Elm,1\n"
    assert minutes(read(table, zone=BERLIN, days="2025-07-01")) == [427]
    assert minutes(read(table, zone=BERLIN, days="2025-07-02")) == [30]


TAPPED = (
    "Card ID,Entry Time,Entry Station,Exit Time,Exit Station,Fare\n"
    "17,07:03:10,Ash,07:20:00,Elm,2.5\n18,07:03:50,Ash,07:21:00,Elm,2.5\n19,08:15:00,Elm,,,0\n"
)


def test_a_row_without_a_count_is_one_trip_at_its_entry_or_its_exit(read):
    counts = read(TAPPED)
    assert trips(counts) == {("Ash", "Elm", 423 / 60, 424 / 60): 2}
    assert "missing: 1 of 3 rows" in counts.doubts[0]
    assert minutes(read(TAPPED, at_exit=True)) == [440, 441]


def test_taps_in_and_out_are_paired_by_their_card(read):
    rows = "a,07:20,Elm,OUT\nb,07:05,Elm,IN\na,07:01,Ash,IN\nb,07:30,Oak,OUT\na,17:00,Elm,IN\nc,17:10,Ash,OUT\n"
    counts = read("card_id,time,station,tap type\n" + rows)
    assert trips(counts) == {("Ash", "Elm", 421 / 60, 422 / 60): 1, ("Elm", "Oak", 425 / 60, 426 / 60): 1}
    assert "missing: 2 taps" in counts.doubts[0]


@pytest.mark.parametrize(("cell", "value"), [("<5", 2.5), ("< 10", 5), ("≤5", 3), ("1-4", 2.5), ("*", 0)])
def test_a_suppressed_count_is_the_middle_of_its_range_unless_it_is_set(read, cell, value):
    table = PLAIN.replace(",5\n", f",{cell}\n")
    counts = read(table)
    assert counts.count.sum() == 140 + value
    assert cell in counts.doubts[0] and "--od-suppressed" in counts.doubts[0]
    assert trips(read(table, suppressed=5)) == TRIPS


def test_a_matrix_keeps_the_stations_that_the_network_lacks(read):
    counts = read(",Fir,Ash,Elm\nFir,0,1,2\nAsh,3,0,4\n", hours=(7 * 3600, 9 * 3600))
    wanted = {("Fir", "Ash"): 1, ("Fir", "Elm"): 2, ("Ash", "Fir"): 3, ("Ash", "Elm"): 4}
    assert trips(counts) == {(*places, 7, 9): count for places, count in wanted.items()}


def test_station_counts_are_read_by_the_same_reader(tmp_path):
    (tmp_path / "entries.csv").write_text("Date;Hour;Station;Ridership\n2025-08-06;7;Ash;12\n2025-08-06;7;Elm;<5\n")
    counts = read_counts(tmp_path / "entries.csv", STATIONS, Request(WEDNESDAY), places={"station": ()})
    assert trips(counts) == {("Ash", 7, 8): 12, ("Elm", 7, 8): 2.5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("trips", "Anzahl"), '"Anzahl" is not understood.*--column "Anzahl=trips"'),
        (PLAIN.replace("trips", "trips (%)"), r'"trips \(%\)"'),
        (PLAIN.replace("hour", "Stunde"), 'no column "time".*"Stunde".*--od-hours'),
        (PLAIN.replace(",5\n", ",\n"), "row 4.*needs a value.*--od-suppressed"),
        (PLAIN.replace("\n8,", "\n08:00Z,"), "row 4.*local one is not known"),
        ("Stunde,origin,Ash,Elm\n7,Ash,0,1\n8,Ash,0,2\n", '"Stunde" is not understood.*"Stunde=time"'),
        (",Ash,Elm\nAsh,0,1\nElm,1,0\nAsh,0,2\n", "row 4: it has the station of row 2 again"),
        ("Week,time,from,to\n1,07:01,Ash,Elm\n2,07:09,Ash,Elm\n", '"Week" is not understood'),
        ("Uhrzeit,Von,to\n07:01,Ash,Elm\n", 'row 1: there is no column "origin"'),
        ("hour,origin,destination\n7,Ash,Elm\n8,Ash,Elm\n", 'no column "trips"'),
        (by_day("zone", ["UTC"]), '"zone" says that the times are in UTC'),
        ("date,time,from,to\n2025-03-09,2025-03-05 07:00,Ash,Elm\n", "not on its row's date.*date=ignore"),
        (by_day("day", [1, 2]), 'Its days are "1", "2". Choose one with --od-date'),
        (zipped(**{"mon.csv": PLAIN, "tue.csv": PLAIN}), '"mon.csv", "tue.csv" each hold such a table'),
        (FORMS["gzip"][:-9], "cut short"),
        (FORMS["parquet"][:-9], "damaged or cut short"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
