"""Opening HDF5 files in the one way that is safe on shared storage, and reading only what stands in them."""

from functools import reduce
from typing import IO, Any

import h5py

CACHE_BYTES = 1 << 17  # of HDF5's metadata as stored. In memory it takes thirty times that.


class Elsewhere(Exception):
    """A part of a file stands in another file. The message is that part's name."""


def open_hdf5(source: IO[bytes], mode: str, **options: Any) -> h5py.File:
    """Open a file without locks, which fail on network storage. None is needed, as no file changes once it is named.

    HDF5 is never told the name, as it would then refuse to let the same process open the file with locks.
    """
    file = h5py.File(source, mode, locking=False, **options)
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = CACHE_BYTES
    file.id.set_mdc_config(cache)
    return file


def own_part(group: h5py.Group, path: str) -> Any:
    """Return a group or an array by its path, or raise `Elsewhere` if it is linked or stored outside the file.

    With a file that `open_hdf5` opened, HDF5 takes every other file for the same one, and misreads it or crashes.
    """
    return reduce(_member, filter(None, path.split("/")), group.file if path.startswith("/") else group)


def _member(group: h5py.Group, name: str) -> Any:
    kind = group.id.links.get_info(name.encode()).type
    if kind == h5py.h5l.TYPE_SOFT:
        return own_part(group, group.get(name, getlink=True).path)
    part = group[name] if kind == h5py.h5l.TYPE_HARD else None
    if part is None or (isinstance(part, h5py.Dataset) and (part.is_virtual or part.external)):
        raise Elsewhere(f"{group.name.rstrip('/')}/{name}")
    return part
