"""The releases that an output records, and the one way in which a file of a later release is refused."""

from functools import cache
from importlib.metadata import PackageNotFoundError, version

from railbase.errors import InputError
from railbase.messages import brief


@cache
def release_of(package: str) -> str:
    """Return the version of an installed package, or `unknown` if it runs from files that were never installed."""
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"


def refuse_newer(source: object, found: object, known: int, what: str = "format") -> None:
    """Call this before reading anything else, since what a later release has added could mislead."""
    if isinstance(found, int | float) and found > known:
        raise InputError(
            f"{source}: it has {what} {brief(found)}, and this railmpc reads up to {known}. Upgrade railmpc."
        )
