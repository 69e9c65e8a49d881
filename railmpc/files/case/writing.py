"""Write a case as a folder that people can read and edit."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from mpc.railway.case import Case
from mpc.railway.parts import Line
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.messages import printable
from railbase.output import atomic
from railbase.output.ownership import ANYTHING, NO_MARK, spare_stranger, stranger, table_mark
from railmpc.files.case.demand import demand_text
from railmpc.files.case.journeys import JOURNEYS_FILE, journeys_text
from railmpc.files.case.timetable import exact_clock, timetable_text

CASE_FILE = "case.toml"
WIDTH = 118
_OWN_KEYS = ("name", "stations", "lengths_m", "other_lengths_m", "run_times_s", "energy", "depot", "coupling_depots")
_CLOCK_KEYS = ("first_departure", "last_departure", "departures")


@public
def save_case(case: Case, folder: Place, *, comments: Iterable[str] = (), overwrite: bool = False) -> Path:
    """Write a case as a folder that people can read and edit, and return the path of its case.toml.

    Args:
        case: The case.
        folder: Where to write it.
        comments: Sentences to put at the top of case.toml.
        overwrite: Whether to replace another case that railmpc wrote. Files of your own are never replaced.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a case needs a folder. Choose another name.")
    files = _case_files(case, comments)
    changed = [name for name, text in files.items() if not _holds(folder / name, text)]
    _spare_strangers(folder, {name: files[name] for name in changed})
    if not overwrite and (lost := [name for name in changed if (folder / name).exists()]):
        raise InputError(
            f"{folder / lost[-1]}: it exists with other content. Choose another folder, or replace it with --overwrite."
        )
    for name in changed:
        atomic.write_text(folder / name, files[name])
    return folder / CASE_FILE


def _spare_strangers(folder: Path, files: dict[str, str]) -> None:
    """Refuse to replace files that no saved case has written.

    A case.toml is ours if it names its tables as we do, and a table is if such a case names it.
    """
    old = (folder / CASE_FILE).read_text("utf-8", "replace") if (folder / CASE_FILE).is_file() else ""
    if old and CASE_FILE in files and not re.search(r'(?m)^demand = "[\w-]+-demand\.csv"', old):
        raise stranger(folder / CASE_FILE, "case")
    for name, text in files.items():
        if name == CASE_FILE:
            spare_stranger(folder / name, ANYTHING, "case")
            continue
        first_column = text.removeprefix("\ufeff").partition(",")[0]
        spare_stranger(folder / name, table_mark(first_column) if f'"{name}"' in old else NO_MARK, "table")


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _case_files(case: Case, comments: Iterable[str]) -> dict[str, str]:
    files = {}
    lines = [_line_keys(line) for line in case.lines]
    operation = {
        key: value
        for key, value in lines[0].items()
        if key not in _OWN_KEYS and all(line.get(key) == value for line in lines)
    }
    for line, keys, stem in zip(case.lines, lines, _stems(case.lines), strict=True):
        tables = {"timetable": timetable_text(line.services)} if line.services else {}
        for key, text in (tables | {"demand": demand_text(line.demand)}).items():
            keys[key] = f"{stem}-{key}.csv"
            files[keys[key]] = text
    head: dict[str, Any] = {"format": case.format, "name": case.name}
    head |= {"timezone": case.timezone} if case.timezone else {}
    head |= {"date": case.date} if case.date else {}
    head |= {"turnbacks": []} if case.turnbacks == [] else {}
    if case.journeys:
        head |= {"journeys": JOURNEYS_FILE, "path_choice": case.path_choice}
        files[JOURNEYS_FILE] = journeys_text(case.journeys)
    # Without a mark, Excel guesses a code page.
    files = {name: text if text.isascii() else "\ufeff" + text for name, text in files.items()}
    blocks = [
        "".join(f"# {row}\n" for comment in comments for row in _wrap(comment)),
        _block("", head),
        _block("[standards]", case.standards.model_dump(exclude_none=True)) if case.standards else "",
        _block("[operation]", operation),
        _block("[control]", case.control.model_dump()),
        *(_block("[[depots]]", depot.model_dump(exclude_none=True)) for depot in case.depots),
        *(_block("[[lines]]", {key: line[key] for key in line if key not in operation}) for line in lines),
        *(_block("[[turnbacks]]", turnback.model_dump(exclude_none=True)) for turnback in case.turnbacks or []),
        *(_block("[[transfers]]", transfer.model_dump(exclude_none=True)) for transfer in case.transfers),
        *(_block("[[walks]]", walk.model_dump()) for walk in case.walks),
        *(_block("[[guesses]]", guess.model_dump(exclude_defaults=True)) for guess in case.guesses),
        *(
            _block(f"[{key}]", {_value(station): value for station, value in by_station.items()})
            for key, by_station in (("positions", case.positions), ("stop_ids", case.stop_ids))
            if by_station
        ),
    ]
    return files | {CASE_FILE: "\n".join(filter(None, blocks))}  # last, so that a case is never without its tables


def _wrap(comment: str) -> list[str]:
    return textwrap.wrap(printable(comment), WIDTH, subsequent_indent="  ", break_on_hyphens=False) or [""]


def _line_keys(line: Line) -> dict[str, Any]:
    unused = {*_CLOCK_KEYS, "headway_s", "dwell_s", "turnaround_s", "run_times_s"} if line.services else set()
    keys = line.model_dump(exclude={"demand", "services", *unused}, exclude_defaults=True)
    for key in keys.keys() & _CLOCK_KEYS:
        keys[key] = list(map(exact_clock, keys[key])) if key == "departures" else exact_clock(keys[key])
    return keys


def _stems(lines: Sequence[Line]) -> list[str]:
    """File names that are safe, and distinct where letter case is ignored."""
    stems = [re.sub(r"\W+", "-", line.name.casefold())[:40].strip("-") or "line" for line in lines]
    return stems if len(set(stems)) == len(stems) else [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]


def _block(title: str, keys: dict[str, Any]) -> str:
    return "".join(f"{row}\n" for row in [title, *(f"{key} = {_value(value)}" for key, value in keys.items())] if row)


def _value(value: Any) -> str:
    """Return a value as TOML.

    tomli-w writes the scalars. It would give each item of a list a line of its own, which buries the case.
    """
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        rows = [""]
        for item in map(_value, value):
            if rows[-1] and len(rows[-1]) + len(item) > WIDTH - 18:
                rows.append("")
            rows[-1] += f"{item}, "
        return f"[{rows[0][:-2]}]" if len(rows) == 1 else "[\n" + "".join(f"    {row[:-1]}\n" for row in rows) + "]"
    whole = isinstance(value, float) and value.is_integer()
    return tomli_w.dumps({"key": int(value) if whole else value}).removeprefix("key = ").removesuffix("\n")
