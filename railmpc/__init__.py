"""Real-time rescheduling of a metro network. The names below are the public API; docs/python.md describes them."""

from importlib import import_module
from typing import Any

# Each is imported when first used, so that the command line starts at once.
_HOMES = {
    "Case": "mpc.case",
    "Controller": "railmpc.api.planning",
    "Delay": "mpc.disturbances",
    "Disturbances": "mpc.disturbances",
    "InputError": "mpc.errors",
    "Plant": "mpc.plant",
    "Surge": "mpc.disturbances",
    "compare": "railmpc.api.batches",
    "generate": "railmpc.api.batches",
    "import_gtfs": "railmpc.gtfs.importer",
    "load_case": "railmpc.files.case",
    "load_model": "railmpc.api.training",
    "load_run": "railmpc.files.run",
    "merge": "railmpc.api.batches",
    "plan": "railmpc.api.planning",
    "save_case": "railmpc.files.case",
    "simulate": "railmpc.api.simulation",
    "state_from_json": "railmpc.files.state",
    "state_to_json": "railmpc.files.state",
    "summarise": "railmpc.api.batches",
    "train": "railmpc.api.training",
    "verify": "railmpc.api.verification",
    "write_report": "railmpc.api.reporting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'railmpc' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
