"""The choices that a feed does not make for its user. Importing this is cheap."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal, TypedDict

from railbase.errors import InputError
from railbase.settings import COLUMN_FORM, COLUMN_HELP, Range, Settings, setting

Mode = Literal["metro", "rail", "tram", "monorail", "bus", "other"]
_UNITS = Range(1, 32)


@dataclass(frozen=True)
class ImportSettings(Settings):
    """The settings of a GTFS import. None leaves a value to the importer."""

    route: tuple[str, ...] = setting((), "route", "A route's id or name. Default: all rail routes.", metavar="ID")
    mode: tuple[Mode, ...] = setting((), "mode", "Take the routes of this kind.", metavar="NAME")
    merge: tuple[str, ...] = setting((), "merge", "Routes on shared track to run as one line.", metavar="ID,ID")
    one_way: bool = setting(False, "one-way flag", "Let trains change length at both ends of each trip.")
    separate_track: bool = setting(False, "separate-track flag", "Give each line platforms of its own.")
    turnback: tuple[str, ...] = setting(
        (), "turn-back", "A further station at which trains can be turned short.", metavar="STATION"
    )

    od: Path | None = setting(None, "table of trips", "Trips by origin, destination and time.", metavar="FILE")
    entries: Path | None = setting(
        None, "table of entries", "Entries by station and time, from which to estimate the trips.", metavar="FILE"
    )
    exits: Path | None = setting(
        None, "table of exits", "Exits by station and time, which make that estimate better.", metavar="FILE"
    )
    aliases: Path | None = setting(
        None, "table of aliases", "Names in the counts, with the stations that they mean.", metavar="FILE"
    )
    od_stamp: Literal["entry", "exit"] = setting("entry", "stamp", "Where the trips got their times.", metavar="GATE")
    od_date: str | None = setting(
        None,
        "date of the trips",
        "The day to take from a table of several, as YYYY-MM-DD. Or the days to take the mean of: weekday, saturday, "
        "all, FIRST..LAST, or a list with commas.",
        metavar="DAY",
    )
    od_hours: str | None = setting(
        None, "period of the trips", "The hours that a table of trips without times covers.", metavar="HH:MM-HH:MM"
    )
    od_suppressed: float | None = setting(
        None,
        "value of a suppressed count",
        "The trips that a count such as <5 or * stands for. Default: the middle of its range, or else 0.",
        Range(0, 10_000),
        metavar="TRIPS",
    )
    od_days: float = setting(
        1.0,
        "number of summed days",
        "Divide the counts by this, if each adds up so many days.",
        Range(1, 10_000),
        metavar="N",
    )
    synthetic_demand: bool = setting(False, "synthetic-demand flag", "Invent demand, in place of a table of trips.")
    encoding: str | None = setting(None, "encoding", "The code page of files that are not Unicode, as cp1252.")
    decimal: Literal[".", ","] | None = setting(
        None, "decimal mark", "The decimal mark in the table of trips, if it is in doubt.", metavar="MARK"
    )
    column: tuple[str, ...] = setting((), "column", COLUMN_HELP, metavar=COLUMN_FORM)

    unit_capacity: float | None = setting(
        None, "unit capacity", "The passengers in one unit. Default: by mode.", Range(0, 10**9, above=True)
    )
    min_units: int = setting(1, "least number of units", "The units in the shortest train.", _UNITS)
    regular_units: int = setting(2, "regular number of units", "The units in a train as published.", _UNITS)
    max_units: int = setting(3, "greatest number of units", "The units in the longest train.", _UNITS)
    trains: tuple[str, ...] = setting(
        (),
        "route's trains",
        "One route's own unit-capacity, min-units, regular-units or max-units, or with units all three lengths.",
        metavar="ROUTE:KEY=N,...",
    )
    lengths: Path | None = setting(
        None, "table of lengths", "Each trip's length today, in the columns trip_id and units.", metavar="FILE"
    )
    share_depots: bool = setting(False, "share-depots flag", "Give lines that end at one station one depot there.")
    fixed_length: bool = setting(False, "fixed-length flag", "Every train keeps its regular length.")
    spare: float = setting(
        15.0, "spare share", "Units beyond what the timetable needs, in percent.", Range(0, 1000), metavar="PERCENT"
    )
    min_headway: float | None = setting(
        None,
        "minimum headway",
        "The seconds from a departure to the next arrival. Default: from the published times.",
        Range(0, 3600),
        metavar="SECONDS",
    )
    path_choice: Literal["timetable", "quickest", "frequent"] | None = setting(
        None, "path choice", "How riders choose their paths. Default: by the timetable.", metavar="NAME"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.exits and not self.entries:
            raise InputError("--exits only improves the estimate from --entries. Give both, or neither.")
        if (self.od is not None) + (self.entries is not None) + self.synthetic_demand != 1:
            raise InputError(
                "A case needs one source of demand. Give either --od FILE or --entries FILE, or --synthetic-demand."
            )
        if self.entries and self.od_stamp != "entry":
            raise InputError("--od-stamp describes an --od table. Drop it, and give counts of exits as --exits.")
        described = self.aliases or self.od_date or self.od_hours or self.od_suppressed is not None or self.od_days != 1
        if self.synthetic_demand and (described or (self.column and not self.lengths) or self.od_stamp != "entry"):
            raise InputError(
                "--aliases, --column, --od-date and the like describe an --od table, or one of --entries. "
                "Give one, or drop them."
            )
        if not self.min_units <= self.regular_units <= self.max_units:
            raise InputError(
                f"--regular-units is {self.regular_units}, outside --min-units ({self.min_units}) "
                f"to --max-units ({self.max_units}). Change one of them."
            )


class ImportOptions(TypedDict, total=False):
    """`ImportSettings` as keyword arguments, for editors and type checkers."""

    route: Sequence[str]
    mode: Sequence[str]
    merge: Sequence[str]
    one_way: bool
    separate_track: bool
    turnback: Sequence[str]
    od: str | PathLike[str] | None
    entries: str | PathLike[str] | None
    exits: str | PathLike[str] | None
    aliases: str | PathLike[str] | None
    od_stamp: str
    od_date: str | None
    od_hours: str | None
    od_suppressed: float | None
    od_days: float
    synthetic_demand: bool
    encoding: str | None
    decimal: str | None
    column: Sequence[str]
    unit_capacity: float | None
    min_units: int
    regular_units: int
    max_units: int
    trains: Sequence[str]
    lengths: str | PathLike[str] | None
    share_depots: bool
    fixed_length: bool
    spare: float
    min_headway: float | None
    path_choice: str | None
