"""Measure and write docs/results/control-room.md: `python -m benchmarks.control_room --help`."""

import logging
from dataclasses import asdict
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

import railmpc
from benchmarks.cache import cached
from benchmarks.control_room import blockages, feeds, page
from benchmarks.control_room.bad_days import bad_day
from benchmarks.control_room.soak import soak
from benchmarks.control_room.states import STATES_A_DAY, flawed_day
from benchmarks.text import machine
from datagen.cases import PackedCases
from mpc.railway.case import Case
from railbase.output.atomic import write_text

HERE = Path(__file__).parent
BLOCKAGES = range(60)
TIMED = range(20)  # of the blockages, those whose first step is timed
BAD_DAYS = range(300)
REPLAYED = range(100, 160)  # of the bad days
STATES = 1000
STEPS = 50_000  # of the long run
DAYS_A_FILE = 50
SNAPSHOT = "trip-updates.pb"


def main(
    fixed: Annotated[Path, typer.Argument(help="A case with journeys, whose trains have one length.")],
    variable: Annotated[Path, typer.Option(help="The same network with trains that can be split.")],
    live: Annotated[list[Path], typer.Option(help=f"An imported case, whose folder also has a real {SNAPSHOT}.")],
    replay: Annotated[Path, typer.Option(help="A script that recounts the riders of CASE.toml, JOURNEYS.csv and RUN.")],
    draw: Annotated[Path, typer.Option(help="A script that writes the town and the bad day of a SEED into a FOLDER.")],
    work: Annotated[Path, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = Path("out/control"),
) -> None:
    """Measure the control room's figures, and write their page.

    This takes about two hours on one core. The times are measured last, and need a quiet machine.
    """
    logging.getLogger("railmpc").setLevel(logging.ERROR)
    case = railmpc.load_case(fixed)
    found = {
        "blockages": blocked_days(case, work),
        "bad_days": bad_days(draw, work),
        "replayed": replayed_days(draw, replay, work),
        "states": cached(work / "states.json", flawed_states),
        "follow": followed_days(railmpc.load_case(variable), work),
        "snapshots": {path.name: feeds.planned_snapshot(railmpc.load_case(path), path / SNAPSHOT) for path in live},
        "soak": soaked_days(work),
        "times": cached(_folder(work, case) / "times.json", partial(blockages.first_steps, case, TIMED)),
    }
    target = HERE.parents[1] / "docs" / "results" / "control-room.md"
    template = (HERE / "template.md").read_text(encoding="utf-8")
    write_text(target, template.format(**page.fields(found), machine=machine()))
    print(f"Wrote {target}.")


def blocked_days(case: Case, work: Path) -> dict[str, Any]:
    """Run the calm day and each blockage under each approach."""

    def day(name: str, approach: str, closed: list[railmpc.Blockage]) -> Any:
        path = _folder(work, case) / f"{name}-{approach}.json"
        return cached(path, lambda: asdict(blockages.ridden_day(case, approach, closed)))

    days = []
    for seed in BLOCKAGES:
        blockage = blockages.seeded_blockage(case, seed)
        days.append({name: day(str(seed), name, [blockage]) for name in blockages.APPROACHES} | blockage.model_dump())
    return {"calm": {name: day("calm", name, []) for name in blockages.APPROACHES}, "days": days}


def bad_days(draw: Path, work: Path) -> dict[str, list[dict[str, float]]]:
    """Return the figures of each bad day, without control and with it."""
    return {
        name: [cached(work / "bad" / f"{seed}-{name}.json", partial(bad_day, draw, seed, name)) for seed in BAD_DAYS]
        for name in ("regular", "learned")
    }


def replayed_days(draw: Path, replay: Path, work: Path) -> list[dict[str, float]]:
    """Return the figures of those bad days that have a blockage."""
    days = (
        cached(work / "bad" / f"{seed}.json", partial(blockages.replayed_day, draw, seed, replay)) for seed in REPLAYED
    )
    return [day for day in days if day]


def flawed_states() -> list[dict[str, Any]]:
    """Plan from ten flawed states of each random day, and return the results."""
    return [asdict(planned) for seed in range(STATES // STATES_A_DAY) for planned in flawed_day(seed)]


def followed_days(case: Case, work: Path) -> dict[str, dict[str, float]]:
    """Follow days on which different things go wrong, and return each day's figures under the name of its trouble."""
    closed = [blockages.seeded_blockage(case, 0)]
    days = {
        "nothing": railmpc.Disturbances(),
        "a delay an hour on each line": railmpc.Disturbances(delays_per_hour=1),
        "those delays and the first blockage": railmpc.Disturbances(delays_per_hour=1, blockages=closed),
    }
    return {
        name: cached(_folder(work, case) / f"follow-{k}.json", partial(feeds.both_ways, case, trouble))
        for k, (name, trouble) in enumerate(days.items())
    }


def soaked_days(work: Path) -> list[dict[str, Any]]:
    """Run random disturbed days until they have `STEPS` steps in all, and return each day's record."""
    days: list[dict[str, Any]] = []
    for first in count(0, DAYS_A_FILE):
        if sum(day["steps"] for day in days) >= STEPS:
            break
        days += cached(work / "soak" / f"{first}.json", partial(_soaked, range(first, first + DAYS_A_FILE)))
    return days


def _soaked(seeds: range) -> list[dict[str, Any]]:
    return [asdict(soak(seed)) for seed in seeds]


def _folder(work: Path, case: Case) -> Path:
    return work / PackedCases.of([case]).digests()[0]


if __name__ == "__main__":
    typer.run(main)
