"""A sweep's folder as a resumable output. Days are saved one by one, and gathered at the end."""

import json
from collections.abc import Mapping
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from controller.settings import ControlSettings
from controller.sweep.results import SweepPoint
from controller.upgrade import upgraded
from railbase.output import Output, OutputKind
from railbase.output.ownership import json_mark, table_mark
from railmpc.files.sweep.results import POINTS_FILE, SWEEP_FILE, load_sweep


class SweepFolder(Output[list[SweepPoint]]):
    """The values are no part of its settings, so that it can gain points."""

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        chosen: ControlSettings,
        others: Mapping[str, str],
        *,
        overwrite: bool,
    ) -> None:
        """Open a sweep's folder. `others` are the further files that will be written there, each with its mark."""
        files = {POINTS_FILE: table_mark("approach"), **others}
        mark = json_mark("kind") + r'\s*"railmpc sweep"'
        upgrade = partial(upgraded, chosen, settings)
        layout = OutputKind(
            "sweep", mark, SWEEP_FILE, files, parts="sweep.parts", pieces="[0-9a-f]{32}", upgrade=upgrade
        )
        super().__init__(layout, folder, settings, _read, overwrite=overwrite)

    def points(self) -> list[SweepPoint]:
        """Return what the folder has already, finished or not."""
        return [*(self.stored or []), *(SweepPoint.model_validate_json(data) for _, data in self.pieces())]

    def add(self, point: SweepPoint) -> None:
        """Store the result of one day of the sweep."""
        name = sha256(json.dumps([point.approach, point.values]).encode()).hexdigest()[:32]
        self.save(name, point.model_dump_json().encode())


def _read(path: Path) -> tuple[dict[str, Any], list[SweepPoint]]:
    stored = load_sweep(path.parent)
    return stored.settings, [stored.regular, *stored.points]
