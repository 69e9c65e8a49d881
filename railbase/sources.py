"""The file from which a case or a model was loaded, so that an experiment that is given the object can record it."""

import weakref
from typing import TypeVar

T = TypeVar("T")

_sources: dict[int, str] = {}  # by the object's id, as a case has no hash


def loaded_from(source: str, loaded: T) -> T:
    """Remember an object's source for as long as it lives, and return the object. A changed copy has no source."""
    if id(loaded) not in _sources:
        weakref.finalize(loaded, _sources.pop, id(loaded), None)
    _sources[id(loaded)] = source
    return loaded


def source_of(loaded: object) -> str | None:
    """Return the absolute path or the name by which an object can be loaded again, if it has one."""
    return _sources.get(id(loaded))
