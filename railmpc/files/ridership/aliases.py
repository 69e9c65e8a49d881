"""The aliases that tie the station names in counts to a network's."""

from collections.abc import Sequence
from pathlib import Path

from railbase.messages import quote
from railmpc.files.tables import Dialect, Row, read_table
from railmpc.files.tables.unread import settle
from railmpc.files.text import Names, fold


def read_aliases(path: Path, stations: Sequence[str], dialect: Dialect | None = None) -> dict[str, str]:
    """Return each `name` in the counts, with the one of `stations` that it means."""
    known = Names(stations)
    aliases: dict[str, str] = {}
    spellings: dict[str, Row] = {}
    columns = {"name": ("alias", "od name", "from"), "station": ("stop", "stop name", "stop id", "gtfs name", "to")}
    table = read_table(path, columns, names=stations, dialect=dialect)
    settle(table)
    for row in table:
        station = row.name("station", known, "stop of the feed")
        earlier = spellings.setdefault(fold(row.text("name")), row)
        if aliases.setdefault(earlier.text("name"), station) != station:
            raise row.error(
                "name", f"means {quote(earlier.raw('station'))} in row {earlier.line}. Keep one of the two."
            )
    return aliases
