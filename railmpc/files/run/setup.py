"""What a run was given: its settings, its case and its drawn day, in one file that loads without running code."""

import json
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from pydantic import ConfigDict

from mpc.railway.case import DESCRIPTIVE, Case
from mpc.railway.journeys import Journeys
from mpc.simulation.day import Day
from mpc.simulation.disturbances import Disturbances
from railbase.errors import InputError
from railbase.inputs.fields import Clock, Part
from railbase.inputs.validation import validate
from railbase.output import atomic
from railbase.output.differences import difference
from railbase.output.versions import refuse_newer

FORMAT = 1
SETUP_FILE = "railmpc-run.npz"
_ARRAYS = [field.name for field in fields(Day) if field.name not in ("journeys", "blockages")]


class RunSettings(Part):
    """These settings are all that a run's steps depend on, but for the case.

    Each of the `ControlSettings` is a further key.
    """

    model_config = ConfigDict(extra="allow")

    approach: str
    model: str | None = None  # its fingerprint
    policy: str | None = None  # the identity of a user's own
    cost_terms: str | None = None  # likewise
    start_s: Clock
    seed: int | None = None
    actual: str | None = None  # the digest of another case's demand
    disturbances: Disturbances = Disturbances()


@dataclass(frozen=True, eq=False)
class Setup:
    """The day is kept as drawn, since NumPy does not promise the same draws from a seed in every release."""

    case: Case
    settings: RunSettings
    day: Day

    def record(self) -> dict[str, Any]:
        """Return all that must be the same for a run to be resumed. The keys that only describe the case may differ."""
        return {"case": self.case.model_dump(exclude=DESCRIPTIVE), **self.settings.model_dump()}


def write_setup(path: Path, setup: Setup) -> None:
    """Write a run's setup, all or nothing."""
    header = {"format": FORMAT, "settings": setup.settings.model_dump(), "case": setup.case.model_dump()}
    if setup.day.journeys and setup.day.journeys is not setup.case.journeys:
        header["journeys"] = setup.day.journeys.dump()
    arrays = {name: getattr(setup.day, name) for name in _ARRAYS}
    with atomic.replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_setup(path: Path) -> Setup:
    """Read a run's setup, and check that its day fits its case."""
    damaged = InputError(f"{path}: it is damaged. Restore it, or simulate again.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            header = dict(json.loads(stored["header"].tobytes()))
            refuse_newer(path, header.get("format"), FORMAT)
            arrays = {name: stored[name].astype(float) for name in _ARRAYS}
            journeys = Journeys.of(header["journeys"]) if "journeys" in header else None
            case = dict(header["case"])
            settings = dict(header["settings"])
    except InputError:
        raise
    except (BadZipFile, zlib.error, KeyError, ValueError, TypeError, EOFError, MemoryError, RuntimeError):
        raise damaged from None
    given = validate(Case, case, path)
    try:
        if journeys:
            given.paths.refuse_unjoined(journeys)
    except ValueError:
        raise damaged from None
    fleet = np.nan_to_num(arrays["fleet"]).astype(np.int32)
    chosen = validate(RunSettings, settings, path)
    blockages = tuple(chosen.disturbances.blockages)
    day = Day(**arrays | {"fleet": fleet}, journeys=journeys or given.journeys, blockages=blockages)
    setup = Setup(given, chosen, day)
    network = setup.case.network
    sizes = {"fleet": len(network.depots), "early": len(network.queues), "forecast_early": len(network.queues)}
    for name, values in arrays.items():
        if values.shape != (sizes.get(name, len(network.events)),) or not (np.isfinite(values) & (values >= 0)).all():
            raise damaged
    return setup


def case_difference(stored: Case, given: Case) -> str | None:
    """Return the first way in which two cases differ, apart from the keys that only describe them."""
    return difference(stored.model_dump(exclude=DESCRIPTIVE), given.model_dump(exclude=DESCRIPTIVE), "case")
