"""Our packages have plain names, which a user's own `mpc.py` or `controller.py` would take from them.

Python looks beside the script first, and a name can mean only one module. So ours take their names as soon as railmpc
is imported, and a script that needs both gets one message. This module can import none of them.
"""

import symtable
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import NoReturn

PACKAGES = ("railbase", "mpc", "datagen", "learn", "controller", "mainline")
HOME = Path(__file__).parents[1]


def claim_names() -> None:
    """Load each package that a user's file hides. Raise `ImportError` if that file has been imported already."""
    for name in PACKAGES:
        ours = PathFinder.find_spec(name, [str(HOME)])
        found = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        if not (ours and ours.loader and found) or _place(found) == _place(ours):
            continue
        if name in sys.modules:
            raise _clash(name, _place(found))
        package = sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(package)
        vars(package)["__getattr__"] = _explaining(name, _place(found))


def _place(spec: ModuleSpec) -> Path:
    """Return a module's file, or a package's folder."""
    return Path(next(iter(spec.submodule_search_locations or ()), spec.origin or spec.name)).resolve()


def _explaining(name: str, hidden: Path) -> Callable[[str], NoReturn]:
    """Explain a clash with a user's package of the same name as one of ours.

    A later `import controller` gives our package. What it was meant to give shows when a name is asked of it.
    """

    def missing(attribute: str) -> NoReturn:
        if _defines(hidden, attribute) and not _has_module(HOME / name, attribute):
            raise _clash(name, hidden)
        raise AttributeError(f"module '{name}' has no attribute '{attribute}'")

    return missing


def _defines(place: Path, attribute: str) -> bool:
    if attribute.startswith("__"):
        return False
    source = place / "__init__.py" if place.is_dir() else place
    with suppress(OSError, SyntaxError, ValueError, KeyError):
        if symtable.symtable(source.read_text("utf-8-sig"), str(source), "exec").lookup(attribute).is_local():
            return True
    return _has_module(place, attribute)


def _has_module(folder: Path, name: str) -> bool:
    return PathFinder.find_spec(name, [str(folder)]) is not None


def _clash(name: str, place: Path) -> ImportError:
    return ImportError(
        f"{place} has the same name as railmpc's package `{name}`, and one program cannot import both. "
        f"Rename it, for example to my_{place.name}, and import it by that name."
    )
