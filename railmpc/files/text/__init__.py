"""Bytes to text, and names as people type them. TOML and JSON files are read through this."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from railbase.errors import InputError
from railbase.messages import MAX_DIGITS, brief, did_you_mean, quote, squeeze
from railbase.output.ownership import note_input

MAX_FILE_BYTES = 500_000_000
SAMPLE_BYTES = 4096  # of a file's start, by which UTF-16 is known without its mark
CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950, 850, 437, 852, 866)),
    *("gb18030", "euc_jp", "iso8859_15", "iso8859_2", "koi8_r", "mac_roman"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Decoded:
    """`doubtful` holds the characters of `text` that another code page, which fits as well, reads differently."""

    text: str
    doubtful: frozenset[str] = frozenset()


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a whole file, unless it is missing or past the limit."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    note_input(path)
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > limit) else file.read(limit + 1)
    except FileNotFoundError:
        beside = (other.name for other in path.parent.iterdir()) if path.parent.is_dir() else ()
        raise InputError(f"{path}: there is no such file.{did_you_mean(path.name, beside)} Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Put that right and try again.") from None
    if large or len(data) > limit:
        raise InputError(f"{path}: it is larger than the limit of {limit // 10**6} MB. Cut it down to one day.")
    return data


def check_expanded(path: Path, size: int) -> None:
    """Refuse a packed file whose content is past the limit."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: it expands past the limit of {MAX_FILE_BYTES // 10**6} MB. Cut it to what you need.")


def long_number(path: Path | str, text: str) -> InputError:
    """Return the error for a text whose parser has met a whole number with too many digits."""
    longest = max(re.finditer(r"\d[\d_]*", text), key=lambda match: len(match[0]))
    line = text.count("\n", 0, longest.start()) + 1
    return InputError(
        f"{path}, line {line}: the number {brief(longest[0], 20)} has more than the limit of {MAX_DIGITS:,} digits. "
        "Correct it."
    )


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[:SAMPLE_BYTES:2].count(0)
    odd = start[1:SAMPLE_BYTES:2].count(0)
    if max(even, odd) > len(start[:SAMPLE_BYTES]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def check_encoding(encoding: str) -> str:
    """Return the name of a text encoding, or refuse it."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"{quote(encoding)} is not an encoding. Name one such as cp1252, cp1251 or gbk.") from None
    return encoding


def decode(data: bytes, source: object, encoding: str | None = None, names: Iterable[str] = ()) -> Decoded:
    """Decode by the file's mark, else as UTF-8, else by `encoding`, else by the code page that spells most `names`."""
    marked = marked_encoding(data)
    attempts = [marked] if marked else ["utf-8", *([check_encoding(encoding)] if encoding else [])]
    for attempt in attempts:
        try:
            text = data.decode(attempt)
            break
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(attempt, "replace").count("\n") + 1
    else:
        if marked or encoding:
            raise InputError(f"{source}, line {line}: this is not valid {attempts[-1]} text. Save the file as UTF-8.")
        text = None
        kept = data.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f]", kept)) >= 3 * kept.count("\ufffd"):
            raise InputError(f"{source}, line {line}: a byte here is not UTF-8, as the rest is. Type this line again.")
    # Exports end in a DOS end-of-file mark or in padding now and then, and joined files have marks inside.
    if "\0" in (text.rstrip("\0") if text is not None else data.rstrip(b"\0").decode("latin-1")):
        raise InputError(f"{source}: this is not a text file. Save it as UTF-8 text.")
    decoded = _by_evidence(data, names) if text is None else Decoded(text)
    return Decoded(decoded.text.rstrip("\0\x1a").replace("\ufeff", ""), decoded.doubtful)


def _by_evidence(data: bytes, names: Iterable[str]) -> Decoded:
    # Runs of bytes around those past ASCII are all the evidence there is, and far shorter than the file.
    sample = b"\n".join(dict.fromkeys(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data[:20_000_000])))
    telling = {part for name in names for part in fold(name).split(",") if not part.isascii()}
    readings = {}
    for page in CODE_PAGES:
        try:
            readings[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    folded = {page: fold(reading) for page, reading in readings.items()}
    scores = {page: sum(name in reading for name in telling) for page, reading in folded.items()}
    chosen, *rivals = (page for page, score in scores.items() if score == max(scores.values()))
    text = data.decode(chosen, "replace")
    foreign = {character for character in set(text) if not character.isascii()}
    agreed = {c for c in foreign - {"\ufffd"} if all(c.encode(chosen).decode(p, "replace") == c for p in rivals)}
    return Decoded(text, frozenset(foreign - agreed))


def fold(name: str) -> str:
    """Return a name without its letter case, its spacing or the way its accents are composed."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("’", "'").split())


def words(heading: str) -> set[str]:
    """Return the words of a heading, be it `TimeSlot`, `time_slot` or `Time slot`."""
    return set(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def _loosely(name: str) -> str:
    """Return a name's letters and digits. Numbers stay apart and keep their signs, and 1.0 is 1."""
    name = re.sub(r"^(-?\d+)[.,]00?$", r"\1", fold(name))
    return "-" * bool(re.match(r"-\d", name)) + ".".join(map(squeeze, re.split(r"(?<=\d)[\W_]+(?=\d)", name)))


class Names:
    """Finds the known name that a typed one means, where only one fits."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = list(dict.fromkeys(known))
        self._found: dict[str, str | None] = {name: name for name in self.known}
        self._levels: list[dict[str, str | None]] = [{}, {}]
        for level, key in zip(self._levels, (fold, _loosely), strict=True):
            for name in self.known:
                level[key(name)] = None if key(name) in level else name

    def find(self, typed: str) -> str | None:
        """Return the known name that a text means, or None."""
        if typed not in self._found:
            loose = _loosely(typed)
            self._found[typed] = self._levels[0].get(fold(typed)) or (self._levels[1].get(loose) if loose else None)
        return self._found[typed]
