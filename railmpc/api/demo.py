"""The whole pipeline on a small case with journeys: generate, train, control and report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpc.railway.blockages import Blockage
from mpc.simulation.decisions import holds_s
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.run import Run
from railbase.output.ownership import spare_stranger
from railmpc.api.datasets import generate
from railmpc.api.reporting import REPORT_FILE, write_report
from railmpc.api.simulation import simulate
from railmpc.api.training import train
from railmpc.files.case.reading import load_case
from railmpc.report.page import PAGE_MARK
from railmpc.report.picture import PICTURE_MARK, save_picture
from railmpc.report.trains import line_diagrams

CASE = "harbour"
START = "06:30"
STEPS = 42
APPROACHES = ("regular", "milp", "learned-slp", "learned")
BLOCKAGE = {"start_s": "07:30", "end_s": "08:10"}  # of the middle section of the first line
# Over the whole day: the approach, and what it may improve. With times alone, the start's lengths are kept.
WHOLE_DAY = {
    "no control": ("regular", "all"),
    "an estimate": ("search", "times"),
    "the model": ("learned", "times"),
    "model and search": ("learned", "all"),
}
DAYS = 80  # states whose whole day is labelled for the riders
BLOCKAGE_SHARE = 0.3
HORIZONS = 100  # states that are labelled by section, for the paper's approach
LABELS: dict[str, Any] = {"labels": "search", "effort": 600, "rollout_steps": 10, "workers": 0}
MEMBERS = 2
EPOCHS = 12
TIME_LIMIT_S = 1.0  # of a step's solve; with the default 10, milp alone could take five minutes
PICTURE_FILE = "time-distance.png"


@dataclass(frozen=True)
class Demo:
    """Each approach's run, and the files to look at."""

    runs: dict[str, Run]
    days: dict[str, Run]  # each of WHOLE_DAY
    picture: Path
    report: Path
    blockage: Blockage
    blocked_days: dict[str, Run]  # the same with that blockage


def demo(
    out: Path | str = "railmpc-demo",
    *,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Demo:
    """Run the pipeline into a folder, or finish what is there. `progress` is told each stage, and how far it is."""
    folder = Path(out)
    spare_stranger(folder / REPORT_FILE, PAGE_MARK, "report")
    spare_stranger(folder / PICTURE_FILE, PICTURE_MARK, "picture")
    case = load_case(CASE)
    tell = progress or (lambda stage, done, total: None)

    def begin(stage: str, total: int) -> Callable[[int, object], None]:
        tell(stage, 0, total)
        return lambda done, _: tell(stage, done, total)

    # In this process, as each worker would compile the kernels and import torch again, which is most of the work.
    days_file, horizons_file = folder / "riders.h5", folder / "horizons.h5"
    searched = begin(f"Labelling {DAYS} days of riders, some with a blockage", DAYS)
    options: dict[str, Any] = LABELS | {"overwrite": overwrite, "on_progress": lambda now: searched(now.done, now)}
    generate(case, days_file, DAYS, blockage_share=BLOCKAGE_SHARE, **options)
    searched = begin(f"Labelling {HORIZONS} states by section, as the paper counts", HORIZONS)
    generate(case.without_journeys(), horizons_file, HORIZONS, **options)
    trained = begin("Training the LSTMs for lengths and for cancellations", MEMBERS * EPOCHS)
    model = train(
        [days_file, horizons_file],
        folder / "model",
        members=MEMBERS,
        epochs=EPOCHS,
        workers=0,
        overwrite=overwrite,
        on_epoch=lambda member, epoch, last: trained(member * EPOCHS + epoch.epoch, last),
    )
    runs = {
        approach: simulate(
            case,
            folder / approach,
            approach=approach,
            model=model,
            start=START,
            steps=STEPS,
            time_limit_s=TIME_LIMIT_S,
            overwrite=overwrite,
            progress=begin(f"Controlling with {approach}", STEPS),
        )
        for approach in APPROACHES
    }
    begin("Controlling whole days", 1)
    line = case.lines[0]
    ends = dict(zip(("from_station", "to_station"), line.stations[len(line.stations) // 2 - 1 :], strict=False))
    blockage = Blockage.model_validate({"line": line.name, **ends, **BLOCKAGE})
    days, blocked_days = (
        {
            name: simulate(case, approach=approach, model=model, improve=improve, whole_day=True, disturbances=trouble)
            for name, (approach, improve) in WHOLE_DAY.items()
        }
        for trouble in (None, Disturbances(blockages=[blockage]))
    )
    begin("Drawing", 1)
    page = write_report(*reversed(runs.values()), out=folder / REPORT_FILE, overwrite=overwrite)
    diagrams = [
        replace(line_diagrams(runs[approach], 0, holds_s(runs[approach]))[0], title=f"{case.lines[0].name} line, {how}")
        for approach, how in (("regular", "regular timetable"), ("learned", "with railmpc"))
    ]
    save_picture(diagrams, folder / PICTURE_FILE)
    return Demo(runs, days, folder / PICTURE_FILE, page, blockage, blocked_days)
