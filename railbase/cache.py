"""Where compiled code is kept when Numba finds no place, as with a read-only installation and no home folder."""

import logging
import os
import stat
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numba


def keep_compiled(dispatcher: Any) -> Any:
    """Turn on a Numba function's cache if there is any place for one, and return the function."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        if folder := _spare_folder():
            _with_cache_in(folder, dispatcher.enable_caching)
    return dispatcher


def _with_cache_in(folder: Path, enable: Callable[[], None]) -> None:
    config: Any = numba.config
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        enable()
    except RuntimeError:  # the disk is full, so the code is compiled each time
        pass
    finally:
        config.CACHE_DIR = usual


@cache
def _spare_folder() -> Path | None:
    folder = _private_folder()
    outcome = f"is kept in {folder}" if folder else "is made again by every command"
    logging.getLogger("railmpc").info(
        f"Numba can write to none of its usual folders, so the compiled code {outcome}. "
        "To choose a place, set NUMBA_CACHE_DIR to a folder that you can write to."
    )
    return folder


def _private_folder() -> Path | None:
    """Return a folder for the compiled code that only this user can write to.

    Loading the cache runs what is in it, so nobody else may be able to write there.
    """
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(gettempdir(), f"railmpc-compiled-{os.getuid()}")
        folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    shared = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return folder if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not shared else None
