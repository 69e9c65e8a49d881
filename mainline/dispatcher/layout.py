"""A problem as the arrays that compiled code reads.

Times are in ticks. An event happens at least one tick after each that it waits for, so sorting by time gives a valid
order even among events of the same second, and two trains can never swap resources in no time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.problem import Problem
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel

TICKS = 2**22  # in a second; no chain of events is so long
NEVER = 2**61
NONE = -1


def wide_record(integers: str, ticks: str, floats: str = "") -> np.dtype[Any]:
    """Return a record type with 32-bit integers, 64-bit times and floats."""
    kinds = (ticks, "i8"), (floats, "f8"), (integers, "i4")
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Each `from` and `to` is a range in the array of that name. alone and least: the soonest start and the lowest cost
# so far, with no other train about. The later operations cost at least `rate` for each tick of a start after `due`.
OPERATION = wide_record(
    "train successors_from successors_to uses_from uses_to terms_from terms_to",
    "earliest latest duration alone",
    "least due rate",
)
USE = wide_record("operation resource flow", "release start_gap end_gap")
TERM = wide_record("", "threshold_s", "rate increment")
TRAIN = wide_record("first last", "", "least")  # its entry and exit, and its cost with no other train about


@by_address
class Layout(NamedTuple):
    """Operations are numbered through all trains. Two more, and two more uses for each resource, bound the lists."""

    operations: NDArray[Any]
    successors: NDArray[np.int32]
    uses: NDArray[Any]
    terms: NDArray[Any]
    trains: NDArray[Any]
    heads_from: int  # in `uses`: resource `r` has its head at `heads_from + 2 * r`, and its tail after that


def lay_out(problem: Problem) -> Layout:
    """Turn a problem into the numbered arrays that the compiled search reads."""
    flat = [operation for train in problem.trains for operation in train]
    sizes = np.array([len(train) for train in problem.trains], np.intp)
    trains = np.zeros(len(sizes), TRAIN)
    trains["last"] = sizes.cumsum() - 1
    trains["first"] = trains["last"] + 1 - sizes
    operations = np.zeros(len(flat) + 2, OPERATION)
    operations["train"][-2:] = NONE
    real = operations[:-2]
    real["train"] = np.repeat(np.arange(len(sizes)), sizes)
    real["earliest"] = [operation.earliest_s * TICKS for operation in flat]
    real["latest"] = [NEVER if op.latest_s is None else (op.latest_s + 1) * TICKS - 1 for op in flat]
    real["duration"] = [operation.min_duration_s * TICKS + 1 for operation in flat]

    counts = _ranges(real, "successors", [len(operation.successors) for operation in flat])
    successors = np.array([k for operation in flat for k in operation.successors], np.int32)
    successors += np.repeat(trains["first"][real["train"]], counts)

    # Of a resource that is listed twice, the longer release counts.
    held = [{use.resource: use for use in sorted(operation.uses)}.values() for operation in flat]
    counts = _ranges(real, "uses", list(map(len, held)))
    listed = [use for uses in held for use in uses]
    resources = {name: k for k, name in enumerate(dict.fromkeys(use.resource for use in listed))}
    uses = np.zeros(len(listed) + 2 * len(resources), USE)
    uses["operation"] = np.append(np.repeat(np.arange(len(flat)), counts), [len(flat), len(flat) + 1] * len(resources))
    uses["resource"] = [resources[use.resource] for use in listed] + [k // 2 for k in range(2 * len(resources))]
    uses["flow"][: len(listed)] = [use.flow for use in listed]
    for name in "release", "start_gap", "end_gap":
        uses[name][: len(listed)] = [getattr(use, f"{name}_s") * TICKS + 1 for use in listed]

    ordered = sorted(problem.terms)
    owners = np.array([trains["first"][term.train] + term.operation for term in ordered], np.intp)
    _ranges(real, "terms", np.bincount(owners, minlength=len(flat)).tolist())
    terms = np.array([(term.threshold_s, term.rate, term.increment) for term in ordered], TERM)
    layout = Layout(operations, successors, uses, terms, trains, len(listed))
    bound(layout)
    return layout


def _ranges(operations: NDArray[Any], name: str, counts: list[int]) -> NDArray[np.intp]:
    sizes = np.array(counts, np.intp)
    operations[f"{name}_to"] = sizes.cumsum()
    operations[f"{name}_from"] = sizes.cumsum() - sizes
    return sizes


@inlined
def cost_at(layout: Layout, o: int, time: int) -> float:
    """Return what an operation's own terms cost if it starts at a time."""
    cost = 0.0
    operation = layout.operations[o]
    for k in range(operation["terms_from"], operation["terms_to"]):
        term = layout.terms[k]
        if time // TICKS >= term["threshold_s"]:
            cost += term["increment"] + term["rate"] * (time // TICKS - term["threshold_s"])
    return cost


@kernel
def bound(layout: Layout) -> None:
    """Work out what follows from the operations' own times."""
    operations = layout.operations
    for train in layout.trains:
        for o in range(train["first"], train["last"] + 1):
            operations[o]["alone"] = NEVER if o > train["first"] else 0
            operations[o]["least"] = np.inf if o > train["first"] else 0.0
        for o in range(train["first"], train["last"] + 1):
            operation = operations[o]
            operation["alone"] = max(operation["alone"], operation["earliest"])
            if operation["alone"] > operation["latest"] or operation["least"] == np.inf:
                operation["least"] = np.inf
                continue
            operation["least"] += cost_at(layout, o, operation["alone"])
            for s in layout.successors[operation["successors_from"] : operation["successors_to"]]:
                operations[s]["alone"] = min(operations[s]["alone"], operation["alone"] + operation["duration"])
                operations[s]["least"] = min(operations[s]["least"], operation["least"])
        train["least"] = operations[train["last"]]["least"]
        for o in range(train["last"], train["first"] - 1, -1):
            _look_ahead(layout, o)


@inlined
def _look_ahead(layout: Layout, o: int) -> None:
    """Work out the least that being late at an operation will cost its train further on.

    Delays cost at least their total rate after their mean threshold. Of several ways, the mildest counts.
    """
    operation = layout.operations[o]
    least_rate = np.inf if operation["successors_to"] > operation["successors_from"] else 0.0
    latest_due = 0.0 if least_rate == 0 else -np.inf
    for s in layout.successors[operation["successors_from"] : operation["successors_to"]]:
        onward = layout.operations[s]
        rate = onward["rate"]
        moment = rate * onward["due"]
        for k in range(onward["terms_from"], onward["terms_to"]):
            rate += layout.terms[k]["rate"] / TICKS
            moment += layout.terms[k]["rate"] * (layout.terms[k]["threshold_s"] + 1)
        least_rate = min(least_rate, rate)
        latest_due = max(latest_due, (moment / rate if rate else 0.0) - operation["duration"])
    operation["rate"] = least_rate
    operation["due"] = latest_due
