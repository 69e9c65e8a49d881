"""A small network that says which conflicts are worth a move. A conflict is one operation waiting for another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.layout import NONE, TICKS, Layout
from mainline.dispatcher.timetable import Timetable, event_of, free_from
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel

# What `describe` gives. The first train waits for the second. A stored agent depends on these and on the scale.
FEATURES = 12
(
    WAIT,
    WAIT_IF_SWAPPED,
    GAIN,
    FIRST_LOSS,
    SECOND_LOSS,
    FIRST_SLACK,
    SECOND_SLACK,
    FIRST_PROGRESS,
    SECOND_PROGRESS,
    SAME_WAY,
    SECOND_STANDS,
    MEAN_COST,
) = range(FEATURES)
SCALE_S = 300


@by_address
class Guide(NamedTuple):
    """A perceptron with one hidden layer. Without any hidden unit, it is not asked."""

    weights: NDArray[np.float64]  # a row for each hidden unit
    biases: NDArray[np.float64]
    outputs: NDArray[np.float64]
    features: NDArray[np.float64]  # working memory


def new_guide(layers: tuple[NDArray[np.floating], ...] | None) -> Guide:
    """Make a guide from its weights, biases and outputs, or an empty one if none are given."""
    given = layers or (np.zeros((0, FEATURES)), np.zeros(0), np.zeros(0))
    weights, biases, outputs = (np.array(layer, np.float64, order="C") for layer in given)
    return Guide(weights, biases, outputs, np.zeros(FEATURES))


@kernel
def awaited(layout: Layout, table: Timetable, o: int) -> int:
    """Return the operation of another train for which one has to wait, or NONE."""
    event = table.events[o]
    for u in range(layout.operations[o]["uses_from"], layout.operations[o]["uses_to"]):
        ahead = table.links[u]["ahead"]
        other = event_of(layout, table, ahead)["train"]
        if other != NONE and other != event["train"] and free_from(layout, table, u, ahead) == event["start"]:
            return layout.uses[ahead]["operation"]
    return NONE


@kernel
def describe(layout: Layout, table: Timetable, first: int, second: int, row: NDArray[np.float64]) -> None:
    """Fill in the guide's features of a conflict.

    Costs are given in seconds of the train's own delay, so that any objective will do.
    """
    waiting = table.events[first]
    ahead = table.events[second]
    ready = layout.operations[first]["earliest"]
    if waiting["before"] != NONE:
        ready = max(ready, table.events[waiting["before"]]["start"] + layout.operations[waiting["before"]]["duration"])
    row[WAIT] = waiting["start"] - ready
    row[WAIT_IF_SWAPPED] = ready + layout.operations[first]["duration"] - ahead["start"]
    row[GAIN] = row[WAIT] - row[WAIT_IF_SWAPPED]
    row[SECOND_STANDS] = ahead["end"] - ahead["start"] - layout.operations[second]["duration"]
    for side in range(2):
        o = second if side else first
        train = layout.trains[table.events[o]["train"]]
        rate = layout.operations[train["first"]]["rate"] or 1 / TICKS
        row[FIRST_LOSS + side] = (table.runs[table.events[o]["train"]]["cost"] - train["least"]) / rate
        row[FIRST_SLACK + side] = layout.operations[o]["due"] - table.events[o]["start"]
        row[MEAN_COST] = table.counts[0]["cost"] / len(table.runs) / rate
    for column in range(FEATURES):
        row[column] = np.arcsinh(row[column] / TICKS / SCALE_S)
    row[FIRST_PROGRESS] = _progress(layout, first)
    row[SECOND_PROGRESS] = _progress(layout, second)
    row[SAME_WAY] = _resource(layout, waiting["before"]) == _resource(layout, ahead["before"])


@inlined
def _progress(layout: Layout, o: int) -> float:
    train = layout.trains[layout.operations[o]["train"]]
    return (o - train["first"]) / (train["last"] + 1 - train["first"])


@inlined
def _resource(layout: Layout, o: int) -> int:
    if o == NONE or layout.operations[o]["uses_from"] == layout.operations[o]["uses_to"]:
        return NONE
    return layout.uses[layout.operations[o]["uses_from"]]["resource"]


@kernel
def promise(layout: Layout, table: Timetable, guide: Guide, first: int, second: int) -> float:
    """Higher, the likelier it is that a long search ends without this conflict."""
    describe(layout, table, first, second, guide.features)
    total = 0.0
    for unit in range(len(guide.biases)):
        value = guide.biases[unit]
        for column in range(FEATURES):
            value += guide.weights[unit, column] * guide.features[column]
        total += guide.outputs[unit] * max(value, 0.0)
    return total


@kernel
def list_conflicts(layout: Layout, table: Timetable, seconds: NDArray[np.int64], rows: NDArray[np.float64]) -> None:
    """Fill in the operation that each one waits for, or NONE, and the features of each such conflict."""
    for o in range(len(seconds)):
        seconds[o] = awaited(layout, table, o) if table.events[o]["routed"] else NONE
        if seconds[o] != NONE:
            describe(layout, table, o, seconds[o], rows[o])
