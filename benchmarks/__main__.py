"""Measure everything in docs/results/benchmarks.md, and write that page: `python -m benchmarks --help`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks import days, page, speed
from benchmarks.cache import cached
from benchmarks.text import machine
from datagen.cases import PackedCases
from learn.model.store import shipped_ensemble
from railbase.executor import open_executor
from railbase.output.atomic import write_text
from railmpc.files.case.reading import load_case

HERE = Path(__file__).parent
TIMED_NETWORKS = 4  # of the generated ones, for a first plan
MOST_TIMED_CALLS = 50_000  # on more, the baseline's first plans alone take minutes


def main(
    cases: Annotated[list[str] | None, typer.Argument(help="Cases that nothing was tuned on.")] = None,
    tuned: Annotated[list[str] | None, typer.Option(help="Cases that were. The first is the one timed.")] = None,
    earlier: Annotated[Path | None, typer.Option(help="A checkout of an earlier release, to time beside this.")] = None,
    work: Annotated[Path | None, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = None,
    short: Annotated[bool, typer.Option("--short", help="A few of everything, and the page stays in --work.")] = False,
) -> None:
    """The costs are measured on every core, and then the times on one."""
    work = work or Path("out", "benchmark", shipped_ensemble().fingerprint[:8] + "-short" * short)
    groups = {
        "unseen": [load_case(name).without_journeys() for name in cases or []],
        "generated": days.fresh_networks(2 if short else 12),
        "tuned": [load_case(name).without_journeys() for name in tuned or ["three-lines"]],
    }
    every = [case for group in groups.values() for case in group]
    with open_executor(None) as executor:
        rows = iter(days.whole_days(every, work, executor))
        found: dict[str, Any] = {name: [next(rows) for _ in group] for name, group in groups.items()}
        found["seeded"] = days.seeded_days(6 if short else 500, work, executor)

    timed = groups["tuned"][0]
    name = f"steps-{PackedCases.of([timed]).digests()[0]}.json"
    found["steps"] = cached(work / name, partial(speed.step_times, timed, 4 if short else 30, earlier))
    found["compiling"] = cached(work / "compiling.json", partial(speed.compile_times, earlier))
    found["first_plans"] = {}
    for name, group in groups.items():
        for case, row in list(zip(group, found[name], strict=True))[: TIMED_NETWORKS if name == "generated" else None]:
            if row["calls"] <= MOST_TIMED_CALLS:
                path = work / "first" / f"{PackedCases.of([case]).digests()[0]}.json"
                found["first_plans"][case.name] = cached(path, partial(speed.first_plans, case, row["best"], earlier))

    folder = work if short else HERE.parent / "docs" / "results"
    page.plot(found["first_plans"], folder / "first-plan.png")
    fields = page.fields(found) | {"machine": machine(), "timed": page.short_name(timed.name)}
    write_text(folder / "benchmarks.md", (HERE / "template.md").read_text(encoding="utf-8").format(**fields))
    print(f"Wrote {folder / 'benchmarks.md'}.")


if __name__ == "__main__":
    typer.run(main)
