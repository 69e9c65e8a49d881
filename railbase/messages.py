"""A user's own words, made safe to show in a message."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

MAX_DIGITS = 4300  # of a whole number: Python reads and writes no longer one
MISSPELT = 0.8  # the least likeness at which an unknown option is taken for a misspelling, and not for another thing
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def squeeze(name: str) -> str:
    """A name's letters and digits alone, without accents on Latin letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name).casefold())
    return "".join(character for character in bare if unicodedata.category(character)[0] in "LMN")


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal or end a comment."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def brief(value: object, width: int = 40) -> str:
    """A user's value, cut short if it is long."""
    try:
        text = str(value)
    except ValueError:
        return f"a number of over {MAX_DIGITS:,} digits"
    return printable(text if len(text) <= width else text[: width - 3] + "...")


def quote(value: object) -> str:
    """A user's value as a message shows it."""
    return f'"{brief(value, 80)}"'


def did_you_mean(typed: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    """A sentence that offers the nearest known name, with a space before it, or nothing."""
    by_key = {squeeze(name): name for name in known}
    nearest = difflib.get_close_matches(squeeze(typed[:200]), by_key, n=1, cutoff=cutoff)
    return f" Did you mean {quote(by_key[nearest[0]])}?" if nearest else ""
