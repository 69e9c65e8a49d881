"""The one way in which a file of a later release is refused."""

from railbase.errors import InputError
from railbase.messages import brief


def refuse_newer(source: object, found: object, known: int, what: str = "format") -> None:
    """Call this before reading anything else, since what a later release has added could mislead."""
    if isinstance(found, int | float) and found > known:
        raise InputError(
            f"{source}: it has {what} {brief(found)}, and this railmpc reads up to {known}. Upgrade railmpc."
        )
