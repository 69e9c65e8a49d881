"""What a network of train lengths is judged against."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

Loss = Callable[[Any, Any], Any]  # from the logits of each leg's lengths, and the label's columns, to a tensor


class Target(IntEnum):
    """The columns of each output in a row, after the inputs. Each unit's worth follows, if that is predicted."""

    EXTRA_UNITS = 0  # the label's length above `min_units`, or NONE for an output that decides no leg
    COUPLES = 1
    WAITS = 2
    MOST_EXTRA_UNITS = 3  # this and the next two are what presolve allows
    CONTINUES = 4
    MAY_WAIT = 5
    WEIGHT = 6  # of a mistake
    DRAFT = 7  # see `Encoded.draft`


TARGETS = len(Target)
