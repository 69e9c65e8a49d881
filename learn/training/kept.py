"""The features of a dataset's instances, built by the workers once and kept in a folder beside its file."""

import io
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datagen.bundles import Bundle, Choose, bundle_of, portions, work_through
from datagen.dataset import Dataset
from learn.model.architecture import Floats
from railbase.executor import Executor
from railbase.output.journal import Journal
from railbase.progress import Pace, counted, log, stamped
from railbase.release import release_of

SUFFIX = ".features"
NAME_DIGITS = 12
NAME = re.compile(
    rf"[0-9a-f]{{{NAME_DIGITS}}}(-[0-9a-f]{{{NAME_DIGITS}}}){{3}}"
)  # the release, the design, the case and the instances
DECISIVE = ["digest", "now_s", "first", "previous_first"]  # the columns that tell an instance of a case from any other

Described = list[tuple[Floats, NDArray[np.void]]]  # for each instance, its rows and its sequences among those


class Features(NamedTuple):
    """One kind of features that training works out from instances and keeps on disk.

    Attributes:
        design: All that decides them, beside the instance and the release of railmpc.
        choose: Which instances have them.
        describe: Builds them for the instances of a bundle.
    """

    design: str
    choose: Choose
    describe: Callable[[Bundle], Described]


class Portion(NamedTuple):
    """A portion names some instances of one case, whose features are kept as one piece.

    It has their dataset's number, and their places in it.
    """

    dataset: int
    case: int
    places: NDArray[np.intp]
    name: str


def described(
    datasets: Sequence[Dataset], features: Features, executor: Executor
) -> Iterator[tuple[Portion, Described]]:
    """Yield the features of all chosen instances, in no order. Those that were not kept are built, and then kept."""
    shelves = [Journal(dataset.path.with_name(dataset.path.name + SUFFIX)) for dataset in datasets]
    release, design = _digest(release_of("railmpc").encode()), _digest(features.design.encode())
    missing = []
    for number, (dataset, shelf) in enumerate(zip(datasets, shelves, strict=True)):
        wanted = list(_portions(number, dataset, features.choose, f"{release}-{design}"))
        with suppress(OSError):
            _prune(shelf, release, design if dataset.whole else None, {portion.name for portion in wanted})
        for portion in wanted:
            if found := _read(shelf, portion.name):
                yield portion, found
            else:
                missing.append(portion)

    bundles = (bundle_of(datasets[portion.dataset], portion.places) for portion in missing)
    pace, done, total = Pace(), 0, sum(len(portion.places) for portion in missing)
    unwritable = set()
    for number, _, built in work_through(bundles, features.describe, executor) if missing else ():
        portion = missing[number]
        try:
            if portion.dataset not in unwritable:
                shelves[portion.dataset].write(portion.name, _packed(built))
        except OSError as error:
            unwritable.add(portion.dataset)
            logging.getLogger("railmpc").warning(
                f"{error.filename}: {error.strerror}. So the next training must build the features again."
            )
        before, done = done, done + len(built)
        if 10 * done // total > 10 * before // total:
            news = f"Features of {done:,} of {counted(total, 'instance')}", pace.rate(done), pace.left(done, total)
            log.info(stamped(*news))
        yield portion, built


def _portions(number: int, dataset: Dataset, choose: Choose, prefix: str) -> Iterator[Portion]:
    cases = dataset.cases.digests()
    for case, places in portions(dataset, choose):
        instances = _digest(repr(dataset.rows[places][DECISIVE].tolist()).encode())
        yield Portion(number, case, places, f"{prefix}-{cases[case][:NAME_DIGITS]}-{instances}")


def _prune(shelf: Journal, release: str, design: str | None, wanted: set[str]) -> None:
    """Remove the pieces of other releases, and those of this design that the dataset no longer needs."""
    for name in list(filter(NAME.fullmatch, shelf.names())):
        if name not in wanted and (not name.startswith(release) or name.startswith(f"{release}-{design}")):
            shelf.remove(name)


def _packed(built: Described) -> bytes:
    piece = io.BytesIO()
    np.save(piece, [(len(rows), len(sequences)) for rows, sequences in built])
    for arrays in zip(*built, strict=True):
        np.save(piece, np.concatenate(arrays))
    return piece.getvalue()


def _read(shelf: Journal, name: str) -> Described | None:
    """Return a piece, or None if it is absent, damaged or out of reach."""
    with suppress(OSError):
        if data := shelf.read(name):
            piece = io.BytesIO(data)
            ends = np.load(piece).cumsum(axis=0)[:-1]
            return list(zip(*(np.split(np.load(piece), own) for own in ends.T), strict=True))
    return None


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()[:NAME_DIGITS]
