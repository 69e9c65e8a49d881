"""Load a case from its case.toml and the tables beside it, and save one."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, field_validator

from mpc.railway.case import FOR_JOURNEYS, Case
from mpc.railway.fleet import shortened
from mpc.railway.parts import Demand, Depot, Line
from mpc.riders.sections import section_demand
from railbase.clock import zone_named
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.inputs.fields import Part
from railbase.inputs.validation import Location, place, unknown_key, validate
from railbase.messages import did_you_mean, printable, quote
from railbase.output.versions import refuse_newer
from railbase.sources import loaded_from
from railmpc.files.case.demand import read_demand
from railmpc.files.case.hours import past_midnight, service_hours, warn_of_idle_demand
from railmpc.files.case.journeys import read_journeys
from railmpc.files.case.timetable import read_timetable
from railmpc.files.case.writing import CASE_FILE
from railmpc.files.experiment.places import EXAMPLES, placed
from railmpc.files.tables import ColumnMap, Dialect
from railmpc.files.tables.dialect import Mark
from railmpc.files.text import check_encoding
from railmpc.files.text.toml import locate, read_toml

FORMAT = 1
MIN_LENGTH_M = 20
CASE_KEYS = (*Case.model_fields, "operation", "tables")
LINE_KEYS = (*(key for key in Line.model_fields if key != "services"), "timetable")
MIN_CLOCK_S = 3000  # a smaller number was meant as hours, or as 630 for 06:30


class TableOptions(Part):
    """The `[tables]` of a TOML file: how to read the tables that it names, where they are ambiguous."""

    encoding: str | None = None
    decimal: Mark | None = None
    column: list[str] = []

    def dialect(self, given: Dialect) -> Dialect:
        """Return the settings as the reader takes them. A call's `given` ones settle only what is left in doubt."""
        encoding = self.encoding or given.encoding
        return Dialect(encoding, self.decimal, given.mapped.over(self.column), decimal_in_doubt=given.decimal)

    @field_validator("column")
    @classmethod
    def _mapped(cls, entries: list[str]) -> list[str]:
        return list(ColumnMap(entries))

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str) -> str:
        return check_encoding(encoding)


class _Depot(BaseModel):
    name: str


class _Line(BaseModel):
    name: str
    stations: list[str]
    demand: str | None = None
    timetable: str | None = None


class _Outline(BaseModel):
    """What must be right before the tables can be read."""

    operation: dict[str, Any] = {}
    tables: TableOptions = TableOptions()
    journeys: str | None = None
    timezone: str | None = None
    depots: list[_Depot]
    lines: list[_Line]


def case_path(path: Path | str) -> Path:
    """Return the file that `path` means: itself, the case.toml in a folder, or else the shipped example of
    that name.
    """
    return locate(path, "case", CASE_FILE, EXAMPLES)


@public
def load_case(
    path: Place, *, column: Iterable[str] | None = None, encoding: str | None = None, decimal: Mark | None = None
) -> Case:
    """Read and validate a case.

    Args:
        path: Its case.toml, its folder, or the name of an example: `tiny`, `harbour` or `three-lines`.
        column: What headings in its tables mean, each as `"HEADING=NAME"` or `"HEADING=ignore"`.
        encoding: The code page of a table that is not Unicode, unless the file's `[tables]` names one.
        decimal: The decimal mark of a table in which nothing else settles it.
    """
    with ColumnMap.of(column) as mapped:
        case = _read_case(case_path(Path(path)), Dialect(encoding, decimal, mapped))
    for sentence in shortened(case.network):
        logging.getLogger("railmpc").warning(printable(f"{path}: {sentence}"))
    return case if mapped.headings() or encoding or decimal else loaded_from(placed("case", path), case)


def _read_case(path: Path, given: Dialect) -> Case:
    written = read_toml(path)
    _check_keys(path, written)

    def relocate(location: Location) -> Location:
        match location:
            case ("lines", int(index), str(key), *rest) if key not in written["lines"][index]:
                return ("operation", key, *rest) if key in written.get("operation", {}) else location
        return location

    data = written | {"lines": _spread(written)} if "lines" in written else written
    outline = validate(_Outline, data, path, relocate)
    dialect = replace(outline.tables.dialect(given), zone=zone_named(outline.timezone))
    depots = [depot.name for depot in outline.depots]
    tables = []
    for index, (line, fields) in enumerate(zip(outline.lines, data["lines"], strict=True)):
        here = place(path, data, ("lines", index))
        for key, fault in _other_units(fields):
            raise InputError(f"{place(path, data, relocate(('lines', index, key)))}: {fault}")
        if line.timetable is not None:
            _refuse_two_timetables(here, written["lines"][index])
            table = _beside(path, fields.pop("timetable"), here, "timetable")
            fields["services"] = read_timetable(table, line.stations, depots, dialect)
        if line.demand is None and outline.journeys is None:
            raise InputError(f"{here}: `demand` is missing. Add it, or give the case `journeys`.")
        counts = None if line.demand is None else _beside(path, line.demand, here, "demand")
        tables.append((counts, _sections(line, fields, here)))
    for (counts, sections), fields in zip(tables, data["lines"], strict=True):
        others = [section for other, theirs in tables if other == counts for section in theirs]
        nobody = Demand(slots=[(0, 1)], sections={section: [0] for section in sections})
        fields["demand"] = read_demand(counts, sections, dialect, others) if counts else nobody
    # Every line has its rules by now. An empty table stays, so that a message can name it.
    whole: dict[str, Any] = {key: value for key, value in data.items() if key != "tables"} | {"operation": {}}
    held_back = FOR_JOURNEYS if outline.journeys is not None else {}
    case = validate(Case, whole | held_back, path, relocate)
    for index, ((counts, _), fields) in enumerate(zip(tables, whole["lines"], strict=True)):
        hours_s = service_hours(case.network, index)
        fields["demand"] = past_midnight(fields["demand"], *hours_s)
        warn_of_idle_demand(counts, fields["demand"], *hours_s)
    if outline.journeys is not None:
        whole["journeys"] = read_journeys(_beside(path, outline.journeys, str(path), "journeys"), case.network, dialect)
    if held_back or any(f["demand"] != line.demand for f, line in zip(whole["lines"], case.lines, strict=True)):
        case = validate(Case, whole, path, relocate)
    if all(counts for counts, _ in tables):
        return case
    for (counts, _), fields, demand in zip(tables, whole["lines"], section_demand(case), strict=True):
        fields["demand"] = fields["demand"] if counts else demand
    return validate(Case, whole, path, relocate)


def _spread(written: dict[str, Any]) -> Any:
    operation = written.get("operation", {})
    lines = written["lines"]
    if not isinstance(operation, dict) or not isinstance(lines, list):
        return lines
    return [operation | line if isinstance(line, dict) else line for line in lines]


def _check_keys(path: Path, written: dict[str, Any]) -> None:
    """Refuse a misspelt key first, since whatever else looks wrong may follow from it."""
    refuse_newer(path, written.get("format"), FORMAT)
    tables: list[tuple[Location, Any, tuple[str, ...]]] = [((), written, CASE_KEYS)]
    tables.append((("operation",), written.get("operation"), LINE_KEYS))
    for kind, known in (("lines", LINE_KEYS), ("depots", tuple(Depot.model_fields))):
        if isinstance(written.get(kind), list):
            tables += [((kind, index), table, known) for index, table in enumerate(written[kind])]
        elif isinstance(written.get(kind), dict):
            raise InputError(f"{path}: [{kind}] has single brackets. Start each of the {kind} with [[{kind}]].")
    for location, table, known in tables:
        for key in table if isinstance(table, dict) else ():
            if key in LINE_KEYS and key not in known and not location:
                raise InputError(f"{path}: `{key}` stands outside any table. Move it under [operation] or a line.")
            if key not in known:
                raise unknown_key(path, written, (*location, key), known)


def _refuse_two_timetables(here: str, line: dict[str, Any]) -> None:
    for key in "first_departure", "last_departure", "headway_s", "departures", "dwell_s", "turnaround_s", "run_times_s":
        if key in line:
            raise InputError(f"{here}: `{key}` has no effect beside `timetable`, which gives all times. Remove one.")


def _other_units(line: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield numbers that are valid as seconds or metres, but were surely meant as 6.30 o'clock or 1.5 km."""
    for key in "first_departure", "last_departure", "departures", "lengths_m":
        for value in line[key] if isinstance(line.get(key), list) else [line.get(key)]:
            if not isinstance(value, int | float) or isinstance(value, bool) or value <= 0:
                continue
            if key == "lengths_m" and value < MIN_LENGTH_M:
                yield key, f"{value} is too short for a section. Give metres, not kilometres, with no separator."
            elif key != "lengths_m" and value < MIN_CLOCK_S:
                yield key, f'{value} is not a time of day. Write it in quotation marks, as in "06:30".'


def _beside(path: Path, name: str, here: str, key: str) -> Path:
    table = path.parent / name.replace("\\", "/")
    if not table.is_file():
        near = did_you_mean(name, (other.name for other in path.parent.iterdir()))
        raise InputError(f"{here}, `{key}`: there is no file {quote(name)}.{near} Give its path from {path.name}.")
    return table


def _sections(line: _Line, fields: dict[str, Any], here: str) -> list[str]:
    for station, count in Counter(line.stations).items():
        if count > 1:
            raise InputError(f"{here}: station {quote(station)} appears {count} times. List each once.")
    route = Line.model_construct(**fields)
    return [f"{a}_{b}" for a, b in route.sections()]
