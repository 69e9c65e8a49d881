"""Load a corridor from its corridor.toml and the timetable beside it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mainline.model.corridor import Corridor, Disturbance, Event, Headways, Station, Train
from railbase.clock import MINUTE_S
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.inputs.fields import Amount, Count, Name, Part
from railbase.inputs.validation import validate
from railbase.messages import brief, did_you_mean, quote
from railbase.output.versions import refuse_newer
from railmpc.files.case.reading import TableOptions
from railmpc.files.corridor.tables import read_trains
from railmpc.files.tables import ColumnMap, Dialect
from railmpc.files.tables.dialect import Mark
from railmpc.files.text import Names
from railmpc.files.text.toml import locate, read_toml

EXAMPLES = Path(__file__).parents[2] / "examples" / "mainline"
CORRIDOR_FILE = "corridor.toml"
FORMAT = 1
MAX_CALLS = 50_000
MAX_TRACKS = 100
MAX_HEADWAY_S = 3600
MAX_DRAWS = 10_000_000  # for one random day: the trains of all its disturbances

Headway = Annotated[Count, Field(ge=1, le=MAX_HEADWAY_S)]
Share = Annotated[Amount, Field(le=1)]
Minutes = Annotated[Amount, Field(le=1440)]


class _Headways(Part):
    departure_s: Headway
    arrival_s: Headway
    track_s: Headway


class _Station(Part):
    name: Name
    km: Annotated[float, Field(ge=-1e5, le=1e5)]
    tracks: Annotated[Count, Field(ge=1, le=MAX_TRACKS)] = 1
    shared: bool = False
    parallel: bool = False
    single: bool = False


class _Repeat(Part):
    every_min: Annotated[Minutes, Field(ge=1)]
    times: Annotated[Count, Field(ge=1)]


class _Disturbance(Part):
    trains: list[Name] | None = None
    repeats: Literal["all", "first", "later"] = "all"
    station: Name | None = None
    event: Event = "departure"
    probability: Share = 1.0
    delay_min: tuple[Minutes, Minutes]

    @field_validator("delay_min")
    @classmethod
    def _rising(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] > bounds[1]:
            raise ValueError(f"{bounds[0]:g} is more than {bounds[1]:g}. Give the least delay first")
        return bounds


class _File(Part):
    format: Literal[1] = 1
    name: Name
    timetable: Name
    margin: Annotated[Share, Field(lt=1)] = 0.07
    headways: _Headways
    repeat: _Repeat | None = None
    stations: list[_Station] = Field(min_length=2)
    disturbances: list[_Disturbance] = []
    tables: TableOptions = TableOptions()

    @model_validator(mode="after")
    def _in_line(self) -> Self:
        rising = self.stations[1].km > self.stations[0].km
        for before, station in pairwise(self.stations):
            if station.km == before.km or (station.km > before.km) != rising:
                raise ValueError(
                    f"station {quote(station.name)} at km {station.km:g} follows {quote(before.name)} at km "
                    f"{before.km:g}. List the stations in line order, each at its own `km`"
                )
        names = [station.name for station in self.stations]
        if twice := next((name for name, count in Counter(names).items() if count > 1), None):
            raise ValueError(f"station {quote(twice)} appears more than once. Give each its own name")
        for key in (key for key in ("parallel", "single") if getattr(self.stations[-1], key)):
            raise ValueError(f"the last station, {quote(names[-1])}, has no open track after it. Remove its `{key}`")
        return self


def corridor_path(path: Path | str) -> Path:
    """Return the file that `path` means: itself, the corridor.toml in a folder, or else the shipped example of that
    name.
    """
    return locate(path, "corridor", CORRIDOR_FILE, EXAMPLES)


@public
def load_corridor(
    path: Place,
    repeats: int | None = None,
    *,
    column: Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
) -> Corridor:
    """Read and validate a corridor.

    Args:
        path: Its corridor.toml, its folder, or the example `utrecht-den-bosch` or `roermond-eindhoven`.
        repeats: How many times the timetable's pattern runs, in place of what the file says.
        column: What headings in its timetable mean, each as `"HEADING=NAME"` or `"HEADING=ignore"`.
        encoding: The code page of a table that is not Unicode, unless the file's `[tables]` names one.
        decimal: The decimal mark of a table in which nothing else settles it.
    """
    path = corridor_path(Path(path))
    written = read_toml(path)
    refuse_newer(path, written.get("format"), FORMAT)
    file = validate(_File, written, path)
    table = path.parent / file.timetable.replace("\\", "/")
    if not table.is_file():
        near = did_you_mean(file.timetable, (other.name for other in path.parent.iterdir()))
        raise InputError(
            f"{path}, `timetable`: there is no file {quote(file.timetable)}.{near} Give its path from {path.name}."
        )
    stations = tuple(Station(**station.model_dump()) for station in file.stations)
    with ColumnMap.of(column) as mapped:
        pattern = read_trains(table, stations, file.margin, file.tables.dialect(Dialect(encoding, decimal, mapped)))
    runs = _repeated(path, file, pattern, repeats)
    times = max(map(len, runs.values()))
    draws = sum(len(rule.trains or runs) * (1 if rule.repeats == "first" else times) for rule in file.disturbances)
    if draws > MAX_DRAWS:
        raise InputError(
            f"{path}: its disturbances name {draws:,} trains in all, and the limit is {MAX_DRAWS:,}. Give fewer."
        )
    disturbances = tuple(
        _disturbance(f"{path}, disturbance {number}", rule, runs) for number, rule in enumerate(file.disturbances, 1)
    )
    trains = sorted((run for copies in runs.values() for run in copies), key=lambda t: (t.calls[0].departure_s, t.name))
    try:
        return Corridor(file.name, stations, Headways(**file.headways.model_dump()), tuple(trains), disturbances)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _repeated(path: Path, file: _File, pattern: list[Train], repeats: int | None) -> dict[str, list[Train]]:
    if repeats is not None and abs(repeats) > MAX_CALLS:
        raise InputError(f"{path}: {brief(repeats)} repeats make more than {MAX_CALLS:,} calls. Give fewer.")
    if file.repeat is None and repeats is not None:
        raise InputError(f"{path}: it has no [repeat] table, so it cannot run {repeats} times. Add one.")
    times = repeats if repeats is not None else file.repeat.times if file.repeat else 1
    calls = times * sum(len(train.calls) for train in pattern)
    if not 0 < calls <= MAX_CALLS:
        raise InputError(
            f"{path}: run {times} times, the timetable has {calls:,} calls. Give from 2 to {MAX_CALLS:,} in all."
        )
    if file.repeat is None:
        return {train.name: [train] for train in pattern}
    return {train.name: [_shifted(train, n, file.repeat.every_min) for n in range(times)] for train in pattern}


def _shifted(train: Train, number: int, every_min: float) -> Train:
    shift_s = round(MINUTE_S * every_min * number)
    calls = (replace(c, arrival_s=c.arrival_s + shift_s, departure_s=c.departure_s + shift_s) for c in train.calls)
    return replace(train, name=f"{train.name}/{number + 1}", calls=tuple(calls))


def _disturbance(here: str, rule: _Disturbance, runs: dict[str, list[Train]]) -> Disturbance:
    def calls_there(name: str) -> bool:
        return rule.station in (None, *(call.station for call in runs[name][0].calls))

    known = Names(runs)
    names = []
    for typed in rule.trains or ():
        if not (name := known.find(typed)):
            near = did_you_mean(typed, runs) or " Use a name from the timetable."
            raise InputError(f"{here}, `trains`: there is no train {quote(typed)}.{near}")
        if not calls_there(name):
            raise InputError(f"{here}: train {quote(name)} does not run through {quote(rule.station)}. Change one.")
        names.append(name)
    if rule.trains is None and not (names := sorted(filter(calls_there, runs))):
        raise InputError(f"{here}, `station`: no train runs through {quote(rule.station)}. Name one of the stations.")
    chosen = {"all": slice(None), "first": slice(1), "later": slice(1, None)}[rule.repeats]
    trains = tuple(train.name for name in names for train in runs[name][chosen])
    low_min, high_min = rule.delay_min
    return Disturbance(trains, rule.probability, MINUTE_S * low_min, MINUTE_S * high_min, rule.station, rule.event)
