"""What a feed may ask for. Each limit lies above real use, and is checked before the work that it bounds."""

from mpc.railway.case import MAX_EVENTS
from railbase.errors import InputError

MAX_MEMBERS = 100_000  # files in a zip or a folder
MAX_EXPANDED_BYTES = 10_000_000_000
MAX_EXPANSION = 200  # times; timetables compress ten- to twentyfold
SMALL_BYTES = 10_000_000  # may expand by any factor
MAX_FEED_ROWS = 200_000_000
MAX_ROWS_PER_ZIPPED_BYTE = 2  # real rows take several bytes each
SMALL_ROWS = 1_000_000  # may take any number of bytes
MAX_KEPT_ROWS = 5_000_000
MAX_ROW_CHARACTERS = 1_000_000
MAX_NAME_CHARACTERS = 255  # a case repeats a name at every call

MAX_ROUTES = 500
MAX_ROUTE_TRIPS = 10_000  # a train every 90 s, both ways and round the clock, makes 1,920
MAX_CALLS = MAX_EVENTS  # as many as a case may have; New York's subway has about 200,000
MIN_BAND_HEADWAY_S = 10  # cable cars come this often
MAX_STOPS = 20_000
MAX_STATIONS = 2_000
MAX_NAMESAKES = 200
MAX_PLATFORMS = 100  # of one line, at one station and in one direction
MAX_SECTIONS = 10_000  # counted for each line and direction
MAX_WALKS = 20_000
MAX_TRANSFER_RULES = 1_000  # from one station to one other, or within one, without those for single trips
MAX_CHANGES = 500_000  # from one section onto another, where transfers.txt has rules
MAX_PATH_STEPS = 500_000_000  # the stations, times the pairs of them that one train joins

FEWER = "Choose fewer routes with --route or --mode."


def refuse_over(limit: int, count: int, place: object, what: str, remedy: str = FEWER) -> None:
    """Raise `InputError` if there are more than `limit` of `what`."""
    if count > limit:
        raise InputError(f"{place}: there are {count:,} {what}, and the limit is {limit:,}. {remedy}")
