"""Measure and write docs/mainline/displib-results.md: `python -m benchmarks.displib --help`."""

import csv
import subprocess
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from time import perf_counter
from typing import Annotated, Any

import typer

from benchmarks.cache import cached
from benchmarks.text import duration, machine, table
from railbase.output.atomic import write_text
from railmpc import mainline
from railmpc.files.corridor.agent import SHIPPED_GUIDE
from railmpc.files.tables import write_table

HERE = Path(__file__).parent
SECONDS = 10
LONG_SECONDS = 60
HARD = "wab", "nor5"  # the families on which the search does not end at once at the best known
RIVALS = "search", "learned"
RIVAL_SECONDS = 3
RIVAL_SEEDS = range(1, 13)
Rows = list[dict[str, Any]]


def main(
    problems: Annotated[Path, typer.Argument(help="A folder with a file INSTANCE.json for each.")],
    best_known: Annotated[Path, typer.Option(help="A table with instance, family, best_known and found_by.")],
    checker: Annotated[Path, typer.Option(help="A script that takes a problem and a solution, and prints the cost.")],
    longer: Annotated[list[str], typer.Option(help="An instance to give more time too.")],
    work: Annotated[Path, typer.Option(help="The solutions are kept here, and a rerun resumes.")] = Path("out/displib"),
) -> None:
    """Solve the DISPLIB instances, and write the page. Each run has one core. Leave the machine quiet meanwhile."""

    def measured(name: str, seconds: int) -> Any:
        folder = work / f"{name}-{seconds}"
        return cached(folder.with_suffix(".json"), partial(solved, problems / f"{name}.json", folder, seconds, checker))

    def duel_of(name: str, seed: int) -> Any:
        return cached(work / f"{name}-rivals-{seed}.json", partial(duel, problems / f"{name}.json", seed))

    with best_known.open(encoding="utf-8", newline="") as file:
        rows: Rows = list(csv.DictReader(file))
    trained_on = mainline.load_agent(SHIPPED_GUIDE).facts["problems"]
    unseen = [
        row | {"duels": [duel_of(row["instance"], seed) for seed in RIVAL_SEEDS]}
        for row in rows
        if row["family"].startswith(HARD) and row["instance"] not in trained_on
    ]
    rows = [row | measured(row["instance"], SECONDS) for row in rows]
    more = [
        [row["instance"], _gap(row, row["cost"]), _gap(row, measured(row["instance"], LONG_SECONDS)["cost"])]
        for row in rows
        if row["instance"] in longer
    ]
    each = ([row["instance"], int(row["best_known"]), row["found_by"], row["cost"]] for row in rows)
    fields = {
        "count": len(rows),
        "families": _families(rows),
        "trained_on": ", ".join(trained_on),
        "rivals": _rivals(unseen),
        "longer": table(["instance", f"gap after {SECONDS} s", f"after {LONG_SECONDS} s"], more),
    }
    target = HERE.parents[1] / "docs" / "mainline" / "displib-results.md"
    write_text(target, (HERE / "template.md").read_text(encoding="utf-8").format(**fields, machine=machine()))
    write_table(target.with_suffix(".csv"), ["instance", "best_known", "found_by", "railmpc"], each)
    print(f"Wrote {target}.")


def solved(path: Path, out: Path, seconds: int, checker: Path) -> dict[str, float]:
    """Solve one instance, and return its figures. The checker must accept the solution, and give its cost."""
    began = perf_counter()
    problem = mainline.load_problem(path)
    read_s = perf_counter() - began
    solution = mainline.solve_problem(problem, out=out, overwrite=True, time_limit_s=seconds)
    checked = int(subprocess.check_output([sys.executable, checker, path, out / "solution.json"]))
    if checked != solution.cost:
        raise RuntimeError(f"{path}: the checker's cost is {checked}, and ours {solution.cost}.")
    return {"cost": checked, "first_s": read_s + solution.history[0][0]}


def duel(path: Path, seed: int) -> dict[str, float]:
    """Return the cost of an instance without the guiding network, and with it."""
    solve = partial(mainline.solve_problem, mainline.load_problem(path), time_limit_s=RIVAL_SECONDS, seed=seed)
    return {method: solve(method).cost for method in RIVALS}


def _rivals(rows: Rows) -> str:
    body = []
    for family in [*dict.fromkeys(row["family"] for row in rows), ""]:
        some = [row for row in rows if row["family"].startswith(family)]
        plain, guided = ([_share(row, costs[name]) for row in some for costs in row["duels"]] for name in RIVALS)
        gains = [100 * (a - b) for a, b in zip(plain, guided, strict=True)]
        gain = f"{fmean(gains):+z.1f} ± {stdev(gains) / len(gains) ** 0.5:.1f}"
        body.append([family or "**all**", len(some), f"{fmean(plain):+z.1%}", f"{fmean(guided):+z.1%}", gain])
    return table(["family", "instances", "gap of `search`", "of `learned`", "gain in points"], body)


def _share(row: dict[str, Any], cost: float) -> float:
    return (cost - int(row["best_known"])) / max(int(row["best_known"]), 1)


def _gap(row: dict[str, Any], cost: float) -> str:
    return f"{_share(row, cost):+z.1%}"


def _families(rows: Rows) -> str:
    families = defaultdict(list)
    for row in rows:
        families[row["family"]].append(row)
    body = []
    for family, some in families.items():
        gaps = [_share(row, row["cost"]) for row in some]
        body.append(
            [
                family,
                len(some),
                f"{fmean(int(row['best_known']) for row in some):,.0f}",
                ", ".join(dict.fromkeys(row["found_by"] for row in some)),
                f"{fmean(row['cost'] for row in some):,.0f}",
                *(f"{over(gaps):+z.1%}" for over in (fmean, max)),
                sum(gap <= 0 for gap in gaps),
                duration(max(row["first_s"] for row in some)),
            ]
        )
    header = ["family", "instances", "mean best known", "found by", "railmpc", "mean gap", "worst"]
    return table([*header, "as good or better", "slowest first solution"], body)


if __name__ == "__main__":
    typer.run(main)
