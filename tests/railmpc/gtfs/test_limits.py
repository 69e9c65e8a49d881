"""A small feed cannot ask for a large import."""

import random
import struct
import zipfile

import pytest

from railbase.errors import InputError
from railmpc.gtfs import limits
from railmpc.gtfs.importer import import_gtfs
from tests.railmpc.gtfs.feeds import WEDNESDAY, files, imported, timed, trip, zipped

FEED = files(trip("t", "ABC", "08:00"))
BANDS = "trip_id,start_time,end_time,headway_secs\n"


def long_line(count, name="S{}", spacing=0.01, routes=1):
    """One trip on each route, through numbered stops whose times are interpolated."""
    calls = [("0", "01:00"), *((str(n), "") for n in range(1, count - 1)), (str(count - 1), "12:00")]
    stops = "".join(f"{n},{name.format(n)},{1 + n * spacing},10\n" for n in range(count))
    feed = files(*(timed(f"t{n or ''}", *calls, route=f"R{n}") for n in range(routes)), stops="")
    return feed | {"stops": f"stop_id,stop_name,stop_lat,stop_lon\n{stops}"}


def banded(feed, rows):
    return feed | {"frequencies": BANDS + rows}


REFUSED = {
    "under the limit of 10 seconds": lambda: banded(FEED, "t,06:00,11:00,1"),
    "14,400 trips on the day": lambda: banded(FEED, "t,00:00,40:00,10"),
    "2,160,000 calls in its bands": lambda: banded(long_line(300), "t,00:00,20:00,10"),
    "501 routes": lambda: long_line(2, routes=501),
    "2,001 stations": lambda: long_line(2001),
    "201 stops named": lambda: long_line(201, name="Same"),
    "walks between stations": lambda: long_line(500, spacing=0.00001),
    "10,100 sections": lambda: long_line(101, routes=101),
    "steps in finding the riders' paths": lambda: long_line(1500),
    "longer than the limit of 255": lambda: long_line(2, name="x" * 300 + "{}"),
    "characters a row": lambda: FEED | {"stops": FEED["stops"] + "," * 2_000_000},
    "rows for a file of its size": lambda: FEED | {"stops": "\n" * 2_000_000},
    "trains there at once": lambda: banded(
        files(trip("t", "ABC", "08:00", "R", "", "week", 2000, 1500)), "t,8:00,9:00,10"
    ),
    "rules for": lambda: (
        FEED
        | {
            "transfers": "from_stop_id,to_stop_id,transfer_type,to_route_id\n"
            + "".join(map("B,B,3,{}\n".format, range(1001)))
        }
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_feed_past_a_limit_is_refused(tmp_path, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, REFUSED[message]())


def test_a_file_that_is_never_read_does_not_let_the_others_expand_further(tmp_path):
    path = zipped(
        tmp_path, FEED | {"stops": " " * 2 * limits.SMALL_BYTES, "shapes": random.Random(0).randbytes(200_000)}
    )
    with pytest.raises(InputError, match="expands to 20 MB"):
        import_gtfs(path, WEDNESDAY, synthetic_demand=True)


def test_bzip2_is_not_expanded_past_the_size_that_the_zip_states(tmp_path):
    path = zipped(tmp_path, FEED | {"routes": None})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("routes.txt", " " * 3_000_000)
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 3_000_000), struct.pack("<I", 100)))
    with pytest.raises(InputError, match="larger than the zip says"):
        import_gtfs(path, WEDNESDAY, synthetic_demand=True)
