"""Measure everything in docs/results/carrying.md, and write that page: `python -m benchmarks.carrying --help`."""

import logging
from functools import partial
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from time import perf_counter, process_time
from typing import Annotated, Any

import typer

import railmpc
from benchmarks.cache import cached
from benchmarks.control_room.blockages import seeded_blockage
from benchmarks.text import duration, machine, mean_share, percent, table, times
from mpc.railway.case import Case
from railbase.output.atomic import write_text

HERE = Path(__file__).parent
RIVALS: dict[str, dict[str, Any]] = {
    "default": {},
    "learned": {"improve": "times"},
    "search": {"approach": "search", "improve": "times"},
}
BLOCKAGES = range(20)
ROUNDS = 5  # The rivals' first plans take turns in so many rounds.
LABELS = 40  # So many labels are timed.
TUNING_LABELS = 60
TUNING_EPOCHS = 12

Costs = dict[str, float]


def main(
    tuned: Annotated[
        list[Path], typer.Option(help="A day to fine-tune on. The first was in view, and has the blockages.")
    ],
    unseen: Annotated[list[Path], typer.Option(help="Another day of the first one's network, to judge that on.")],
    second: Annotated[Path, typer.Option(help="A day in another city.")],
    fixed: Annotated[Path, typer.Option(help="The first day with trains of one length.")],
    work: Annotated[Path, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = Path("out/carrying"),
) -> None:
    """Measure how far the model carries the plan, and write the page.

    The page names each case by its folder. The times are measured last, and need a quiet machine.
    """
    logging.getLogger("railmpc").setLevel(logging.ERROR)
    cases = {path.name: railmpc.load_case(path) for path in (*tuned, *unseen, second, Path("harbour"))}
    days = {name: cached(work / f"{name}.json", partial(_costs, case, RIVALS)) for name, case in cases.items()}
    blocked = {"one length": railmpc.load_case(fixed), "variable length": cases[tuned[0].name]}
    savings = [[name, *_savings(case, work / name)] for name, case in blocked.items()]
    tuning = cached(work / "tuning.json", partial(_fine_tuned, tuned, unseen, work / "tuning"))
    timed = [tuned[0].name, second.name, "harbour"]
    first = {name: cached(work / f"{name}-first.json", partial(_first_plans, cases[name])) for name in timed}

    excess = {name: {rival: day[rival] / day["default"] - 1 for rival in RIVALS} for name, day in days.items()}
    real = [row for name, row in excess.items() if name != "harbour"]
    rows = [[name, percent(row["learned"]), percent(row["search"])] for name, row in excess.items()]
    rows.insert(
        -1, ["**mean of the real days**", *(percent(fmean(row[k] for row in real)) for k in ("learned", "search"))]
    )
    speeds = [
        [name, duration(one["default"]), *(times(one["default"] / one[k]) for k in ("learned", "search"))]
        for name, one in first.items()
    ]
    fields = {
        "in_view": tuned[0].name,
        "tuned": len(tuned),
        "days": table(["day", "`learned`", "`search`"], rows),
        "first": table(["case", "the default", "`learned`, times as fast", "`search`"], speeds),
        "rounds": ROUNDS,
        "blockages": len(BLOCKAGES),
        "savings": table(["trains", "the default", "`learned`", "`search`"], savings),
        "tuning_labels": TUNING_LABELS,
        "tuning_epochs": TUNING_EPOCHS,
        "tuning_s": f"{tuning['wall_s']:.0f}",
        "before": percent(fmean(excess[path.name]["learned"] for path in unseen)),
        "after": percent(fmean(tuning[path.name] / days[path.name]["default"] - 1 for path in unseen)),
        "labels": f"{round(cached(work / 'labels.json', _labels_an_hour), -2):,.0f}",
    }
    target = HERE.parents[1] / "docs" / "results" / "carrying.md"
    write_text(target, (HERE / "template.md").read_text(encoding="utf-8").format(**fields, machine=machine()))
    print(f"Wrote {target}.")


def _costs(case: Case, rivals: dict[str, dict[str, Any]]) -> Costs:
    return {name: railmpc.simulate(case, whole_day=True, **options).cost for name, options in rivals.items()}


def _hours(case: Case, blockages: list[railmpc.Blockage]) -> Costs:
    """Return the hours of all the day's journeys under each rival, and under `regular`."""
    hours = {}
    for name, options in (RIVALS | {"regular": {"approach": "regular"}}).items():
        trouble = railmpc.Disturbances(blockages=blockages)
        riders = railmpc.simulate(case, whole_day=True, disturbances=trouble, **options).riders
        assert riders
        hours[name] = riders.trips * riders.journey_min / 60
    return hours


def _savings(case: Case, work: Path) -> list[str]:
    """Return the mean share of a blockage's extra hours that each rival saves."""
    calm = cached(work / "calm.json", partial(_hours, case, []))
    days = [cached(work / f"{k}.json", partial(_hours, case, [seeded_blockage(case, k)])) for k in BLOCKAGES]
    return [
        mean_share([1 - (day[name] - calm[name]) / (day["regular"] - calm["regular"]) for day in days])
        for name in RIVALS
    ]


def _fine_tuned(tuned: list[Path], unseen: list[Path], work: Path) -> Costs:
    """Fine-tune the shipped model on some days. Return the time that took, and what the others then cost."""
    began = perf_counter()
    labels: dict[str, Any] = {"labels": "search", "effort": 1500, "rollout_steps": 3, "disturbed_share": 0}
    data = railmpc.generate(tuned, work / "data.h5", TUNING_LABELS, workers=0, **labels)
    model = railmpc.train(data, work / "model", base="shipped", epochs=TUNING_EPOCHS, learning_rate=1e-3, workers=0)
    wall_s = perf_counter() - began
    costs = {path.name: railmpc.simulate(path, model=model, improve="times", whole_day=True).cost for path in unseen}
    return costs | {"wall_s": wall_s}


def _first_plans(case: Case) -> Costs:
    state = railmpc.Plant(case, float(case.network.events["planned_s"][0])).state()
    controllers = {name: railmpc.Controller(case, **options) for name, options in RIVALS.items()}
    rounds = [{name: controller.step(state).wall_s for name, controller in controllers.items()} for _ in range(ROUNDS)]
    return {name: median(one[name] for one in rounds) for name in RIVALS}


def _labels_an_hour() -> float:
    """Return the labels with journeys that one core makes on `harbour`, with the default settings of the search."""
    with TemporaryDirectory() as folder:
        railmpc.generate("harbour", Path(folder, "warm.h5"), 2, labels="search", workers=0)
        began = process_time()
        railmpc.generate("harbour", Path(folder, "data.h5"), LABELS, labels="search", workers=0)
        return LABELS * 3600 / (process_time() - began)


if __name__ == "__main__":
    typer.run(main)
