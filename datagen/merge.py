"""Joining datasets. The shards of one batch join into the dataset that the whole batch would have made."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.dataset import LAYOUT, Dataset, fingerprint_of, makers
from datagen.writer import real_file, write_dataset
from railbase.errors import InputError
from railbase.output import Output
from railbase.output.experiment import Experiment

log = logging.getLogger("railmpc")


def merge_datasets(datasets: Sequence[Dataset], out: Path, *, overwrite: bool = False) -> None:
    """Write the cases and the instances of some datasets into one file, each of them once."""
    if not datasets:
        raise InputError("There is no dataset to merge. Give at least one.")
    out = real_file(out)
    cases, origins, rows, failures = _renumbered(datasets)
    kept = _without_repeats(rows)
    one_batch = len(origins) == 1 and all(dataset.whole for dataset in datasets)
    if len(origins) == 1:
        kept = kept[np.argsort(rows["index"][kept])]
    made = set(rows[["origin", "index"]].tolist())
    failed = list({key: one for one in failures if (key := (one["origin"], one["index"])) not in made}.values())
    sources = [(dataset, position) for dataset in datasets for position in range(len(dataset))]

    def instances() -> Iterator[tuple[Any, h5py.Group]]:
        for k in kept.tolist():
            dataset, position = sources[k]
            yield from ((rows[k], group) for _, group in dataset.stored([position]))

    content = {"fingerprint": fingerprint_of(cases, rows[kept])}
    with Output(replace(LAYOUT, implied={}), out, content, _read_fingerprint, overwrite=overwrite) as output:
        batch = _batch_of(datasets) if one_batch else None
        write_dataset(
            out,
            cases,
            origins,
            instances(),
            sorted(failed, key=lambda one: (one["origin"], one["index"])),
            batch or output.experiment,
        )
        output.finish()
    if one_batch:
        _warn_of_batch(out, rows[kept], [one["index"] for one in failed], batch)


def _renumbered(datasets: Sequence[Dataset]) -> tuple[PackedCases, list[dict[str, Any]], NDArray[Any], list[Any]]:
    """Return the cases and the origins of all datasets, and all their rows and failures with the numbers of those."""
    digests = [dataset.cases.digests() for dataset in datasets]
    alike = all(own == digests[0] for own in digests)  # then a case that takes two turns keeps both
    cases: dict[object, bytes] = {}
    origins: list[dict[str, Any]] = []
    meanings: list[dict[str, Any]] = []  # the origins as any release would have them
    tables, failures = [], []
    for dataset, own in zip(datasets, digests, strict=True):
        keys = range(len(own)) if alike else own
        cases |= zip(keys, dataset.cases.packed, strict=True)
        places = {key: k for k, key in enumerate(cases)}
        origin_of = []
        for origin in dataset.origins:
            if (meaning := {**LAYOUT.implied, **origin, "format": None}) not in meanings:
                meanings.append(meaning)
                origins.append(origin)
            origin_of.append(meanings.index(meaning))
        rows = dataset.rows.copy()
        rows["case"] = np.take([places[key] for key in keys], rows["case"])
        rows["origin"] = np.take(origin_of, rows["origin"])
        tables.append(rows)
        failures += [failure | {"origin": origin_of[failure["origin"]]} for failure in dataset.failures]
    return PackedCases(list(cases.values())), origins, np.concatenate(tables), failures


def _without_repeats(rows: NDArray[Any]) -> NDArray[np.intp]:
    """Choose the first row of each origin and index, unless another origin has brought the same arrays."""
    digests: dict[tuple[int, int], bytes] = {}
    origins: dict[tuple[int, bytes], int] = {}
    kept, differing = [], 0
    for k, (origin, index, case, digest) in enumerate(rows[["origin", "index", "case", "digest"]].tolist()):
        if (origin, index) in digests:
            differing += digests[origin, index] != digest
        elif origins.setdefault((case, digest), origin) == origin:
            kept.append(k)
        digests.setdefault((origin, index), digest)
    if differing:
        log.warning(
            f"{differing:,} of the repeats differ from the instance of the same settings and number that is kept, "
            "which is that of the first dataset. Another release, or a time limit, can label a state otherwise."
        )
    return np.array(kept, np.intp)


def _batch_of(shards: Sequence[Dataset]) -> Experiment | None:
    """Return the one `generate` that would have made all the shards, if each records its own."""
    records = [record for shard in shards if (record := Experiment.read(shard.experiment.encode()))]
    if len(records) < len(shards) or any(record.command != "generate" for record in records):
        return None
    return reduce(lambda before, record: record.after(before), records)


def _warn_of_batch(out: Path, rows: NDArray[Any], failed: list[int], batch: Experiment | None) -> None:
    """Warn if the parts of one batch leave gaps, or were made by several releases."""
    found = {*rows["index"].tolist(), *failed}
    wanted = max(batch.arguments.get("instances", 0) if batch else 0, max(found, default=-1) + 1)
    if wanted > len(found):
        log.warning(
            f"{out} lacks {wanted - len(found):,} of the batch's {wanted:,} instances. Merge again with the other "
            "shards, or have `railmpc generate` make them into this file."
        )
    if len(named := makers(rows)) > 1:
        log.warning(f"{out} has instances that were made by {' and by '.join(named)}. Each records its own.")


def _read_fingerprint(path: Path) -> tuple[dict[str, Any], None]:
    with Dataset(path) as old:
        return {"fingerprint": old.fingerprint}, None
