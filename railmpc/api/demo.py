"""The whole pipeline on a small case with journeys: generate, train, control and report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from mpc.simulation.decisions import holds_s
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
APPROACHES = ("regular", "milp", "learned-lp", "learned")
# Over the whole day: the approach, and its effort. Without the search, the model's lengths stand against an estimate's.
WHOLE_DAY = {
    "no control": ("regular", 1),
    "an estimate alone": ("search", 0),
    "the model alone": ("learned", 0),
    "model and search": ("learned", 1),
}
INSTANCES = 150
DAYS = 100  # states whose whole day is labelled
MEMBERS = 2
EPOCHS = 15
GAP = 0.05  # of the labels; proving the default would take most of the demo's time
TIME_LIMIT_S = 1.0  # of a step's solve; with the default 10, milp alone could take five minutes
PICTURE_FILE = "time-distance.png"


@dataclass(frozen=True)
class Demo:
    """Each approach's run, and the files to look at."""

    runs: dict[str, Run]
    days: dict[str, Run]  # each of WHOLE_DAY
    picture: Path
    report: Path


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
    labelled = begin(f"Solving {INSTANCES} states for labels", INSTANCES)
    data = folder / "data.h5"
    generate(
        case, data, INSTANCES, gap=GAP, workers=0, overwrite=overwrite, on_progress=lambda now: labelled(now.done, now)
    )
    searched = begin(f"Searching {DAYS} whole days for labels", DAYS)
    generate(
        case,
        folder / "days.h5",
        DAYS,
        labels="search",
        whole_day=True,
        workers=0,
        overwrite=overwrite,
        on_progress=lambda now: searched(now.done, now),
    )
    trained = begin(f"Training {MEMBERS} LSTMs", MEMBERS * EPOCHS)
    model = train(
        [data, folder / "days.h5"],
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
    days = {
        name: simulate(case, approach=approach, model=model, effort=effort, whole_day=True)
        for name, (approach, effort) in WHOLE_DAY.items()
    }
    begin("Drawing", 1)
    page = write_report(*reversed(runs.values()), out=folder / REPORT_FILE, overwrite=overwrite)
    diagrams = [
        replace(line_diagrams(runs[approach], 0, holds_s(runs[approach]))[0], title=f"{case.lines[0].name} line, {how}")
        for approach, how in (("regular", "regular timetable"), ("learned", "with railmpc"))
    ]
    save_picture(diagrams, folder / PICTURE_FILE)
    return Demo(runs, days, folder / PICTURE_FILE, page)
