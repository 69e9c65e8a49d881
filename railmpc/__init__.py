"""Real-time rescheduling of a metro network. The public API is below, and docs/reference/api.md describes it."""

from importlib import import_module

from railmpc._packages import claim_names

claim_names()

# __init__.pyi lists the same names for editors. Each is imported when first used, so that the command starts at once.
_HOMES = {
    "controller.comparison.results": ("Comparison",),
    "controller.comparison.rows": ("Row",),
    "controller.seams.protocols": ("Policy", "Proposer"),
    "controller.seams.situation": ("Situation",),
    "controller.sweep.results": ("Sweep", "SweepPoint"),
    "datagen.dataset": ("Dataset",),
    "datagen.generate": ("Progress",),
    "datagen.instance": ("Instance",),
    "datagen.summary": ("Summary",),
    "learn.evaluation": ("Evaluation", "Score"),
    "learn.model.ensemble": ("Ensemble",),
    "learn.training.checkpoint": ("Epoch",),
    "learn.training.nowcast.fit": ("TrainedNowcast",),
    "learn.training.recovery.fit": ("TrainedRecovery",),
    "mpc.cost.own": ("CostTerm",),
    "mpc.cost.term": ("Departure",),
    "mpc.horizon.names": ("Calls", "Legs", "Stretches"),
    "mpc.railway.blockages": ("Blockage",),
    "mpc.railway.case": ("Case",),
    "mpc.railway.changes": ("Transfer",),
    "mpc.railway.journeys": ("Journeys",),
    "mpc.railway.standards": ("Standards",),
    "mpc.railway.state": ("Counts", "Later", "Plan", "State", "Told"),
    "mpc.railway.turnbacks": ("Turnback",),
    "mpc.riders.figures": ("Riders", "Verdict"),
    "mpc.search.decode": ("Proposal",),
    "mpc.simulation.diagrams": ("Diagrams",),
    "mpc.simulation.disturbances": ("Delay", "Disturbances", "Surge"),
    "mpc.simulation.run": ("Run", "Solve", "Step"),
    "mpc.verification.audit": ("Audit",),
    "mpc.verification.checker": ("Fault",),
    "railbase.errors": ("InputError",),
    "railmpc.api.bounding": ("Bound", "bound"),
    "railmpc.api.comparing": ("compare",),
    "railmpc.api.datasets": ("generate", "merge", "summarise"),
    "railmpc.api.exporting": ("export",),
    "railmpc.api.following": ("follow",),
    "railmpc.api.inputs": ("load_model",),
    "railmpc.api.nowcasting": ("train_nowcast",),
    "railmpc.api.planning": ("Controller", "Decision", "plan"),
    "railmpc.api.plant": ("Plant",),
    "railmpc.api.programs": ("write_program",),
    "railmpc.api.realtime": ("Snapshot", "read_trip_updates", "write_trip_updates"),
    "railmpc.api.recovering": ("train_recovery",),
    "railmpc.api.reporting": ("write_report",),
    "railmpc.api.simulation": ("simulate",),
    "railmpc.api.sweeping": ("sweep",),
    "railmpc.api.training": ("evaluate", "train"),
    "railmpc.api.verification": ("verify",),
    "railmpc.files.case.reading": ("load_case",),
    "railmpc.files.case.writing": ("save_case",),
    "railmpc.files.run.results": ("load_run",),
    "railmpc.files.state.instructions": ("Instruction",),
    "railmpc.files.state.measured": ("state_from_json", "state_to_json"),
    "railmpc.gtfs.importer": ("Imported", "import_gtfs"),
    "railmpc.realtime.updates": ("Matching",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("railbase.release").release_of("railmpc")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'railmpc' has no attribute '{name}'")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
