"""Joining datasets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.dataset import LAYOUT, Dataset, fingerprint_of
from datagen.writer import real_file, write_dataset
from railbase.errors import InputError
from railbase.output import Output


def merge_datasets(datasets: Sequence[Dataset], out: Path, *, overwrite: bool = False) -> None:
    """Keep each case once, and each instance: one with the same origin and index, or the same arrays, is a repeat."""
    if not datasets:
        raise InputError("There is no dataset to merge. Give at least one.")
    out = real_file(out)
    cases: dict[str, bytes] = {}
    origins: list[dict[str, Any]] = []
    failures: dict[tuple[int, int], dict[str, Any]] = {}
    made: set[tuple[int, int]] = set()
    contents: set[tuple[int, bytes]] = set()
    chosen: list[tuple[list[int], NDArray[Any]]] = []
    for dataset in datasets:
        digests = dataset.cases.digests()
        cases |= zip(digests, dataset.cases.packed, strict=True)
        origins += [origin for origin in dataset.origins if origin not in origins]
        places = {digest: k for k, digest in enumerate(cases)}
        origin_of = [origins.index(origin) for origin in dataset.origins]
        rows = dataset.rows.copy()
        rows["case"] = np.take([places[digest] for digest in digests], rows["case"])
        rows["origin"] = np.take(origin_of, rows["origin"])
        kept = []
        for k, (origin, index, case, digest) in enumerate(rows[["origin", "index", "case", "digest"]].tolist()):
            if (origin, index) not in made and (case, digest) not in contents:
                kept.append(k)
            made.add((origin, index))
            contents.add((case, digest))
        chosen.append((kept, rows[kept]))
        for failure in dataset.failures:
            failures[origin_of[failure["origin"]], failure["index"]] = failure | {
                "origin": origin_of[failure["origin"]]
            }

    def instances() -> Iterator[tuple[Any, h5py.Group]]:
        for dataset, (kept, rows) in zip(datasets, chosen, strict=True):
            yield from zip(rows, (group for _, group in dataset.stored(kept)), strict=True)

    packed = PackedCases(list(cases.values()))
    content = {"fingerprint": fingerprint_of(packed, np.concatenate([rows for _, rows in chosen]))}
    with Output(replace(LAYOUT, implied={}), out, content, _read_fingerprint, overwrite=overwrite) as output:
        write_dataset(out, packed, origins, instances(), [failures[key] for key in failures if key not in made])
        output.finish()


def _read_fingerprint(path: Path) -> tuple[dict[str, Any], None]:
    with Dataset(path) as old:
        return {"fingerprint": old.fingerprint}, None
