"""Whatever a feed holds, the import gives a case or an InputError."""

import random
import zipfile
from contextlib import suppress

import pytest

from railbase.errors import InputError
from railmpc.files.case.reading import load_case
from railmpc.gtfs.importer import import_gtfs
from tests.railmpc.gtfs.feeds import WEDNESDAY, files, trip, with_column, zipped

TRIPS = [
    trip("a", "ABCD", "08:00", block="1"),
    trip("b", "DCBA", "08:12", block="1"),
    trip("c", "ABE", "08:30", "S", block="1"),
    trip("d", "EBA", "08:40", "S"),
    trip("e", "FCG", "08:05", "T"),
]
FEED = files(
    *TRIPS,
    agency="agency_name,agency_timezone\nToy,Europe/Amsterdam\n",
    calendar_dates="service_id,date,exception_type\nweek,20250306,2\n",
    frequencies="trip_id,start_time,end_time,headway_secs\ne,08:00,08:30,600\ne,08:30,09:00,900\n",
    transfers="from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,from_trip_id,to_trip_id\n"
    "B,B,2,120,,,\nC,C,3,,T,,\nD,G,2,60,,,\nE,E,4,,,c,d\nA,A,5,,,b,c\n",
)
FEED = with_column(FEED, "shape_dist_traveled", lambda name, stop: 1200 * abs(ord(stop) - ord("AG"[name in "bd"])))
FEED = with_column(with_column(FEED, "pickup_type", lambda _, s: int(s == "G")), "drop_off_type", lambda *_: 0)
CELLS = [
    *("", " ", "0", "1", "2", "3", "4", "5", "-1", "0.5", "90", "1e308", "-1e308", "1e-320", "nan", "inf", "9" * 5000),
    *("00:00:00", "0:0", "08:00", "23:59:59", "47:59:59", "71:59:59", "999:00:00", "٠٨:٠٠", "00010101", "99991231"),
    *(
        '"',
        '"a\nb"',
        "\0",
        "\x1b[2J",
        "é",
        "\u200b",
        "=1+1",
        "AA_BB",
        "aa",
        "(NB)",
        "AA (SB)",
        "-",
        "../..",
        "/",
        "UTC",
    ),
]


def spoil(texts, rng):
    name = rng.choice([*texts, "stop_times", "stop_times", "stops"])
    rows = [row.split(",") for row in texts[name].splitlines()] or [[""]]
    row = rng.choice(rows[1:] or rows)
    column = rng.randrange(len(row))
    like = [other[column] for other in rows[1:] if column < len(other)]
    cell = rng.choice(like if like and rng.random() < 0.5 else CELLS)
    match rng.randrange(12):
        case 0:
            rows.remove(row)
        case 1:
            rows.append(row[: rng.randint(1, len(row))])
        case 2:
            rows[rng.randrange(2) :] = []
        case 3:
            for other in rows[1:]:
                other[column : column + 1] = [cell]
        case 4:
            rows.append([*row[:column], cell, *row[column + 1 :]])
        case _:
            row[column] = cell
    return texts | {name: "".join(",".join(row) + "\n" for row in rows)}


def survives(folder, seed):
    """Whether a spoilt feed still imports. A case that does must open again."""
    rng = random.Random(seed)
    texts = FEED
    for _ in range(rng.randint(1, 4)):
        texts = spoil(texts, rng)
    options = rng.choice([{}, {}, {"one_way": True}, {"merge": ["R,S"]}, {"min_headway": 0}])
    try:
        result = import_gtfs(zipped(folder, texts), WEDNESDAY, synthetic_demand=True, **options)
    except InputError:
        return False
    assert load_case(result.save(folder / str(seed))).stations == result.case.stations
    return True


@pytest.mark.filterwarnings("error")
def test_any_cells_give_a_case_that_opens_or_an_input_error(tmp_path):
    outcomes = [survives(tmp_path, seed) for seed in range(120)]
    assert 30 < sum(outcomes) < 110


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_any_damage_to_a_zip_gives_a_case_or_an_input_error(tmp_path, method):
    path = tmp_path / "feed.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, text in FEED.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.txt"), text, method)
    assert len(import_gtfs(path, WEDNESDAY, synthetic_demand=True).case.lines) == 3
    whole = path.read_bytes()
    rng = random.Random(method)
    for _ in range(40):
        data = bytearray(whole)
        for _ in range(3):
            data[rng.choice([rng.randrange(len(data)), -rng.randrange(600)])] = rng.choice([0, 255, rng.randrange(256)])
        path.write_bytes(data)
        with suppress(InputError):
            assert import_gtfs(path, WEDNESDAY, synthetic_demand=True).case.lines
