"""What prices and limits do to a real city's plan: `python -m benchmarks.operable CASE` prints a table."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

import railmpc
from benchmarks.text import table
from controller.sweep.grid import variant, with_fleet
from mpc.simulation.decisions import hold_count

FREE: dict[str, Any] = dict.fromkeys(
    ["hold_price", "crowded_price", "length_change_price", "max_changes_per_hour", "min_change_s"]
)
HEADER = ["plan", "unit-km", "saved", "mean wait", "changes", "peak units", "crowded", "holds", "standards missed"]


def main(
    case: Annotated[Path, typer.Argument(help="An imported case with journeys.")],
    change_price: Annotated[float, typer.Option(help="The price of a change of length in its own row.")] = 300,
    crowded: Annotated[float, typer.Option(help="The `max_crowded_share` in its own row.")] = 0.08,
    fleet: Annotated[float, typer.Option(help="The share of the fleet in its own row.")] = 0.8,
) -> None:
    """Run a whole day for each row, and verify it."""
    imported = railmpc.load_case(case)
    free = variant(imported, FREE)
    cases = {
        "`regular`": free,
        "No price or limit": free,
        f"`length_change_price = {change_price:g}`": variant(free, {"length_change_price": change_price}),
        f"`max_crowded_share = {crowded:g}`": variant(free, {"max_crowded_share": crowded}),
        f"{fleet:.0%} of the fleet": with_fleet(free, fleet),
        "The import's prices and limits": imported,
        f"Those, and {fleet:.0%} of the fleet": with_fleet(imported, fleet),
    }
    runs = {name: _verified(one, "learned" if k else "regular") for k, (name, one) in enumerate(cases.items())}
    print(table(HEADER, [[name, *_cells(run, runs["`regular`"])] for name, run in runs.items()]))


def _verified(case: railmpc.Case, approach: str) -> railmpc.Run:
    with TemporaryDirectory() as folder:
        run = railmpc.simulate(case, folder, approach=approach, whole_day=True)
        if faults := railmpc.verify(case, folder).faults:
            raise RuntimeError(f"The run is not valid: {faults[0]}")
    return run


def _cells(run: railmpc.Run, regular: railmpc.Run) -> list[str]:
    assert run.riders and run.riders.unit_km and regular.riders and regular.riders.unit_km
    return [
        f"{run.riders.unit_km:,.0f}",
        f"{1 - run.riders.unit_km / regular.riders.unit_km:.1%}",
        f"{run.riders.wait_min:.2f} min",
        f"{run.length_changes:,}",
        f"{run.peak_units:,} of {run.day.fleet.sum():,}",
        f"{run.riders.crowded_share:.1%}",
        f"{hold_count(run):,}",
        ", ".join(f"`{verdict.standard}`" for verdict in run.standards if not verdict.met) or "none",
    ]


if __name__ == "__main__":
    typer.run(main)
