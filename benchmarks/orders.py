"""How well orders stand when `follow` works through blockages: `python -m benchmarks.orders CASE...` prints a table."""

import json
import logging
from collections import Counter
from functools import partial
from itertools import pairwise
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

import railmpc
from benchmarks.cache import cached
from benchmarks.control_room.blockages import seeded_blockage
from benchmarks.control_room.replay import followed_day
from benchmarks.text import mean_share, table
from datagen.cases import PackedCases
from mpc.railway.orders import LISTED_HOLD_S

STEP_S = 120  # between snapshots
BEFORE_S = 600  # of calm running before a blockage
AFTER_S = 3600
HEADER = ["case", "rules", "orders", "changed or withdrawn", "late", "late, as the track closed", "saving kept"]


def main(
    cases: Annotated[list[Path], typer.Argument(help="Imported cases, each with a `notice_s` and a `revision_price`.")],
    seeds: Annotated[int, typer.Option(help="The blockages on each.")] = 20,
    first_seed: Annotated[int, typer.Option(help="The seed of the first blockage.")] = 200,
    work: Annotated[Path, typer.Option(help="Measurements are kept here, and a rerun resumes.")] = Path("out/orders"),
) -> None:
    """Follow each blockage with the case's own notice and price, and with neither."""
    logging.getLogger("railmpc").setLevel(logging.ERROR)  # or each replay would warn of its clock
    rows = []
    for path in cases:
        case = railmpc.load_case(path)
        notice_s = max(line.notice_s for line in case.lines)
        found = {}
        for name, rules in ("neither", {"notice_s": 0, "revision_price": 0}), ("notice and price", {}):
            ruled = _by_the_minute(case, rules)
            digest = PackedCases.of([ruled]).digests()[0][:12]
            found[name] = [
                cached(work / f"{digest}-{seed}.json", partial(followed, ruled, seed, notice_s), quiet=True)
                for seed in range(first_seed, first_seed + seeds)
            ]
        for name, days in found.items():
            counts = (f"{sum(day.get(key, 0) for day in days):,}" for key in ("orders", "revised", "late", "at news"))
            kept = [day["saved"] / free["saved"] for day, free in zip(days, found["neither"], strict=True)]
            total = sum(day["saved"] for day in days) / sum(day["saved"] for day in found["neither"])
            rows.append([path.name, name, *counts, f"{total:.0%} in all, and {mean_share(kept)} on the mean"])
    print(table(HEADER, rows))


def followed(case: railmpc.Case, seed: int, notice_s: float) -> dict[str, float]:
    """Return what one blockage's plans save against waiting it out, and the counts of their orders."""
    blockage = seeded_blockage(case, seed)
    trouble = railmpc.Disturbances(blockages=[blockage])
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    start_s = STEP_S * ceil(max(blockage.start_s - BEFORE_S, first_s) / STEP_S)
    steps = int((min(blockage.end_s + AFTER_S, last_s) - start_s) // STEP_S)
    regular = railmpc.simulate(case, approach="regular", start=start_s, steps=steps, disturbances=trouble)
    with TemporaryDirectory() as folder:
        run = followed_day(case, start_s, steps, trouble, Path(folder))
        log = list(map(json.loads, Path(folder, "plans", "log.jsonl").read_text("utf-8").splitlines()))
    return {"saved": regular.cost - run.cost, **count_orders(log, notice_s, blockage.start_s)}


def count_orders(log: list[dict[str, Any]], notice_s: float, news_s: float) -> Counter[str]:
    """Count a log's orders, those that changed before they were due, and the late ones.

    An order other than a hold is late if it is given, changed or withdrawn inside the notice. That is counted apart if
    it came with the first plan that knew of the blockage.
    """
    counts = Counter({"orders": len({_name(order) for plan in log for order in plan["actions"]})})
    for before, after in pairwise(log):
        clock_s = after["clock"]
        old, new = ({(_name(order), _content(order)): order for order in plan["actions"]} for plan in (before, after))
        revised = [order for key, order in old.items() if key not in new and _due_s(order) > clock_s]
        added = [order for key, order in new.items() if key not in old and _due_s(order) >= clock_s]
        late = {
            _name(order) for order in revised + added if order["kind"] != "hold" and order["at_s"] < clock_s + notice_s
        }
        counts["revised"] += len(revised)
        counts["at news" if before["clock"] < news_s <= clock_s else "late"] += len(late)
    return counts


def _due_s(order: dict[str, Any]) -> float:
    return float(order["departure_s"] - LISTED_HOLD_S if order["kind"] == "hold" else order["at_s"])


def _name(order: dict[str, Any]) -> tuple[Any, ...]:
    return order["kind"], order["line"], order["service"], order["stop"]


def _content(order: dict[str, Any]) -> Any:
    return order["departure_s"] if order["kind"] == "hold" else order["units"] * (order["kind"] == "length")


def _by_the_minute(case: railmpc.Case, rules: dict[str, int]) -> railmpc.Case:
    """Return the case with a step for each snapshot, the same horizon, and other rules on every line."""
    data = case.model_dump()
    data["control"] |= {"step_s": STEP_S, "horizon": round(case.control.horizon * case.control.step_s / STEP_S)}
    return railmpc.Case.model_validate(data | {"lines": [line | rules for line in data["lines"]]})


if __name__ == "__main__":
    typer.run(main)
