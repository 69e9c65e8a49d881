"""What agencies call the columns of their counts. Where two fit, the one that is listed first is read."""

from railmpc.files.tables import Columns


def _each(heads: str, tails: str) -> tuple[str, ...]:
    return tuple(f"{head} {tail}" for tail in tails.split(",") for head in heads.split(","))


_PLACES = "station,stop,station complex name,,location,station id,stop id,station code,stop code,id,code,pt code"
_ENTRY = "entry,tap in,tap on,check in,touch on,boarding,in"
_EXIT = "exit,tap out,tap off,check out,touch off,alighting,out"
_TIMES = "time,timestamp,datetime,hour"

JOURNEY: Columns = {
    "origin": (
        *("origin station", "from", "from station", "entry station", "origin stop", "from stop id", "origin id"),
        *_each(f"origin,orig,from,start,source,{_ENTRY}", _PLACES),
        *("origin/destination", "from/to", "o/d", "entry/exit"),  # the corner of a matrix
    ),
    "destination": (
        *("destination station", "to", "to station", "exit station", "destination stop", "to stop id"),
        *("destination id", "dest"),
        *_each(f"destination,dest,to,{_EXIT}", _PLACES),
        *("end station", "end stop", "end station id", "end stop id"),
        *("destination/origin", "to/from", "exit/entry"),
    ),
}
STATION: Columns = {
    "station": (
        *("station name", "stop", "stop name", "station id", "stop id", "station code", "stop code"),
        *("station complex", "station complex name", "location"),
    ),
}
# The headings of such a table's counts, beside those of `trips`.
ENTRIES = ("entries", "entry", "boardings", "tap ins", "taps in", "check ins", "in", "total entries", "entry count")
EXITS = ("exits", "exit", "alightings", "tap outs", "taps out", "check outs", "out", "total exits", "exit count")
COUNTS: Columns = {
    "trips": (
        *("ridership", "passengers", "count", "journeys", "riders", "demand", "flow", "volume", "pax", "taps"),
        *_each("total,number of,num,average,avg,estimated,estimated average", "trips,passengers,journeys,ridership"),
        *_each("trip,passenger,journey,rider,tap", "count"),
        "total",
    ),
    "time": (
        *("hour", "time slot", "slot", "start", "start time", "hour of day", "period", "interval", "timestamp"),
        *("datetime", "time of day", "time period", "time band", "time per hour", "quarter hour"),
        *_each(f"{_ENTRY},origin,departure,start,tap,transaction,transit", _TIMES),
    ),
    "exit_time": _each(f"{_EXIT},destination,arrival", _TIMES),
    "end": ("end time",),
    "minute": (),
    "date": _each("service,business,operating,traffic,travel,trip", "date"),
    "day": ("day type", "day of week", "weekday", "type of day", "dow", *_each("service,business,operating", "day")),
    "month": (),
    "year": (),
}
# Of a table in which each passenger taps in on one row and out on another.
TAPS: Columns = {
    "station": ("stop", "station id", "stop id", "station code", "location"),
    "card": (*_each("card,smartcard,ticket,token,media,user", "id,no,number"), "smartcard"),
    "tap": (*_each("tap,transaction,event,gate", "type,direction"), "in/out", "direction", "event", "type"),
}
