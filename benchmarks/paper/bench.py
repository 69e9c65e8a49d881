"""The measurements of the page: labels, the paper's ensemble, and the comparisons of Tables 6 and 7. All resume."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import railmpc
from learn.settings import Head
from railmpc import Case, Comparison, Dataset, Ensemble, Row

LABELS: dict[str, Any] = {"nodes": 0, "rollout_steps": 12}
TRAINING: dict[str, Any] = {"architecture": "paper", "epochs": 14, "decay": 0.85, "validation": 0.04}
CELLS = (48, 96)
DROPOUTS = (0.0, 0.1, 0.5)
CURVE = (1 / 16, 1 / 4, 1)  # the shares of the labels that single members learn from
REFERENCE = "milp"
COLD_TIMES = 3  # as long as other solves have for `minlp`, in which SCIP needs some 30 seconds for its first plan
SEED = 7  # of the days, none of which was looked at while the methods were made


@dataclass(frozen=True)
class Sizes:
    """How much of everything to run. The `slow` counts are for the approaches that need SCIP or IPOPT."""

    labels: int = 20_000
    members: int = 15
    states: int = 300
    episodes: int = 20
    slow_states: int = 20
    slow_episodes: int = 3
    steps: int = 30
    time_limit_s: float = 20.0
    timed_labels: int = 40


SHORT = Sizes(800, 4, 12, 2, 1, 1, 6, 5.0, 10)


@dataclass(frozen=True)
class Bench:
    """Everything is kept under `work`, where larger counts of states and episodes extend it."""

    case: Case
    work: Path
    sizes: Sizes
    workers: int | None = None

    @cached_property
    def labels(self) -> Dataset:
        """Return the instances that the networks learn from."""
        made = railmpc.generate(self.case, self.work / "labels.h5", self.sizes.labels, workers=self.workers, **LABELS)
        return made[: self.sizes.labels]

    @cached_property
    def ensemble(self) -> Ensemble:
        """Return the paper's network, with members that differ as the paper's do."""
        return self._trained("ensemble", self.labels, members=self.sizes.members, sizes=CELLS, dropouts=DROPOUTS)

    def solver_rows(self, *, open_loop: bool) -> list[Row]:
        """Return the rows that need no training."""
        slow = self._slow(open_loop)
        cold = Row("minlp", name="minlp, cold", episodes=slow, time_limit_s=COLD_TIMES * self.sizes.time_limit_s)
        rows = [Row(REFERENCE), *[cold] * open_loop, Row("minlp-warm", episodes=slow)]
        return [*rows, Row("learned-slp", name="learned-slp, shipped"), Row("learned")]

    def learned_rows(self, *, open_loop: bool) -> list[Row]:
        """Return the rows of the paper's ensemble."""
        ways = [
            ("learned-lp", "first-feasible", None),
            ("learned-lp", "masked", None),
            ("learned-slp", "masked", None),
            ("learned-nlp", "masked", self._slow(open_loop)),
        ]
        rows = [
            Row(name, name=f"{name}, {decode}", model=self.ensemble, decode=decode, episodes=count)
            for name, decode, count in ways
        ]
        within = Row("milp-learned", name="milp-learned, within 1", model=self.ensemble, decode="masked", within=1)
        return rows + [within] * open_loop

    def curve_rows(self) -> dict[tuple[int, str], tuple[Row, Row]]:
        """Return, by the number of labels and the head, one member's rows as it stands and masked."""
        rows = {}
        for count in (round(share * self.sizes.labels) for share in CURVE):
            for head in get_args(Head):
                name = f"{head}-{count}"
                member = self._trained(name, self.labels[:count], members=1, hidden=CELLS[-1], head=head)
                plain = Row("learned-lp", name=name, model=member)
                rows[count, head] = plain, Row("learned-lp", name=f"{name}, masked", model=member, decode="masked")
        return rows

    def table(self, rows: list[Row], *, open_loop: bool) -> Comparison:
        """Add some rows to Table 6, or in closed loop to Table 7, and return all that it then has."""
        sizes = self.sizes
        return railmpc.compare(
            self.case,
            self.work / ("table-6" if open_loop else "table-7"),
            approaches=rows,
            reference=REFERENCE,
            episodes=sizes.states if open_loop else sizes.episodes,
            steps=None if open_loop else sizes.steps,
            open_loop=open_loop,
            seed=SEED,
            time_limit_s=sizes.time_limit_s,
            workers=self.workers,
        )

    def _slow(self, open_loop: bool) -> int:
        return self.sizes.slow_states if open_loop else self.sizes.slow_episodes

    def _trained(self, name: str, data: Dataset, **settings: Any) -> Ensemble:
        return railmpc.train(data, self.work / name, workers=self.workers, **TRAINING | settings)
