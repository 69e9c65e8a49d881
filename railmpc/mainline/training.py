"""Training an agent into a file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mainline.dispatcher.problem import Problem
from mainline.methods import training
from mainline.methods.agent import Agent, Progress, silent
from mainline.model.corridor import Corridor
from mainline.model.scenario import Railway
from mainline.settings import METHOD
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public, require
from railbase.output import Output, OutputKind
from railmpc.files.corridor.agent import MARK, load_agent, save_agent
from railmpc.files.experiment.recording import recorded
from railmpc.mainline.outputs import fingerprint, problem_fingerprint


@public
@recorded("mainline train")
def train(
    corridors: Corridor | Sequence[Corridor],
    method: str = METHOD,
    *,
    out: Place | None = None,
    seed: int = 0,
    episodes: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Agent:
    """Train an agent on random delays, and return it.

    Args:
        corridors: A loaded corridor. The method `learned` also takes a list of them.
        method: `learned`, `ddqn`, `muzero` or `q-table`.
        out: The agent's file. One that was trained with the same settings is loaded instead, and a training that was
            stopped is resumed.
        seed: Decides the days, the first weights and the exploration.
        episodes: How many random days to train on. The default depends on the method.
        overwrite: Whether to train again and replace the file.
        progress: Is told the work done and the work wanted.
    """
    corridors = [corridors] if isinstance(corridors, Corridor) else corridors
    for corridor in corridors:
        require("A corridor", corridor, Corridor)
    episodes = training.training_episodes(method, len(corridors), seed, episodes)
    railways = [Railway(corridor) for corridor in corridors]
    work = partial(training.train, railways, method, seed, episodes, progress)
    if out is None:
        return work(None)
    settings = {"method": method, "corridor": list(map(fingerprint, corridors)), "seed": seed, "episodes": episodes}
    return _into(out, settings, overwrite, work)


@public
@recorded("mainline train")
def train_guide(
    problems: Sequence[Problem],
    *,
    out: Place | None = None,
    seed: int = 0,
    episodes: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Agent:
    """Train the agent that guides `solve_problem`, on the solutions of long searches, and return it.

    Args:
        problems: Loaded problems.
        out: As for `train`.
        seed: Decides the searches and the first weights.
        episodes: How many searches to learn from. By default, one for each problem.
        overwrite: Whether to train again and replace the file.
        progress: Is told the searches done and the searches wanted.
    """
    for problem in problems:
        require("A problem", problem, Problem)
    if not problems:
        raise InputError("There is no problem to train on. Name some.")
    episodes = training.checked_episodes(seed, len(problems) if episodes is None else episodes)
    work = partial(training.train_guide, problems, seed, episodes, progress)
    settings = {
        "method": "guide",
        "problem": list(map(problem_fingerprint, problems)),
        "seed": seed,
        "episodes": episodes,
    }
    return work(None) if out is None else _into(out, settings, overwrite, work)


def _into(out: Place, settings: dict[str, Any], overwrite: bool, work: Callable[[Output[Agent]], Agent]) -> Agent:
    with Output(OutputKind("agent", MARK), Path(out), settings, _read, overwrite=overwrite) as output:
        if output.stored and not overwrite:
            return output.stored
        agent = work(output)
        record = {"experiment": output.experiment.text()} if output.experiment else {}
        agent = replace(agent, facts=agent.facts | {"settings": output.settings} | record)
        save_agent(agent, output.path)
        output.finish()
    return agent


def _read(path: Path) -> tuple[dict[str, Any], Agent]:
    agent = load_agent(path)
    return agent.facts.get("settings", {}), agent
