"""Reading a dataset, one instance at a time. Nothing here imports a solver."""

import errno
import json
import os
import weakref
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, Self, SupportsIndex, overload

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.hdf5 import Elsewhere, open_hdf5, own_part
from datagen.instance import FORMAT, KIND, ROW, Instance, read_instance
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.messages import brief, printable
from railbase.output import OutputKind
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

LAYOUT = OutputKind(
    "dataset",
    rf"\x89HDF.{{,4096}}{KIND}",
    pieces=r"(failed-)?\d+",
    implied={"whole_day": False, "blockage_share": 0.0, "actual": [], "hours": []},
)
_OF_DAMAGE = (None, errno.EINVAL, errno.EOVERFLOW)  # HDF5's own errors, and a seek to an address that cannot be


def as_rows(stored: NDArray[Any]) -> NDArray[Any]:
    """Return the rows of any format as those of the newest, with the columns that they lack left empty."""
    rows = np.zeros(len(stored), ROW)
    for name in stored.dtype.names or ["origin"]:
        rows[name] = stored[name]
    return rows


def fingerprint_of(cases: PackedCases, rows: NDArray[Any]) -> str:
    """Return a short hash of a dataset's cases, states and labels, but not of how long they took."""
    content = "".join(cases.digests()).encode() + np.ascontiguousarray(rows["digest"]).tobytes()
    return sha256(content).hexdigest()[:DIGITS]


def makers(rows: Iterable[Any]) -> list[str]:
    """Name each release of railmpc that made some instances, with the releases of its solvers."""
    pairs = dict.fromkeys((row["railmpc_version"].decode(), row["solver_version"].decode()) for row in rows)
    return [printable(f"railmpc {ours or '0.1.0'}" + f" with {solvers}" * bool(solvers)) for ours, solvers in pairs]


class Dataset:
    """A dataset's file as a sequence of `Instance`, read one at a time. Each process opens the file for itself.

    A slice, a list of indices or a mask gives a `Dataset` of those instances, to train on, evaluate on or merge.

    Attributes:
        rows: The table of instances, with `day`, `case`, `cost` and so on: enough to split or select unread.
        cases: The cases that the instances are of.
        origins: The settings of each `generate` that contributed.
        failures: The instances that could not be labelled, each with its reason.
        fingerprint: A short hash of the cases, the states and the labels.
        whole: Whether it has all the instances of its file, and is not a selection.
        experiment: The record of the command that made the file, as TOML. It is empty if the file has none.
    """

    @public
    def __init__(self, path: Place) -> None:
        """Open the file of a finished dataset.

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
            self.rows: NDArray[Any] = as_rows(own_part(self._file, "rows")[()])
            self.origins: list[dict[str, Any]] = json.loads(self._text("origins"))
            self.failures: list[dict[str, Any]] = json.loads(self._text("failures"))
            self.experiment = self._text("experiment").decode() if "experiment" in self._file else ""
            texts = (self._text(f"cases/{k}") for k in range(len(own_part(self._file, "cases"))))
            self.cases = PackedCases([zlib.compress(text, 1) for text in texts])
        self.fingerprint = self._file_fingerprint = fingerprint_of(self.cases, self.rows)
        self.whole = True
        self._positions = np.arange(len(self.rows))  # of its instances in the file

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray[Any]) -> "Dataset": ...  # type: ignore[overload-overlap]

    @overload
    def __getitem__(self, index: SupportsIndex) -> Instance: ...

    def __getitem__(self, index: Any) -> "Instance | Dataset":
        if isinstance(index, list | range) and not len(index):
            index = slice(0)
        if not isinstance(index, slice):
            given, index = index, np.asarray(index)
            if isinstance(given, tuple) or index.dtype.kind not in {0: "iu", 1: "iub"}.get(index.ndim, ""):
                raise TypeError(
                    f"A dataset's index is {brief(repr(given))}. Give a whole number, a slice, a list of whole numbers "
                    "or a mask. Its columns are in `rows`."
                )
        rows = self.rows[index]
        if rows.ndim:
            return _selection(self.path, self._file_fingerprint, self._positions[index])
        with self.reading():
            return read_instance(self.group(int(index)), rows, self.cases[int(rows["case"])])

    def __iter__(self) -> Iterator[Instance]:
        return (self[index] for index in range(len(self)))

    def group(self, index: int) -> h5py.Group:
        """Return an instance's arrays as they are stored."""
        if self._process != os.getpid() or not self._file:  # a handle that came through a fork reads wrongly
            _unchanged(self.path, self._file_fingerprint).close()
            self._open()
        group = own_part(self._file, f"instances/{self._positions[index]}")
        for name in group:
            own_part(group, name)
        return group

    def stored(self, indices: Iterable[int]) -> Iterator[tuple[Any, h5py.Group]]:
        """Yield rows and groups to copy, each read through first so that damage is not passed on."""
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
        except Elsewhere as error:
            raise InputError(
                f"{self.path}: its {printable(str(error))} stands in another file, and railmpc follows no such link. "
                "Join datasets with `railmpc dataset merge`."
            ) from None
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
        return (
            (Dataset, (self.path,))
            if self.whole
            else (_selection, (self.path, self._file_fingerprint, self._positions))
        )

    def _text(self, path: str) -> bytes:
        return bytes(own_part(self._file, path)[()].tobytes())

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


def _unchanged(path: Path, fingerprint: str) -> Dataset:
    dataset = Dataset(path)
    if dataset.fingerprint != fingerprint:
        raise InputError(f"{path}: the dataset changed while it was in use. Run the command again.")
    return dataset


def _selection(path: Path, fingerprint: str, positions: NDArray[np.intp]) -> Dataset:
    """Open a file again, so that closing the selection leaves the whole dataset open."""
    chosen = _unchanged(path, fingerprint)
    chosen.rows, chosen.failures, chosen.whole, chosen._positions = chosen.rows[positions], [], False, positions
    chosen.fingerprint = fingerprint_of(chosen.cases, chosen.rows)
    return chosen
