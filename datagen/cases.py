"""Cases kept as compressed JSON until they are needed, so that a batch can hold hundreds."""

import json
import zlib
from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import Any, Self

from mpc.railway.case import Case

KEPT_EVENTS = 1_500_000  # in the cases that stay built, which bounds their memory
WITH_JOURNEYS = 8  # times as much is counted for the events of a case with journeys


class PackedCases(Sequence[Case]):
    """A list of cases. It pickles small, and builds each when first asked."""

    def __init__(self, packed: list[bytes]) -> None:
        self.packed = packed
        self._built: dict[int, Case] = {}
        self._events = 0

    @classmethod
    def of(cls, cases: Iterable[Case]) -> Self:
        """Pack some cases, unless they are packed already."""
        if isinstance(cases, cls):
            return cases
        return cls([zlib.compress(case.model_dump_json().encode()) for case in cases])

    def text(self, index: int) -> bytes:
        """Return one of the cases as JSON."""
        return zlib.decompress(self.packed[index])

    def digests(self) -> list[str]:
        """Return what tells each case from any other."""
        return [sha256(self.text(index)).hexdigest()[:32] for index in range(len(self))]

    def build(self, index: int) -> Case:
        """Return a case without keeping it, for a caller that needs each only once."""
        return self._built.get(index) or Case.model_validate_json(self.text(index))

    def most_lengths(self) -> int:
        """Return the most train lengths that any line chooses among, without building a case."""
        lines = (line for index in range(len(self)) for line in json.loads(self.text(index))["lines"])
        return max((int(line["max_units"] - line["min_units"]) + 1 for line in lines), default=1)

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        index = range(len(self))[index]
        if index not in self._built:
            case = self.build(index)
            self._events += _size(case)
            while self._built and self._events > KEPT_EVENTS:  # the newest goes, as batches visit cases in a cycle
                self._events -= _size(self._built.popitem()[1])
            self._built[index] = case
        return self._built[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedCases, (self.packed,)


def _size(case: Case) -> int:
    return len(case.network.events) * (WITH_JOURNEYS if case.journeys else 1)
