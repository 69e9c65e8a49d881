"""What users tell us about a table, because the file cannot."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, Self, get_args

from railbase.errors import InputError
from railbase.messages import did_you_mean, printable, quote
from railmpc.files.text import Names, check_encoding, fold

IGNORE = "ignore"
Mark = Literal[".", ","]


def how_to_map(heading: str, name: str) -> str:
    """Return the option as a message shows it."""
    return f'--column "{printable(heading[:80])}={printable(name)}"'


class ColumnMap:
    """The `column` option: entries such as `Business Date=date`, which hold for every table that they fit.

    Read the tables within a `with` block. When the outermost one ends, an entry that fitted no table is refused.
    """

    def __init__(self, entries: Iterable[str] = ()) -> None:
        self._pairs: dict[str, tuple[str, str]] = {}
        for entry in [entries] if isinstance(entries, str) else entries:
            heading, _, name = entry.rpartition("=") if isinstance(entry, str) else ("", "", "")
            if not (heading.strip() and name.strip()):
                raise InputError(
                    f"--column {quote(entry)} will not do. Write a heading, =, and the column that it is, "
                    f"as in {how_to_map('Business Date', 'date')}."
                )
            self._pairs[entry] = heading.strip(), name.strip()
        self._unused = dict.fromkeys(self._pairs, "")  # with what is known of why
        self._depth = 0

    @classmethod
    def of(cls, entries: Iterable[str] | None) -> "ColumnMap":
        """Return the same map if it is one already, so that several readers can share it."""
        return entries if isinstance(entries, ColumnMap) else cls(entries or ())

    def __iter__(self) -> Iterator[str]:
        return iter(self._pairs)

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._depth -= 1
        if kind is None and not self._depth:
            for entry, why in self._unused.items():
                raise InputError(f"--column {quote(entry)} fits no table.{why or ' Correct or remove it.'}")

    def headings(self) -> list[str]:
        """Return the headings that the entries name."""
        return [heading for heading, _ in self._pairs.values()]

    def match(self, headings: list[str], wanted: Collection[str]) -> dict[str, tuple[int, str]]:
        """Return each entry that fits a header, with the position and the name that it gives.

        Its sides may be swapped.
        """
        if not self._pairs:
            return {}
        places = {numbered(position): position for position in range(len(headings))}
        places |= {heading: position for position, heading in reversed(list(enumerate(headings))) if heading}
        present = Names(places)
        names = Names([*wanted, IGNORE])
        found: dict[str, tuple[int, str]] = {}
        for entry, pair in self._pairs.items():
            for left, right in pair, pair[::-1]:
                if (heading := present.find(left)) and (name := names.find(right)):
                    found.setdefault(entry, (places[heading], name))
        return found

    def record(self, source: object, headings: list[str], wanted: Collection[str]) -> None:
        """Keep which entries a table has used, and what is amiss with the others."""
        used = self.match(headings, wanted)
        for entry in list(self._unused):
            heading, name = self._pairs[entry]
            if entry in used:
                del self._unused[entry]
            elif Names(headings).find(heading):
                near = did_you_mean(name, wanted) or f" Use one of: {printable(', '.join([*wanted][:20]))}, {IGNORE}."
                self._unused[entry] = f" {source} has that heading, but takes no column {quote(name)}.{near}"
            elif near := did_you_mean(heading, headings):
                self._unused[entry] = f" {source} has no heading {quote(heading)}.{near}"

    def over(self, defaults: Iterable[str]) -> "ColumnMap":
        """Return these entries, with those of a case or a corridor for other headings.

        Only these must fit some table.
        """
        joined = ColumnMap(defaults)
        own = {fold(heading) for heading in self.headings()}
        joined._pairs = self._pairs | {e: pair for e, pair in joined._pairs.items() if fold(pair[0]) not in own}
        joined._unused = self._unused
        return joined


def numbered(position: int) -> str:
    """Return what a column is called by its place, as one without a heading must be."""
    return f"column {position + 1}"


@dataclass(frozen=True)
class Dialect:
    """What a file cannot always say of itself.

    Attributes:
        encoding: Its code page, if it is not Unicode.
        decimal: Its decimal mark.
        mapped: What its headings mean.
        zone: The local time zone, into which a time with another zone is turned.
        decimal_in_doubt: The decimal mark for a table whose own cells prove none.
    """

    encoding: str | None = None
    decimal: Mark | None = None
    mapped: ColumnMap = field(default_factory=ColumnMap)
    zone: tzinfo | None = None
    decimal_in_doubt: Mark | None = None

    def __post_init__(self) -> None:
        if self.encoding:
            check_encoding(self.encoding)
        if self.decimal not in (None, *get_args(Mark)):
            raise InputError(f'The decimal mark is {quote(self.decimal)}. Give "." or ",".')
