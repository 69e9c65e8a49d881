"""A run's folder as a resumable output. The plant is deterministic, so replaying the saved plans resumes a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

from learn.model.store import with_shipped_model
from mpc.railway.state import Plan, State
from mpc.simulation.plant import Plant
from mpc.simulation.run import Run, Step
from railbase.errors import InputError
from railbase.output import Output, OutputKind, atomic
from railbase.output.ownership import ANYTHING, json_mark, table_mark
from railmpc.files.run.plans import PLANS_FILE, pack_step, read_plans, unpack_step, write_plans
from railmpc.files.run.results import SUMMARY_FILE, TIMETABLE_FILE, read_summary, write_results
from railmpc.files.run.setup import SETUP_FILE, Setup, read_setup, write_setup
from railmpc.files.state.measured import state_to_json
from railmpc.files.text.json_text import json_text

STATE_FILE = "state.json"
LAYOUT = OutputKind(
    "run",
    ANYTHING,
    SETUP_FILE,
    {
        SUMMARY_FILE: json_mark("case", "approach"),
        TIMETABLE_FILE: table_mark("line", "station", "service", "stop"),
        STATE_FILE: json_mark("clock", "depot_stock"),
        PLANS_FILE: ANYTHING,
    },
    parts="railmpc-run.parts",
    upgrade=with_shipped_model,
)


class RunFolder:
    """A run's folder, whose steps are pieces of a journal until the run ends and they are gathered into one file."""

    def __init__(self, output: Output[Setup], wanted: Setup) -> None:
        self._output = output
        self._wanted = wanted
        self._plans = output.path / PLANS_FILE
        self._gathered = 0  # steps in that file
        self._steps = 0
        self._afresh = False  # whether what the folder has must yet make way

    def resume(self, steps: int) -> tuple[Plant, list[Step]]:
        """Return the plant after the steps that are saved, if there are at most `steps`, and those steps."""
        if stored := self._output.stored:
            plant = Plant(self._wanted.case, stored.settings.start_s, day=stored.day)
            done = self._replay(plant)
            if done is None:
                self._output.refuse(f"{self._plans}: its plans do not fit this run, or this release of railmpc.")
            elif (made := max(len(done), self._summarised())) > steps:
                self._output.refuse(
                    f"{self._output.path}: its run has {made} steps already, and {steps} were asked for. "
                    f"It can only be extended to {made} or more."
                )
            else:
                return plant, done
        self._afresh = True
        self._gathered = self._steps = 0
        return Plant(self._wanted.case, self._wanted.settings.start_s, day=self._wanted.day), []

    def add(self, step: Step, plan: Plan) -> None:
        """Keep the next step. Only the first one of a new run changes the folder, so a false start binds nobody."""
        if self._afresh:
            self._start_afresh()
        self._output.save(str(self._steps), pack_step(self._wanted.case.network, step, plan))
        self._steps += 1

    def finish(self, run: Run, state: State) -> None:
        """Write the folder's files."""
        if self._steps > self._gathered:
            write_plans(self._plans, chain(read_plans(self._plans), self._pieces()))
        self._output.finish()
        atomic.write_text(self._output.path / STATE_FILE, json_text(state_to_json(run.case, state)))
        write_results(self._output.path, run, self._wanted.settings)

    def _summarised(self) -> int:
        """Return the steps of the finished run, whose plans may have been deleted."""
        try:
            return len(read_summary(self._output.path).step_wall_s)
        except InputError:
            return 0

    def _replay(self, plant: Plant) -> list[Step] | None:
        self._gathered = sum(1 for _ in read_plans(self._plans))
        done = []
        try:
            for record in chain(read_plans(self._plans), self._pieces()):
                step, plan = unpack_step(plant.case.network, record)
                plant.follow(plan, step.disturbed)
                done.append(step)
        except (ValueError, TypeError, KeyError):
            return None
        self._steps = len(done)
        # The steps after a damaged one followed from a plan that will now be made again.
        for name in [name for name, _ in self._output.pieces() if not name.isdecimal() or int(name) >= len(done)]:
            self._output.discard(name)
        return done

    def _pieces(self) -> Iterator[bytes]:
        pieces = (self._output.piece(str(number)) for number in count(self._gathered))
        return filter(None, takewhile(bool, pieces))

    def _start_afresh(self) -> None:
        """Remove what an earlier run has left in the folder.

        The old plans go first, so that none outlives its setup.
        """
        self._output.finish()
        for name in LAYOUT.files:
            (self._output.path / name).unlink(missing_ok=True)
        write_setup(self._output.record, self._wanted)
        self._afresh = False


@contextmanager
def open_run(folder: Path, wanted: Setup, *, overwrite: bool) -> Iterator[RunFolder]:
    """Own a folder while a run is made in it."""
    with Output(LAYOUT, folder, wanted.record(), _read, overwrite=overwrite) as output:
        yield RunFolder(output, wanted)


def _read(path: Path) -> tuple[dict[str, Any], Setup]:
    setup = read_setup(path)
    return setup.record(), setup
