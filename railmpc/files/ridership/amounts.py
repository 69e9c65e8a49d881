"""The counts themselves, of which agencies suppress the small ones."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from railmpc.files.tables import Row, Table
from railmpc.files.tables.header import listed
from railmpc.files.text import fold

_BELOW = re.compile(r"(?:(<=|≤)|<|less than|fewer than|under) ?(\d{1,4})")
_BETWEEN = re.compile(r"(\d{1,4}) ?(?:-|–|to) ?(\d{1,4})")
_WITHHELD = re.compile(r"\*+|\.{2,3}|…|\[?[xcs]\]?|supp(?:ressed)?|redacted|masked|confidential|withheld")
_NONE = ("", "-", "–", "—")
_MISSING = ("na", "n/a", "nan", "null", "#n/a")


def is_amount(cell: str) -> bool:
    """Say whether a cell looks like a count, be it a suppressed one."""
    text = fold(cell)
    return (
        text.lstrip("-")[:1].isdigit()
        or text in (*_NONE, *_MISSING)
        or bool(_BELOW.match(text) or _WITHHELD.fullmatch(text))
    )


@dataclass
class Amounts:
    """Reads columns of counts, and keeps track of the cells that were suppressed. Those count as `suppressed`."""

    suppressed: float | None = None

    def __post_init__(self) -> None:
        self._guesses: dict[str, float] = {}
        self._cells = 0
        self._trips = 0.0

    def read(self, table: Table, position: int, weights: NDArray[np.float64], *, sparse: bool) -> NDArray[np.float64]:
        """Return each row's count times its weight. In a `sparse` table, such as a matrix, an empty cell is 0."""
        table.columns["trips"] = position
        rows, places = table.groups([position])
        guesses = [self._guess(row.raw("trips"), sparse) for row in rows]
        counts = np.array([self._count(row, sparse) if g is None else g for row, g in zip(rows, guesses, strict=True)])
        guessed = np.array([guess is not None for guess in guesses], bool)[places]
        self._guesses |= {row.raw("trips"): g for row, g in zip(rows, guesses, strict=True) if g is not None}
        self._cells += int(guessed.sum())
        self._trips += (counts[places] * weights)[guessed].sum()
        return counts[places] * weights

    def note(self, total: float) -> str:
        """Return what was made of suppressed counts, if there were any."""
        if not self._cells:
            return ""
        mark, guess = next(iter(self._guesses.items()))
        return (
            f"Suppressed counts ({listed(list(self._guesses), 4)}) fill {self._cells:,} cells. With {listed([mark])} "
            f"taken as {guess:g}, they make {self._trips:,.0f} trips ({self._trips / max(total, 1e-9):.1%}). "
            "Set their value with --od-suppressed."
        )

    def _guess(self, cell: str, sparse: bool) -> float | None:
        text = fold(cell)
        guess = None
        if match := _BELOW.fullmatch(text):  # the middle of 1 and the most that it can be
            guess = (int(match[2]) + bool(match[1])) / 2
        elif (match := _BETWEEN.fullmatch(text)) and int(match[1]) < int(match[2]):
            guess = (int(match[1]) + int(match[2])) / 2
        elif _WITHHELD.fullmatch(text) or (text in _NONE[1:] and not sparse):
            guess = 0.0
        elif text in _MISSING or not (text or sparse):
            return self.suppressed
        return guess if guess is None or self.suppressed is None else self.suppressed

    @staticmethod
    def _count(row: Row, sparse: bool) -> float:
        if sparse and row.raw("trips") in _NONE:
            return 0.0
        if fold(row.raw("trips")) in ("", *_MISSING):
            raise row.error("trips", "needs a value. Fill it in, or say what it stands for with --od-suppressed.")
        return row.count("trips")
