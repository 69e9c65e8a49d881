"""Arrays of records, which kernels read by the names of their fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def record(integers: str, floats: str) -> np.dtype[Any]:
    """Return a record type with 32-bit integer and 64-bit float fields."""
    return np.dtype([(n, "i4") for n in integers.split()] + [(n, "f8") for n in floats.split()], align=True)


def copied(records: NDArray[Any]) -> NDArray[Any]:
    """Return a copy made as bytes, which is many times faster than NumPy's field by field."""
    return records.view(np.uint8).copy().view(records.dtype)
