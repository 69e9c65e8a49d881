"""What the settings that an earlier release recorded in a comparison or a sweep mean in this one."""

import logging
from typing import Any

from controller.settings import ControlSettings
from learn.model.store import with_shipped_model


def upgraded(settings: ControlSettings, wanted: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """Return stored settings in the form of the `wanted` ones.

    A folder of one's own that was recorded by its name is taken to hold the same as then, with a warning.
    """
    stored = with_shipped_model(stored)
    for name in "nowcast", "recovery":
        folder = getattr(settings, name)
        if folder and stored.get(name) == folder != wanted.get(name):
            stored = stored | {name: wanted.get(name)}
            if wanted.get(name):
                logging.getLogger("railmpc").warning(
                    f"The stored results know {folder} only by its name. If it has changed since, give --overwrite."
                )
    return stored
