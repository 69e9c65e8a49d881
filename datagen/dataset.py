"""Reading a dataset, one instance at a time. Nothing here imports a solver."""

import errno
import json
import os
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import IO, Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.instance import FORMAT, KIND, ROW, Instance, read_instance
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import Layout
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

LAYOUT = Layout(
    "dataset",
    rf"\x89HDF.{{,4096}}{KIND}",
    pieces=r"(failed-)?\d+",
    implied={"whole_day": False, "blockage_share": 0.0, "actual": []},
)
CACHE_BYTES = 1 << 17  # of HDF5's metadata as stored. In memory it takes thirty times that.
_OF_DAMAGE = (None, errno.EINVAL, errno.EOVERFLOW)  # HDF5's own errors, and a seek to an address that cannot be


def open_hdf5(source: IO[bytes], mode: str, **options: Any) -> h5py.File:
    """Without locks, which fail on network storage. No file is changed once it has its name, so none is needed.

    HDF5 is never told the name, as it would then refuse to let the same process open the file with locks.
    """
    file = h5py.File(source, mode, locking=False, **options)
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = CACHE_BYTES
    file.id.set_mdc_config(cache)
    return file


def as_rows(stored: NDArray[Any]) -> NDArray[Any]:
    """Return the rows of any format as those of the newest, with the columns that they lack left empty."""
    rows = np.zeros(len(stored), ROW)
    for name in stored.dtype.names or ["origin"]:
        rows[name] = stored[name]
    return rows


def fingerprint_of(cases: PackedCases, rows: NDArray[Any]) -> str:
    """Of the cases, states and labels, but not of how long they took."""
    content = "".join(cases.digests()).encode() + np.ascontiguousarray(rows["digest"]).tobytes()
    return sha256(content).hexdigest()[:16]


class Dataset:
    """A dataset's file as a sequence of `Instance`, read one at a time. Each process opens the file for itself.

    Attributes:
        rows: The table of instances, with `day`, `case`, `cost` and so on: enough to split or select unread.
        cases: The cases that the instances are of.
        origins: The settings of each `generate` that contributed.
        failures: The instances that could not be labelled, each with its reason.
        fingerprint: A short hash of the cases, the states and the labels.
    """

    @public
    def __init__(self, path: Place) -> None:
        """Open a dataset.

        Args:
            path: A file that `generate` or `merge` wrote.
        """
        self.path = Path(path)
        if not self.path.is_file():
            unfinished = LAYOUT.parts_folder(self.path).is_dir()
            raise InputError(
                f"{self.path}: this dataset is not finished. Run the same `railmpc generate` command again."
                if unfinished
                else f"{self.path}: there is no such file. Check the path, or make it with `railmpc generate`."
            )
        note_input(self.path)
        with self.reading():
            self._open()
            self.format = self._check_format()
            self.rows: NDArray[Any] = as_rows(self._file["rows"][()])
            self.origins: list[dict[str, Any]] = json.loads(self._file["origins"][()].tobytes())
            self.failures: list[dict[str, Any]] = json.loads(self._file["failures"][()].tobytes())
            texts = (self._file[f"cases/{k}"][()].tobytes() for k in range(len(self._file["cases"])))
            self.cases = PackedCases([zlib.compress(text, 1) for text in texts])
        self.fingerprint = fingerprint_of(self.cases, self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Instance:
        row = self.rows[index]
        with self.reading():
            return read_instance(self.group(index), row, self.cases[int(row["case"])])

    def __iter__(self) -> Iterator[Instance]:
        return (self[index] for index in range(len(self)))

    def group(self, index: int) -> h5py.Group:
        """An instance's arrays, as stored."""
        if self._process != os.getpid() or not self._file:  # a handle that came through a fork reads wrongly
            with Dataset(self.path) as again:
                if again.fingerprint != self.fingerprint:
                    raise InputError(f"{self.path}: the dataset changed while it was in use. Run the command again.")
                self._open()
        return self._file[f"instances/{range(len(self))[index]}"]

    def stored(self, indices: Iterable[int]) -> Iterator[tuple[Any, h5py.Group]]:
        """Rows and groups to copy, each read through first so that damage is not passed on."""
        for index in indices:
            with self.reading():
                group = self.group(index)
                for array in group.values():
                    array[()]
            yield self.rows[index].copy(), group

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever a damaged file raises into one message."""
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, IndexError, OverflowError) as error:
            if isinstance(error, OSError) and error.errno not in _OF_DAMAGE:  # the machine is at fault, not the file
                raise OSError(error.errno, error.strerror, str(self.path)) from error
            raise InputError(
                f"{self.path}: this is not a dataset, or it is damaged. Copy it again, or generate it again."
            ) from error

    def close(self) -> None:
        """Let go of the file. Reading opens it again."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Dataset, (self.path,)

    def _open(self) -> None:
        with ExitStack() as stack:
            source = stack.enter_context(self.path.open("rb"))
            self._file = stack.enter_context(open_hdf5(source, "r"))
            # This also runs at exit, after which HDF5 could no longer close a file that Python reads for it.
            self._close = weakref.finalize(self, stack.pop_all().close)
        self._process = os.getpid()

    def _check_format(self) -> int:
        if self._file.attrs.get("kind") != KIND.encode():
            raise InputError(f"{self.path}: this HDF5 file is not a dataset. Give one that `railmpc generate` wrote.")
        found = int(self._file.attrs["format"])
        refuse_newer(self.path, found, FORMAT)
        return found
