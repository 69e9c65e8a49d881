"""Measure everything in docs/results/paper.md, and write that page: `python -m benchmarks.paper --help`."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import railmpc
from benchmarks.cache import cached
from benchmarks.labels import measure_labels
from benchmarks.paper import page
from benchmarks.paper.bench import SHORT, Bench, Sizes
from benchmarks.text import machine
from datagen.cases import PackedCases
from railbase.executor import available_cores
from railbase.output.atomic import write_text
from railbase.settings import BOUND_S

HERE = Path(__file__).parent
COUNT = typer.Option(help="In place of the form's own count.")


def main(
    case: Annotated[str, typer.Argument(help="The case of the tables.")] = "three-lines",
    feed: Annotated[list[Path] | None, typer.Option(help="A further case whose gap is to be certified.")] = None,
    work: Annotated[Path | None, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = None,
    short: Annotated[bool, typer.Option("--short", help="A few of everything, and the page stays in --work.")] = False,
    workers: Annotated[
        int | None, typer.Option(help="The number of local processes. Default: one for each core.")
    ] = None,
    labels: Annotated[int | None, COUNT] = None,
    states: Annotated[int | None, COUNT] = None,
    episodes: Annotated[int | None, COUNT] = None,
    slow_states: Annotated[int | None, COUNT] = None,
    slow_episodes: Annotated[int | None, COUNT] = None,
) -> None:
    """Measure the paper's tables, and write the page. The full form takes hours, most of them in the solvers."""
    loaded = railmpc.load_case(case).without_journeys()
    given = {"labels": labels, "states": states, "episodes": episodes}
    given |= {"slow_states": slow_states, "slow_episodes": slow_episodes}
    counts = {name: count for name, count in given.items() if count}
    sizes = replace(SHORT if short else Sizes(), **counts)
    work = work or Path("out", "paper", f"{PackedCases.of([loaded]).digests()[0][:8]}-{sizes.labels}")
    bench = Bench(loaded, work, sizes, workers or available_cores())

    rows = {loop: bench.solver_rows(open_loop=loop) + bench.learned_rows(open_loop=loop) for loop in (True, False)}
    curve = bench.curve_rows()
    opened = bench.table([*rows[True], *(row for pair in curve.values() for row in pair)], open_loop=True)
    closed = bench.table(rows[False], open_loop=False)
    limit_s = sizes.time_limit_s if short else BOUND_S
    bounds = {
        path.name: railmpc.bound(path, work / "bounds" / f"{path.name}.json", time_limit_s=limit_s)
        for path in (Path(case), *(feed or []))
    }
    batches = cached(work / "labels.json", partial(measure_labels, loaded, sizes.timed_labels, 20 if short else 50))

    fields = asdict(sizes) | {"case": loaded.name, "machine": machine(), "bound_s": limit_s}
    fields["counts"] = "".join(f" --{name.replace('_', '-')} {count}" for name, count in counts.items())
    fields |= {"open_table": page.beside_the_paper(opened, rows[True]), "curve": page.curve(opened, curve)}
    fields |= {"closed_table": page.beside_the_paper(closed, rows[False]), "bounds": page.bounds(bounds)}
    fields |= page.ratios(opened) | page.batches(batches)
    folder = work if short else HERE.parents[1] / "docs" / "results"
    write_text(folder / "paper.md", (HERE / "template.md").read_text(encoding="utf-8").format(**fields))
    print(f"Wrote {folder / 'paper.md'}. Each table's folder in {work} has it in LaTeX, and as a figure.")


if __name__ == "__main__":
    typer.run(main)
