"""Measure everything in docs/results/riders.md, and write that page: `python -m benchmarks.riders --help`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from benchmarks.cache import cached
from benchmarks.forecast import forecast_losses, right_forecast_losses
from benchmarks.riders import days, page
from benchmarks.station_counts import errors, hourly_loads
from benchmarks.text import machine
from datagen.cases import PackedCases
from mpc.railway.case import Case
from railbase.output.atomic import write_text
from railmpc.files.case.reading import load_case

HERE = Path(__file__).parent
SEEDS = 4  # days on which the forecast is right


def main(
    case: Annotated[Path, typer.Argument(help="One day's true journeys. It is the other days' forecast.")],
    tuned: Annotated[list[Path], typer.Option(help="Another day, which was in view when settings were chosen.")],
    unseen: Annotated[list[Path], typer.Option(help="Another day, which was not.")],
    estimated: Annotated[list[Path], typer.Option(help="The first day, imported from station counts.")],
    second: Annotated[Path, typer.Option(help="One day's true journeys in another city.")],
    large: Annotated[Path, typer.Option(help="A large case with journeys, for its memory.")],
    replay: Annotated[Path, typer.Option(help="A script that recounts the riders of CASE.toml, JOURNEYS.csv and RUN.")],
    work: Annotated[Path, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = Path("out/riders"),
) -> None:
    """Measure the figures on real riders, and write the page.

    The page names each case by its folder. The times are measured last, and need a quiet machine.
    """

    def kept(kind: str, day: Case, measure: Any) -> Any:
        return cached(work / f"{kind}-{PackedCases.of([day]).digests()[0]}.json", partial(measure, day))

    first = load_case(case)
    found: dict[str, Any] = {"first": kept("riders", first, days.riders_days), "days": {}, "losses": {}}
    for kind, paths in {"tuned": tuned, "unseen": unseen}.items():
        others = {path.name: load_case(path) for path in paths}
        found["days"] |= {name: kept("riders", day, days.riders_days) for name, day in others.items()}
        found["losses"][kind] = dict(zip(others, forecast_losses(first, list(others.values()), work), strict=True))
    found["right"] = right_forecast_losses(first, range(SEEDS), work)
    found["estimates"] = {path.name: errors(hourly_loads(first), hourly_loads(load_case(path))) for path in estimated}
    other = load_case(second)
    found["second"] = kept("riders", other, days.riders_days)
    found["large"] = cached(work / f"{large.name}.json", partial(days.commands_on, large)) | {"name": large.name}
    found["times"] = kept("times", first, partial(days.riders_times, replay=replay))
    found["paths"] = kept("paths", other, days.path_choices)

    target = HERE.parents[1] / "docs" / "results" / "riders.md"
    fields = page.fields(found, case.name) | {"machine": machine(), "seeds": SEEDS}
    write_text(target, (HERE / "template.md").read_text(encoding="utf-8").format(**fields))
    print(f"Wrote {target}.")


if __name__ == "__main__":
    typer.run(main)
