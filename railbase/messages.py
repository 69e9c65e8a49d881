"""A user's own words, made safe to show in a message."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

MAX_DIGITS = 4300  # of a whole number: Python reads and writes no longer one
NEARLY = 0.8  # the least likeness of two spellings of one option
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
QUOTED_WIDTH = 80  # characters of a value that a message shows
COMPARED_WIDTH = 200  # characters of a name that are compared for a suggestion


def squeeze(name: str) -> str:
    """Return a name's letters and digits alone, without accents on Latin letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name).casefold())
    return "".join(character for character in bare if unicodedata.category(character)[0] in "LMN")


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal or end a comment."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def brief(value: object, width: int = 40) -> str:
    """Return a user's value, cut short if it is long."""
    try:
        text = str(value)
    except ValueError:
        return f"a number of over {MAX_DIGITS:,} digits"
    return printable(text if len(text) <= width else text[: width - 3] + "...")


def quote(value: object) -> str:
    """Return a user's value as a message shows it."""
    return f'"{brief(value, QUOTED_WIDTH)}"'


def did_you_mean(typed: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    """Return a sentence that offers the nearest known name, with a space before it, or nothing."""
    by_key = {squeeze(name): name for name in known if name}
    nearest = difflib.get_close_matches(squeeze(typed[:COMPARED_WIDTH]), by_key, n=1, cutoff=cutoff)
    return f" Did you mean {quote(by_key[nearest[0]])}?" if nearest else ""


def misspelt(typed: str, option: str) -> bool:
    """Say whether an unknown option is a slip for a known one, and not another thing that it would do harm to offer.

    It is if it begins the option, has the same letters, or differs in few of them.
    """
    ours, theirs = squeeze(typed[:COMPARED_WIDTH]), squeeze(option)
    begins = len(ours) > 2 and theirs.startswith(ours)
    return begins or sorted(ours) == sorted(theirs) or difflib.SequenceMatcher(None, ours, theirs).ratio() >= NEARLY


def did_you_misspell(typed: str, options: Iterable[str]) -> str:
    """Return a sentence that offers the option of which another name is a slip, with a space before it, or nothing."""
    return did_you_mean(typed, (option for option in options if misspelt(typed, option)), cutoff=0)
