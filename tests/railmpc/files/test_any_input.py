"""Whatever a table or a state holds, reading it gives a result or an `InputError`."""

import copy
import gzip
import io
import json
import shutil
import zipfile
from contextlib import suppress
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances
from railbase.errors import InputError
from railmpc import mainline
from railmpc.api.inputs import as_state
from railmpc.files.case.reading import EXAMPLES, load_case
from railmpc.files.corridor.tables import read_trains
from railmpc.files.disturbances import read_delays, read_surges
from railmpc.files.ridership import Request, read_counts
from railmpc.files.ridership.aliases import read_aliases
from railmpc.files.tables import ColumnMap, Dialect

EXAMPLES_EACH = 20
STATIONS = ["Aster", "Birch", "Cedar"]
TABLES = {
    "delays": "line,station,towards,time,kind,delay_s,service\nRed,Birch,Cedar,07:30,dwell,600,\nBlue,Dune,,,run,90,9",
    "surges": "start,end,factor,line,station\n07:30,08:00,1.5,Red,Aster\n2025-03-05 08:00,9:00,2,,",
    "demand": "TimeSlot,Aster_Birch,Birch_Cedar,Cedar_Birch,Birch_Aster\n06:00-06:30,1,2,3,4\n6:30-7:00,5,6,7,8",
    "timetable": "service,station,platform,arrival,departure,trip_id,depot\na,Dune,1,06:00,06:01,t1,\n"
    "a,Birch,1,06:03,06:04,t1,\nb,Elm,2,07:00,07:01,t2,\nb,Birch,2,07:03,07:04,t2,Aster",
    "aliases": "name,station\nOld Town,Aster\nPark,Birch",
    "counts": "date,hour,end,origin,destination,trips\n2025-03-05,7,8,Aster,Birch,5\n2025-03-06,7,8,Birch,Cedar,<5",
    "counts by parts": "year,month,day,hour,minute,from,to,count\n2025,3,5,7,15,Aster,Birch,5",
    "counts in a matrix": "time,,Aster,Birch,Total\n0700-0715,Aster,0,4,4\n0700-0715,Birch,3,,3",
    "counts by slot": "day,from,to,0700-0715,07:15\nWeekday,Aster,Birch,1,2\nSat,Aster,Birch,3,4",
    "counts of trips": "time,from,to,exit time\n2025-03-05T06:00:09Z,Aster,Birch,07:20\n1741154400,Birch,Aster,8:00",
    "counts of taps": "card,time,station,tap\na,2025-03-05 07:00,Aster,in\na,2025-03-05 07:20,Birch,out",
    "trains": "train,kind,station,arrival,departure,passengers,min_run_s\nt,IC,Rm,,06:00,0,\nt,IC,Wt,06:20,06:21,9,600",
    "late trains": "train,station,event,delay_min\nSPR-S/1,Hze,arrival,4\nSPR-S/2,,,2",
}
ODD = (
    *("", " ", "-", "#", '"', "0", "-1", "1e999", "1e-320", "nan", "1.250", "1,5", "²", "٣", "9" * 5000, "99999999999"),
    *(
        "<5",
        "<0",
        "*",
        "Total",
        "all",
        "00:00",
        "24:00",
        "99:59",
        "12 am",
        "7:00Z",
        "7:00+99",
        "23:00 CET",
        "0-0",
        "1-99",
    ),
    *("0700", "2500-0100", "0001-01-01 00:00Z", "2199-12-31 99:00Z", "2025-02-30", "01/02/2025", "2025-03-05 25:10"),
    *(
        "20250305",
        "Mon-Sun",
        "ignore",
        "time_utc",
        "column 1",
        "in",
        "out",
        "date",
        "day",
        "time",
        "end",
        "trips",
        "origin",
    ),
    *("station", "line", "exit_time", "year", "Aster", "Birch", "Red", "Dune"),
)
cells = st.sampled_from(ODD) | st.text(max_size=4)
places = st.integers(0, 8)
edits = st.lists(
    st.tuples(st.sampled_from(["cell"] * 4 + ["column", "drop", "add", "row", "cut"]), places, places, cells),
    max_size=4,
)


def edited(text, changes):
    rows = [line.split(",") for line in text.split("\n")]
    for what, r, c, cell in changes:
        row = rows[r % len(rows)]
        if what == "cell" and row:
            row[c % len(row)] = cell
        elif what == "column":
            rows[1:] = [[cell if k == c % len(other) else old for k, old in enumerate(other)] for other in rows[1:]]
        elif what == "drop":
            rows = [other[:c] + other[c + 1 :] for other in rows]
        elif what == "add":
            rows = [[*other, ODD[(7 * r + c + k) % len(ODD)] if k else cell] for k, other in enumerate(rows)]
        elif what == "row":
            rows.insert(c, list(row))
        elif len(rows) > 1:
            rows.remove(row)
    return rows


def packed(rows, form):
    data = io.BytesIO()
    text = "\n".join(map(",".join, rows)).encode()
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(data)
    elif form == "parquet":
        pyarrow.parquet.write_table(pa.table(list(map(list, zip(*rows[1:], strict=True))), rows[0]), data)
    elif form == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("table.csv"), text, zipfile.ZIP_DEFLATED)
    return data.getvalue() or {"gzip": gzip.compress(text, mtime=0), "utf-16": text.decode().encode("utf-16")}.get(
        form, text
    )


@pytest.fixture(scope="module")
def read(tmp_path_factory, tiny):
    folder = shutil.copytree(EXAMPLES / "tiny", tmp_path_factory.mktemp("any") / "case")
    case = (folder / "case.toml").read_text()
    (folder / "demand.toml").write_text(case.replace("red.csv", "table"))
    (folder / "timetable.toml").write_text(case.replace("run_times_s = [89, 99]", 'timetable = "table"'))
    corridor = mainline.load_corridor("roermond-eindhoven")
    path = folder / "table"

    def read(kind, data, column=(), **request):
        path.write_bytes(data)
        dialect = Dialect(mapped=ColumnMap(column))
        if kind.startswith("counts"):
            request = Request(date(2025, 3, 5), **{"zone": ZoneInfo("Europe/Berlin"), "night_s": 9000} | request)
            counts = read_counts(path, STATIONS, request, dialect)
            assert (counts.count > 0).all() and np.isfinite(counts.count).all()
            assert not (counts.end_s <= counts.start_s).any() and not (counts.start_s < 0).any()
            return counts
        return {
            "delays": lambda: draw_day(tiny, None, Disturbances(delays=read_delays(path, tiny, dialect))),
            "surges": lambda: draw_day(tiny, None, Disturbances(surges=read_surges(path, tiny, dialect))),
            "demand": lambda: load_case(folder / "demand.toml", column=column),
            "timetable": lambda: load_case(folder / "timetable.toml", column=column),
            "aliases": lambda: read_aliases(path, STATIONS, dialect),
            "trains": lambda: read_trains(path, corridor.stations, 0.07, dialect),
            "late trains": lambda: mainline.read_delays(path, corridor, dialect),
        }[kind]()

    return read


@pytest.mark.parametrize("kind", TABLES)
def test_the_tables_are_sound_before_they_are_edited(read, kind):
    assert read(kind, TABLES[kind].encode())


@pytest.mark.parametrize("kind", TABLES)
@settings(max_examples=EXAMPLES_EACH)
@given(
    changes=edits,
    column=st.lists(st.tuples(st.sampled_from(ODD[-20:]), st.sampled_from(ODD[-20:])).map("=".join), max_size=1),
    request_=st.fixed_dictionaries(
        {}, optional={"days": cells, "at_exit": st.just(True), "zone": st.none(), "suppressed": st.just(1.0)}
    ),
)
def test_any_cells_give_a_result_or_an_input_error(read, kind, changes, column, request_):
    with suppress(InputError):
        read(kind, packed(edited(TABLES[kind], changes), "text"), column, **request_)


@pytest.mark.parametrize("form", ["text", "utf-16", "gzip", "zip", "xlsx", "parquet"])
@settings(max_examples=EXAMPLES_EACH)
@given(damage=st.lists(st.tuples(st.integers(0, 10**4), st.integers(0, 2), st.binary(max_size=2)), max_size=3))
def test_any_damage_to_a_file_gives_a_result_or_an_input_error(read, form, damage):
    data = bytearray(packed(edited(TABLES["counts"], []), form))
    for place, length, new in damage:
        data[place % len(data) : place % len(data) + length] = new
    with suppress(InputError):
        read("counts", data)


SECTION = {"line": "Red", "station": "Aster", "towards": "Birch"}
CALL = {"line": "Red", "service": 30, "stop": 0, "units": 2}
STATE = {
    "format": 1,
    "clock": "08:00",
    "calls": [
        {"line": "Red", "service": 29, "stop": 0, "departure_s": "07:56:40", "units": 2, "load": 700},
        {"line": "Red", "service": 29, "station": "Birch", "towards": "Cedar", "expected_departure_s": "08:03"},
    ],
    "queues": [SECTION | {"waiting": 950, "before_first_train": 0}],
    "depot_stock": {"Aster": 1},
    "returning": [{"depot": "Aster", "units": 2, "ready_s": "08:01:41"}],
    "forecast": [SECTION | {"slots": [["08:00", "08:30", 7000]]}],
    "plan": {"calls": [CALL | {"arrival_s": 28740, "departure_s": 28800}], "later": {"calls": [CALL | {"hold_s": 5}]}},
}
values = st.recursive(
    st.sampled_from([None, True, 0, 1, 3, -1, 29, 60, 28700, 36500, 10**6, 10**400, 1e-320, np.nan, np.inf, "\ud800"])
    | cells,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*CALL, "trip_id", ""]), inner, max_size=2)
    ),
    max_leaves=3,
)


def spots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from spots(node[key])


def test_the_state_is_sound_before_it_is_edited(tiny):
    assert as_state(tiny, STATE).plan


@settings(max_examples=8 * EXAMPLES_EACH)
@given(
    changes=st.lists(st.tuples(st.integers(0, 100), st.booleans(), values), min_size=1, max_size=2), file=st.booleans()
)
def test_any_state_gives_a_result_or_an_input_error(tiny, tmp_path_factory, changes, file):
    state = copy.deepcopy(STATE)
    for spot, remove, value in changes:
        found = list(spots(state))
        node, key = found[spot % len(found)]
        node[key] = copy.deepcopy(value)
        if remove:
            del node[key]
    path = tmp_path_factory.getbasetemp() / "state.json"
    path.write_text(json.dumps(state))
    try:
        assert np.isfinite(as_state(tiny, path if file else state).forecast).all()
    except InputError as error:
        assert str(error).encode()  # it can be printed
