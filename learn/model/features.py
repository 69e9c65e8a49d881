"""What a network is told of each leg, in every version that a released model may have been trained on.

A model records its version and keeps getting exactly those features. So a released version is never edited: new
features are a new module and a new entry in `VERSIONS`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from learn.model import features_v1, features_v2, features_v3
from mpc.horizon.layout import Horizon
from mpc.problem import Problem


class FeatureSet(NamedTuple):
    """One version of the features that describe each leg to a model."""

    names: tuple[str, ...]
    describe: Callable[[Problem], NDArray[np.float64]]  # a row for each leg, and zeros for one whose length is fixed
    sequences: Callable[[Horizon], tuple[NDArray[np.int32], NDArray[np.int32]]]  # the free legs, and their groups
    may_wait: int  # the column that is positive where waiting could bring a leg's draw more units
    sees_the_day: bool = False  # whether it describes the rest of the day as well as it does a horizon
    values_units: bool = False  # whether its networks also predict what each unit saves
    draft: Callable[[NDArray[np.float64]], NDArray[np.int32]] | None = None  # reads `Encoded.draft` from the rows


VERSIONS = {
    1: FeatureSet(features_v1.NAMES, features_v1.describe, features_v1.sequences, features_v1.UNITS_BY_WAITING),
    2: FeatureSet(features_v2.NAMES, features_v2.describe, features_v2.sequences, features_v2.ROOM_TO_WAIT, True, True),
}
VERSIONS[3] = VERSIONS[2]._replace(names=features_v3.NAMES, describe=features_v3.describe, draft=features_v3.drafted)
