"""Which days are held out to validate on. Steps of one day resemble each other, so a day is never split."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datagen.bundles import Choose
from datagen.dataset import Dataset, fingerprint_of
from railbase.errors import InputError

KEY_DIGITS = 12

log = logging.getLogger("railmpc")


@dataclass(frozen=True)
class Split:
    """What a model is validated on.

    Attributes:
        held_out: The days of the instances that are validated on.
        trained_on: A key for each day of a case that the model or its bases were trained on.
        fixed: The datasets that have those instances, if they are not those that are trained on.
    """

    held_out: NDArray[np.int64]
    trained_on: frozenset[str]
    fixed: Sequence[Dataset] = ()

    def record(self) -> dict[str, Any]:
        """Return the split as a model records it."""
        return {"validation_days": self.held_out.tolist(), "trained_on": " ".join(sorted(self.trained_on))}


def split_days(
    datasets: Sequence[Dataset],
    choose: Choose,
    share: float,
    seed: int,
    base: Mapping[str, Any] | None = None,
    *,
    shuffled: bool = False,
    fixed: Sequence[Dataset] = (),
) -> Split:
    """Split the days of the chosen instances by a hash of each, so that a day stays on its side as data is added.

    `base` is the training record of a model that is fine-tuned, whose days keep their sides whatever the seed is.
    A training that was begun with `shuffled` days keeps that split. With `fixed` datasets that have chosen instances,
    those are validated on, and no day is held out.
    """
    keys = _keys(datasets, choose)
    before = _split_of(base or {}, datasets)
    if keys and (apart := _keys(fixed, choose)):
        trained_on = before.trained_on | keys.keys()
        if shared := len(trained_on & apart.keys()):
            raise InputError(
                f"{fixed[0].path}: {shared:,} of the {len(apart):,} days to validate on are also trained on, now or by "
                "the base model. Generate the validation set with another --seed, or with other --actual days."
            )
        return Split(np.unique(list(apart.values())), trained_on, fixed)
    if fixed:
        kind = choose.__name__
        log.warning(f"{fixed[0].path} has no {kind} instance to validate on, so some {kind} days are held out.")
    days = np.unique(np.fromiter(keys.values(), np.int64))
    if len(days) < 2:
        raise InputError(
            f"{datasets[0].path}: training needs instances from at least 2 days, and the data has {len(days)}. "
            "Generate more instances."
        )
    if shuffled:
        held_out = _shuffled(days, share, seed)
    else:
        unseen = np.setdiff1d(days, [day for key, day in keys.items() if key in before.trained_on]).astype(np.int64)
        if not len(unseen):
            raise InputError(
                f"{datasets[0].path}: the base model was trained on every one of these days, so none is left to "
                "validate on. Generate more instances."
            )
        draws = np.array([int(_digest(f"{seed} {day}"), 16) / 16**KEY_DIGITS for day in unseen.tolist()])
        count = np.clip(np.count_nonzero(draws < share), 1, len(days) - 1)
        held_out = np.union1d(unseen[draws.argsort()[:count]], np.intersect1d(unseen, before.held_out))
        if len(held_out) == len(days):
            held_out = unseen[draws.argsort()[:count]]
    held = set(held_out.tolist())
    return Split(np.sort(held_out), before.trained_on | {key for key, day in keys.items() if day not in held})


def _split_of(training: Mapping[str, Any], datasets: Sequence[Dataset]) -> Split:
    """Return a model's split. Where it recorded none, that is worked out if its data begins these datasets."""
    if "trained_on" in training:
        return Split(np.array(training["validation_days"], np.int64), frozenset(training["trained_on"].split()))
    settings = training.get("settings", {})
    wanted = settings.get("datasets", [])
    count = training.get("instances", 0) if len(wanted) == 1 else None
    found = {fingerprint_of(dataset.cases, dataset.rows[:count]): dataset for dataset in datasets}
    if not wanted or not found.keys() >= set(wanted):
        return Split(np.zeros(0, np.int64), frozenset())
    keys = _keys([found[name] for name in wanted], lambda rows: np.arange(len(rows)) < (count or len(rows)))
    held_out = _shuffled(np.unique(list(keys.values())), settings["validation"], settings["seed"])
    held = set(held_out.tolist())
    return Split(held_out, frozenset(key for key, day in keys.items() if day not in held))


def _shuffled(days: NDArray[np.int64], share: float, seed: int) -> NDArray[np.int64]:
    return np.random.default_rng(seed).permutation(days)[: np.clip(round(share * len(days)), 1, len(days) - 1)]


def _keys(datasets: Sequence[Dataset], choose: Choose) -> dict[str, int]:
    """Return the day of each key. One seed is another day on another case."""
    keys = {}
    for dataset in datasets:
        cases = dataset.cases.digests()
        for case, day in dataset.rows[choose(dataset.rows)][["case", "day"]].tolist():
            keys[_digest(f"{cases[case]} {day}")] = day
    return keys


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:KEY_DIGITS]
