"""Writing a dataset, all or nothing."""

import io
import json
from collections.abc import Iterable, Iterator
from hashlib import sha256
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.dataset import as_rows
from datagen.hdf5 import open_hdf5
from datagen.instance import FORMAT, HDF5_VERSION, KIND, ROW, Instance, arrays_of, read_instance
from datagen.meanings import OF_A_CASE, OF_AN_INSTANCE, OF_THE_FILE, explain
from datagen.names import LEG_NAMES, leg_names, network_names
from railbase.digests import DIGITS
from railbase.output.atomic import replacing
from railbase.output.experiment import Experiment
from railbase.release import release_of
from railbase.stopping import heeding_stops


def real_file(out: str | Path) -> Path:
    """Return the file to write, so that a link stays a link."""
    return Path(out).resolve() if Path(out).is_symlink() else Path(out)


def write_array(group: h5py.Group, name: str, array: NDArray[Any]) -> h5py.Dataset:
    """Write an array compressed, and with a checksum."""
    chunks = min(len(array), 1 << 16), *array.shape[1:]
    packing = {"compression": "gzip", "shuffle": array.dtype.kind != "S", "fletcher32": True, "chunks": chunks}
    return group.create_dataset(name, data=array, track_times=False, **(packing if len(array) else {}))


def _as_text(text: bytes) -> NDArray[Any]:
    """Return UTF-8 as an array of one string, since HDF5 compresses no scalar."""
    return np.array([text], h5py.string_dtype(length=len(text)))


def pack_instance(instance: Instance, index: int, case: int, solver_version: str = "") -> bytes:
    """Return one instance as a small HDF5 file, compressed by the worker that made it."""
    arrays = arrays_of(instance)
    state = instance.state
    digest = sha256(str(instance.day).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    row = np.zeros(1, ROW)
    for name in "day", "rollout_steps", "disturbed", "cost", "objective", "bound", "time_s", "status":
        row[name] = getattr(instance, name)
    row["index"] = index
    row["case"] = case
    row["digest"] = digest.hexdigest()[:DIGITS]
    row["now_s"] = state.now_s
    row["first"] = state.first
    row["previous_first"] = state.plan.first if state.plan else -1
    row["blocked"] = bool(state.blockages)
    row["railmpc_version"] = release_of("railmpc")
    row["solver_version"] = solver_version
    image = io.BytesIO()
    with h5py.File(image, "w", libver=HDF5_VERSION) as file:
        write_array(file, "row", row)
        group = file.create_group("arrays")
        for name, array in (arrays | {LEG_NAMES: leg_names(instance.case, state)}).items():
            explain(write_array(group, name, array), name, OF_AN_INSTANCE)
    return image.getvalue()


def unpack_instance(image: bytes) -> Iterator[tuple[Any, h5py.Group]]:
    """Yield a packed instance's row and group, once."""
    with h5py.File(io.BytesIO(image), "r") as file:
        yield as_rows(file["row"][()])[0], file["arrays"]


class _Disk(io.FileIO):
    """Keeps a failed write from HDF5, which could then not close the file and may crash at exit."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return size or 0


def write_dataset(
    path: Path,
    cases: PackedCases,
    origins: list[dict[str, Any]],
    instances: Iterable[tuple[Any, h5py.Group]],
    failures: list[dict[str, Any]],
    experiment: Experiment | None,
) -> None:
    """Copy each instance's group as it is, without compressing it again. Only the rows are held in memory."""
    # Raised inside HDF5's calls, Ctrl-C would be lost or do harm.
    with replacing(path) as partial, _Disk(partial, "w+") as disk, heeding_stops(hold=True) as pressed:
        try:
            with open_hdf5(disk, "w", libver=HDF5_VERSION) as file:
                file.attrs["kind"] = np.bytes_(KIND)
                file.attrs["format"] = FORMAT
                file.attrs["railmpc_version"] = release_of("railmpc")
                rows = bytearray()
                target = file.create_group("instances")
                shelf = file.create_group("cases")
                for position, (row, group) in enumerate(instances):
                    if disk.error or pressed:
                        break
                    target.copy(group, str(position))
                    rows += row.tobytes()
                    if "meaning" not in group["legs"].attrs:
                        _bring_up_to_date(target[str(position)], row, cases)
                explain(write_array(file, "rows", np.frombuffer(rows, ROW)), "rows", OF_THE_FILE)
                for name, value in ("origins", origins), ("failures", failures):
                    explain(write_array(file, name, _as_text(json.dumps(value).encode())), name, OF_THE_FILE)
                if experiment:
                    record = write_array(file, "experiment", _as_text(experiment.text().encode()))
                    explain(record, "experiment", OF_THE_FILE)
                for index in range(len(cases)):
                    explain(write_array(shelf, str(index), _as_text(cases.text(index))), "case", OF_THE_FILE)
                names = file.create_group("names")
                for index in np.unique(np.frombuffer(rows, ROW)["case"]).tolist():
                    if disk.error or pressed:
                        break
                    tables = names.create_group(str(index))
                    for name, table in network_names(cases.build(index)).items():
                        explain(write_array(tables, name, table), name, OF_A_CASE)
        finally:
            if disk.error:
                raise OSError(disk.error.errno, disk.error.strerror, str(path))


def _bring_up_to_date(group: h5py.Group, row: Any, cases: PackedCases) -> None:
    """Give an instance of format 1 the meanings of its arrays, and the names of its legs if it lacks those too."""
    if LEG_NAMES not in group:
        old = read_instance(group, row, cases[int(row["case"])])
        write_array(group, LEG_NAMES, leg_names(old.case, old.state))
    for name, array in group.items():
        explain(array, name, OF_AN_INSTANCE)
