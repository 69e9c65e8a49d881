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


def main(
    cases: Annotated[list[str] | None, typer.Argument(help="Cases that nothing was tuned on.")] = None,
    tuned: Annotated[list[str] | None, typer.Option(help="Cases that were. The first is the one timed.")] = None,
    work: Annotated[Path | None, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = None,
    short: Annotated[bool, typer.Option("--short", help="A few of everything, and the page stays in --work.")] = False,
) -> None:
    """Measure whole days by section, and write the page.

    The costs are measured on every core, and then the times on one.
    """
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
    found["lp"] = cached(work / f"lp-{PackedCases.of([timed]).digests()[0]}.json", partial(speed.against_one_lp, timed))
    found["compiling_s"] = cached(work / "compiling.json", speed.compile_time_s)
    for name, group in groups.items():
        for case, row in zip(group, found[name], strict=True):
            path = work / "first" / f"{PackedCases.of([case]).digests()[0]}.json"
            row["first_plans"] = cached(path, partial(speed.first_plans, case, row["best"]))

    folder = work if short else HERE.parent / "docs" / "results"
    page.plot({row["name"]: row["first_plans"] for row in found["unseen"] + found["tuned"]}, folder / "first-plan.png")
    fields = page.fields(found) | {"machine": machine(), "timed": page.short_name(timed.name)}
    write_text(folder / "benchmarks.md", (HERE / "template.md").read_text(encoding="utf-8").format(**fields))
    print(f"Wrote {folder / 'benchmarks.md'}.")


if __name__ == "__main__":
    typer.run(main)
