"""What a wrong forecast costs over whole days, with each nowcast, against knowing the day."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import railmpc
from benchmarks.cache import cached
from controller.recipe import Recipe
from controller.settings import ControlSettings
from datagen.cases import PackedCases
from learn.nowcast.model import LearnedNowcast
from mpc.railway.case import Case

NOWCASTS = ("none", "ratio", "learned")


def forecast_losses(
    forecast: Case, actuals: Sequence[Case], work: Path, nowcasts: Sequence[str] = NOWCASTS
) -> list[dict[str, Any]]:
    """Return a row for each actual day: its cost when `known`, and by what share each nowcast's is higher,
    as `losses`.
    """
    rows = []
    for actual in actuals:
        known = _cost(work, actual, None, None, "none")
        losses = {name: _cost(work, forecast, actual, None, name) / known - 1 for name in nowcasts}
        rows.append({"known": known, "losses": losses})
    return rows


def right_forecast_losses(
    case: Case, seeds: Sequence[int], work: Path, nowcasts: Sequence[str] = NOWCASTS
) -> list[dict[str, Any]]:
    """Return each nowcast's loss on days that are Poisson draws around the forecast, against trusting that forecast."""
    actual = None if case.journeys else case  # or the forecast would be told what was drawn
    rows = []
    for seed in seeds:
        known = _cost(work, case, actual, seed, "none")
        losses = {name: _cost(work, case, actual, seed, name) / known - 1 for name in nowcasts}
        rows.append({"known": known, "losses": losses})
    return rows


def mean_losses(rows: Sequence[dict[str, Any]]) -> dict[str, float]:
    """Return each nowcast's mean loss over the days."""
    return {name: sum(row["losses"][name] for row in rows) / len(rows) for name in rows[0]["losses"]}


def _cost(work: Path, case: Case, actual: Case | None, seed: int | None, nowcast: str) -> float:
    used = Recipe(settings=ControlSettings(nowcast=nowcast)).used_nowcast
    name = used.fingerprint if isinstance(used, LearnedNowcast) else nowcast
    day = hashlib.sha256(repr([*PackedCases.of([case, actual or case]).digests(), seed]).encode()).hexdigest()[:16]

    def measure() -> float:
        return railmpc.simulate(case, actual=actual, seed=seed, nowcast=nowcast, whole_day=True).cost

    return float(cached(work / "forecast" / f"{day}-{name}.json", measure, quiet=True))


def main(
    forecast: Annotated[Path, typer.Argument(help="The case whose demand is the forecast.")],
    actuals: Annotated[list[Path] | None, typer.Argument(help="Cases of the same network, for other days.")] = None,
    nowcast: Annotated[list[str] | None, typer.Option(help=f"Default: {', '.join(NOWCASTS)}.")] = None,
    seeds: Annotated[int, typer.Option(help="Days on which the forecast is right.")] = 2,
    journeys: Annotated[bool, typer.Option(help="Without them, riders are counted by section.")] = True,
    work: Annotated[Path, typer.Option(help="Finished days are kept here.")] = Path("out/benchmarks"),
) -> None:
    """Print each nowcast's loss on each day, and the means."""
    names = nowcast or NOWCASTS
    loaded = map(railmpc.load_case, [forecast, *(actuals or [])])
    case, *days = (case if journeys else case.without_journeys() for case in loaded)
    _show([str(path) for path in actuals or []], forecast_losses(case, days, work, names))
    _show([f"seed {seed}" for seed in range(seeds)], right_forecast_losses(case, range(seeds), work, names))


def _show(titles: list[str], rows: list[dict[str, Any]]) -> None:
    if rows:
        for title, losses in zip([*titles, "mean"], [*(row["losses"] for row in rows), mean_losses(rows)], strict=True):
            print(f"{title}: " + ", ".join(f"{name} {loss:+.2%}" for name, loss in losses.items()))


if __name__ == "__main__":
    typer.run(main)
