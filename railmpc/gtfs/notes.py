"""What an import assumed or left out, in words for its user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from railbase.messages import quote

NAMED = 8
NAMED_IN_WARNING = 3


@dataclass
class _Note:
    """A sentence, or a heading with the things that it applies to, each with its value if it has one."""

    text: str
    warning: bool = False
    remedy: str = ""
    most: int | None = NAMED
    subjects: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        if not self.subjects:
            return self.text
        named = [f"{quote(name)} ({value})" if value else quote(name) for name, value in self.subjects.items()]
        return f"{self.text} ({len(named):,}): {_first(named, self.most or len(named))}. {self.remedy}".rstrip()


class Notes:
    """Warnings, which the user must check, and then the other notes, each in order of first mention."""

    def __init__(self) -> None:
        self._notes: dict[str, _Note] = {}

    def add(self, sentence: str) -> None:
        """Note a whole sentence."""
        self._notes.setdefault(sentence, _Note(sentence))

    def about(self, heading: str, subject: str, value: str = "", *, most: int | None = NAMED) -> None:
        """Note that `heading` applies to one more trip, route or station. With `most=None`, it names them all."""
        self._notes.setdefault(heading, _Note(heading, most=most)).subjects.setdefault(subject, value)

    def warn(self, sentence: str) -> None:
        """Note a whole sentence that the user must check."""
        self._notes[sentence] = _Note(sentence, warning=True)

    def warn_about(
        self, heading: str, subject: str, value: str = "", *, remedy: str = "", most: int | None = NAMED_IN_WARNING
    ) -> None:
        """Add a subject to a warning of something that the user must check.

        With `most=None`, the warning names every subject.
        """
        self._notes.setdefault(heading, _Note(heading, True, remedy, most)).subjects.setdefault(subject, value)

    def warnings(self) -> list[str]:
        """Return the notes that the user must check."""
        return [str(note) for note in self._notes.values() if note.warning]

    def sentences(self) -> list[str]:
        """Return every note, with the count and the first names of its subjects. The warnings come first."""
        return [*self.warnings(), *(str(note) for note in self._notes.values() if not note.warning)]


def listed(names: Iterable[str], most: int = NAMED) -> str:
    """Return the first few of some names, quoted."""
    return _first(list(map(quote, names)), most)


def _first(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
