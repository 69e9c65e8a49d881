"""Judge a model on labelled instances: by its accuracy, its feasibility, and what its plans cost."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

from datagen.bundles import Bundle, Choose, bundles_of, work_through
from datagen.dataset import Dataset
from learn.labelled import Labelled, blocked, calm, labelled_problems, labelled_recovery
from learn.model.ensemble import Ensemble
from learn.recovery.model import RecoveryEnsemble
from mpc.day_problem import DayProblem
from mpc.railway.network import NONE
from mpc.recovery.features import describe
from mpc.search.decode import FAILED, Proposal, decode, likeliest
from mpc.search.rounds import improve
from railbase.executor import Executor

HOLDS_EFFORT = 200  # the work for each call with which a proposal's holds are chosen


@dataclass(frozen=True)
class Score:
    """How one member, or the ensemble, did on the calm instances. A share is None where there was nothing to count.

    Attributes:
        accuracy: The share of the free legs whose best-scored length is the label's.
        feasible: The share of the instances whose best-scored lengths can be run as they stand.
        failures: How many of the others failed for each reason.
        repaired: The share of the instances that can be run once the lengths are fitted to the depots.
        excess: How much more than the labels the plans cost, as a share, with their lengths fitted and their holds
            optimised. It is the geometric mean over the instances, and one that cannot be repaired has the fallback.
    """

    accuracy: float | None
    feasible: float | None
    failures: dict[str, int]
    repaired: float | None
    excess: float | None


@dataclass(frozen=True)
class Evaluation:
    """An evaluation says how well a model predicts some labels. Evaluate a model on data that it was not trained on.

    Attributes:
        instances: How many calm instances were tried.
        members: Each member's `Score`, in the model's order.
        ensemble: The `Score` of taking each instance's cheapest member. It is feasible where any member is.
        blockages: How many instances with a blockage were tried.
        found: The share of the stretches that their labels cancel which the model would cancel too.
        right: The share of those that the model would cancel which the labels cancel too.
    """

    instances: int
    members: list[Score]
    ensemble: Score
    blockages: int = 0
    found: float | None = None
    right: float | None = None


class _Answer(NamedTuple):
    """One member's answer on one instance. `cost` is a multiple of the label's, and NaN if the label costs nothing."""

    legs: int
    right: int
    failure: str | None
    repaired: bool
    cost: float


def score_members(
    model: Ensemble, datasets: Sequence[Dataset], executor: Executor, choose: Choose = calm
) -> Evaluation:
    """Let each member plan each of the chosen calm instances."""
    done = sorted(
        (k, found) for k, _, found in work_through(bundles_of(datasets, choose), partial(_try, model), executor)
    )
    answers = [row for _, found in done for row in found]
    cheapest = [min(row, key=lambda answer: answer.cost) for row in answers]
    together = [
        best._replace(failure=best.failure if all(answer.failure for answer in row) else None)
        for best, row in zip(cheapest, answers, strict=True)
    ]
    return Evaluation(len(answers), [_score([row[k] for row in answers]) for k in range(len(model))], _score(together))


def score_cancellations(
    model: RecoveryEnsemble, datasets: Sequence[Dataset], executor: Executor, choose: Choose = blocked
) -> dict[str, Any]:
    """Return the figures of an `Evaluation` that are about the chosen instances with a blockage."""
    done = work_through(bundles_of(datasets, choose), partial(_cancel, model), executor)
    blockages, wanted, proposed, both = sum((counts for _, _, counts in done), np.zeros(4, int)).tolist()
    return {"blockages": blockages, "found": _share(both, wanted), "right": _share(both, proposed)}


def _try(model: Ensemble, bundle: Bundle) -> list[list[_Answer]]:
    model.check_fits(bundle.case)
    answers = []
    for labelled in labelled_problems(bundle, for_riders=model.architecture.sees_the_day):
        problem = labelled.problem
        proposals = list(model.propose(problem, range(len(model))))
        label_cost = problem.cost() if problem.run(labelled.choice) else 0.0
        answers.append([_answer(labelled, proposal, label_cost) for proposal in proposals])
    return answers


def _answer(labelled: Labelled, proposal: Proposal, label_cost: float) -> _Answer:
    problem = labelled.problem
    free = problem.horizon.legs["start_move"] != NONE
    units, failure = likeliest(problem, proposal)
    repaired = decode(problem, proposal, patience=0.5) != FAILED
    if not repaired:
        problem.run(problem.read(None, regular=True) if isinstance(problem, DayProblem) else problem.fallback)
    else:
        improve(problem, HOLDS_EFFORT, inf, times_only=True)
    cost = problem.cost()
    right = int((units == labelled.choice.units)[free].sum())
    return _Answer(
        int(free.sum()), right, failure, repaired, cost / label_cost if min(cost, label_cost) > 0 else np.nan
    )


def _score(answers: Sequence[_Answer]) -> Score:
    costs = np.array([answer.cost for answer in answers if not np.isnan(answer.cost)])
    return Score(
        accuracy=_share(sum(answer.right for answer in answers), sum(answer.legs for answer in answers)),
        feasible=_share(sum(not answer.failure for answer in answers), len(answers)),
        failures=dict(Counter(answer.failure for answer in answers if answer.failure).most_common()),
        repaired=_share(sum(answer.repaired for answer in answers), len(answers)),
        excess=float(np.expm1(np.log(costs).mean())) if len(costs) else None,
    )


def _cancel(model: RecoveryEnsemble, bundle: Bundle) -> Any:
    """Count the blockages, and the open stretches that the labels cancel, that the model does, and that both do."""
    counts = np.zeros(4, int)
    for recovery, wanted in map(labelled_recovery, bundle):
        proposed = (next(model.propose(*describe(recovery)))[1] > 0) & (recovery.stretches.rows["open"] == 1)
        counts += 1, wanted.sum(), proposed.sum(), (wanted & proposed).sum()
    return counts


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
