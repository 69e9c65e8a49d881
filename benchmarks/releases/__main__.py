"""Measure everything in docs/results/speed.md, and write that page: `python -m benchmarks.releases --help`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer

from benchmarks.cache import cached
from benchmarks.control_room.blockages import seeded_blockage
from benchmarks.speed import generated_city, probe
from benchmarks.text import duration, machine, percent, table, times
from mpc.railway.case import Case
from railbase.output.atomic import write_text
from railmpc.files.case.reading import load_case

HERE = Path(__file__).parent
WITHIN = 0.003  # of the cost of the baseline's default
EFFORTS = (0.015, 0.03, 0.06, 0.125, 0.25, 0.5)  # of the baseline
ROUNDS = 2  # The releases take turns in so many rounds.
LARGE_ROUNDS = 1
BLOCKAGES = range(20)
CITY_LINES = 30

Figures = dict[str, dict[str, float]]


def main(
    days: Annotated[list[Path], typer.Argument(help="Cases with journeys and fixed paths.")],
    earlier: Annotated[Path, typer.Option(help="A checkout of the baseline.")],
    large: Annotated[Path, typer.Option(help="A large case of the same kind.")],
    sections: Annotated[Path, typer.Option(help="A case that counts passengers by section.")],
    blocked: Annotated[Path, typer.Option(help="A case with journeys, for its blockages.")],
    work: Annotated[Path, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = Path("out/releases"),
) -> None:
    """Time this release beside an earlier one, and write the page.

    The page names each case by its folder. The costs are measured first, and then the times on a quiet machine.
    """
    efforts = {
        path: cached(work / f"{path.name}-effort.json", partial(_lowest_effort, path, earlier))
        for path in (*days, large)
    }
    found = {}
    for path, effort in efforts.items():
        jobs = {"now": (None, 1), "earlier": (earlier, 1), "lowest": (earlier, effort)}
        rounds = LARGE_ROUNDS if path == large else ROUNDS
        found[path] = cached(work / f"{path.name}.json", partial(_in_turn, path, jobs, rounds))
    both: dict[str, tuple[Path | None, float]] = {"now": (None, 1), "earlier": (earlier, 1)}
    counted = load_case(sections)
    networks = {sections.name: counted, "the generated city": generated_city(CITY_LINES, counted.control.horizon)}
    by_section = {
        name: cached(work / f"{name}.json", partial(_in_turn, case, both, ROUNDS)) for name, case in networks.items()
    }
    blockages = cached(work / "blockages.json", partial(_blockages, blocked, earlier))

    fields = {
        "days": _days(found, efforts),
        "steps": _steps({large.name: found[large], **by_section}),
        "large": large.name,
        "memory": "{:,.0f} MB, against {:,.0f} MB".format(*(found[large][name]["peak_mb"] for name in both)),
        "blockage": f"{duration(blockages['now'])}, which is {times(blockages['ratio'])} times as fast",
        "blockages": len(BLOCKAGES),
        "within": f"{WITHIN:.1%}",
        "rounds": ROUNDS,
    }
    target = HERE.parents[1] / "docs" / "results" / "speed.md"
    write_text(target, (HERE / "template.md").read_text(encoding="utf-8").format(**fields, machine=machine()))
    print(f"Wrote {target}.")


def _lowest_effort(case: Path, earlier: Path) -> float:
    def cost(effort: float) -> float:
        return float(probe(case, earlier, job="steps", effort=effort)["cost"])

    most = (1 + WITHIN) * cost(1)
    return next((effort for effort in EFFORTS if cost(effort) <= most), 1)


def _in_turn(case: Case | Path, jobs: dict[str, tuple[Path | None, float]], rounds: int) -> Figures:
    """Return the medians of each job, which is a release and an effort. Jobs that are the same are run once."""
    runs: dict[tuple[Path | None, float], list[dict[str, float]]] = {job: [] for job in jobs.values()}
    for code, effort in [*runs] * rounds:
        run = probe(case, code, job="steps", effort=effort)
        wall_s = run.pop("wall_s")
        runs[code, effort].append(run | {"first_s": wall_s[0], "median_s": median(wall_s)})
    return {name: {key: median(run[key] for run in runs[job]) for key in runs[job][0]} for name, job in jobs.items()}


def _blockages(case: Path, earlier: Path) -> dict[str, float]:
    loaded = load_case(case)
    closed = [seeded_blockage(loaded, seed).model_dump(mode="json") for seed in BLOCKAGES]
    timed: Callable[[Path | None], Any] = partial(probe, case, job="first_steps", blockages=closed)
    rounds = [(median(timed(None)), median(timed(earlier))) for _ in range(ROUNDS)]
    return {"now": median(now for now, _ in rounds), "ratio": median(then / now for now, then in rounds)}


def _faster(found: Figures, key: str, than: str = "earlier") -> str:
    return times(found[than][key] / found["now"][key])


def _change(found: Figures) -> str:
    return percent(found["now"]["cost"] / found["earlier"]["cost"] - 1)


def _days(found: dict[Path, Figures], efforts: dict[Path, float]) -> str:
    header = ["case", "cost", "the day", "times as fast", "lowest earlier effort", "times as fast as that"]
    rows = [
        [
            path.name,
            _change(one),
            duration(one["now"]["day_s"]),
            _faster(one, "day_s"),
            f"{efforts[path]:g}",
            _faster(one, "day_s", "lowest"),
        ]
        for path, one in found.items()
    ]
    return table(header, rows)


def _steps(found: dict[str, Figures]) -> str:
    keys = "first_s", "median_s"
    rows = [
        [name, _change(one), *(cell for key in keys for cell in (duration(one["now"][key]), _faster(one, key)))]
        for name, one in found.items()
    ]
    return table(["case", "cost of the day", "first step", "times as fast", "median step", "times as fast"], rows)


if __name__ == "__main__":
    typer.run(main)
