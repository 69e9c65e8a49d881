"""Solving a DISPLIB problem, and keeping its solution in a folder."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

from mainline.dispatcher import solving
from mainline.dispatcher.check import faults
from mainline.dispatcher.problem import Event, Problem
from mainline.dispatcher.solving import Budget, Solution
from mainline.methods.agent import Agent
from mainline.methods.guide import policy as guide
from mainline.settings import METHOD, Options
from railbase.errors import InputError
from railbase.executor import MAX_WORKERS
from railbase.inputs.arguments import Place, public
from railbase.messages import quote
from railbase.output import Output, OutputKind, atomic
from railbase.output.ownership import json_mark
from railbase.settings import Range
from railmpc.files.corridor.agent import SHIPPED_GUIDE, load_agent
from railmpc.files.displib import SOLUTION_MARK, load_problem, read_events, solution_text
from railmpc.files.experiment.recording import recorded
from railmpc.mainline.outputs import problem_fingerprint, read_record, write_record
from railmpc.mainline.problem_report import report_html
from railmpc.report.page import PAGE_MARK

SUMMARY = "summary.json"
SOLUTION = "solution.json"
REPORT = "report.html"
SAVE_S = 10.0  # between two saves of the best solution so far
LAYOUT = OutputKind(
    "solution", json_mark("settings", "sha256"), SUMMARY, {SOLUTION: SOLUTION_MARK, REPORT: PAGE_MARK}, pieces=""
)


@public
@recorded("mainline solve")
def solve_problem(
    problem: Problem | Place,
    method: str | None = None,
    agent: Agent | None = None,
    *,
    out: Place | None = None,
    overwrite: bool = False,
    time_limit_s: float = Options.time_limit_s,
    effort: float | None = None,
    workers: int = 1,
    seed: int = Options.seed,
) -> Solution:
    """Dispatch the trains of a DISPLIB problem, and return the checked solution.

    Args:
        problem: A loaded problem, or its file.
        method: `learned`, the default, in which a network picks the conflicts to try, or `search`, which has none.
        agent: For `learned`, one from `train_guide` in place of the shipped one.
        out: A folder for the solution, its figures and its report. The search goes on from a solution that is there.
        overwrite: Whether to start afresh, and to replace the solution of another problem.
        time_limit_s: The seconds for which it improves the solution, without reading and compiling.
        effort: Stop after a thousand times so many moves for each train, so that the result can be repeated.
        workers: How many cores search.
        seed: Decides the moves.
    """
    options = Options.of({"seed": seed, "time_limit_s": time_limit_s, "effort": effort})
    Range(1, MAX_WORKERS).check("number of workers", workers)
    budget = Budget(options.time_limit_s, options.effort, workers, options.seed, _guide(method or METHOD, agent))
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    if out is None:
        return solving.solve(problem, budget)
    settings = {"problem": problem_fingerprint(problem)}
    with Output(LAYOUT, Path(out), settings, lambda path: read_record(path, "problem"), overwrite=overwrite) as output:
        start = _stored_events(output.path / SOLUTION, problem) if output.stored and not overwrite else None
        keeper = _Keeper(output.path, settings, budget)
        try:
            solution = solving.solve(problem, budget, start, keeper.see)
        except KeyboardInterrupt:
            keeper.save_the_last()
            raise
        keeper.save(solution)
        atomic.write_text(output.path / REPORT, report_html(solution))
    return solution


def _guide(method: str, agent: Agent | None) -> tuple[Any, ...] | None:
    if method not in (METHOD, "search"):
        raise InputError(f"The method {quote(method)} does not solve DISPLIB problems. Choose {METHOD} or search.")
    if agent and (method != METHOD or agent.method != guide.METHOD):
        raise InputError(f"Only {METHOD} takes an agent here, and that must have been trained on DISPLIB problems.")
    return guide.layers_of((agent or load_agent(SHIPPED_GUIDE)).weights) if method == METHOD else None


def _stored_events(path: Path, problem: Problem) -> list[Event] | None:
    if not path.exists():
        return None
    try:
        events = read_events(path, problem)
        for fault in faults(problem, events):
            raise InputError(f"{path}: it is not valid, as {fault}.")
    except InputError as error:
        raise InputError(f"{error} To start afresh, give --overwrite.") from None
    return events


class _Keeper:
    """Saves the first solution at once, and the best one now and then."""

    def __init__(self, folder: Path, settings: dict[str, Any], budget: Budget) -> None:
        self._folder = folder
        self._settings = settings
        self._budget = budget
        self._due = -inf
        self._best: Callable[[], Solution] | None = None

    def see(self, best: Callable[[], Solution]) -> None:
        self._best = best
        if monotonic() >= self._due:
            self.save(best())

    def save_the_last(self) -> None:
        if self._best:
            self.save(self._best())

    def save(self, solution: Solution) -> None:
        """Write a solved corridor's files.

        The summary goes first, so that the same command finishes an interrupted folder.
        """
        figures = {name: getattr(solution, name) for name in ("cost", "bound", "proven", "moves", "history")}
        budget = self._budget
        search = {
            "time_limit_s": budget.time_s,
            "effort": budget.effort,
            "workers": budget.workers,
            "seed": budget.seed,
        }
        write_record(self._folder / SUMMARY, self._settings, problem=solution.problem.name, **search, **figures)
        atomic.write_text(self._folder / SOLUTION, solution_text(solution.cost, solution.events))
        (self._folder / REPORT).unlink(missing_ok=True)  # it showed another solution
        self._due = monotonic() + SAVE_S
