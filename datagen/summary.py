"""What a dataset holds."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from datagen.dataset import Dataset


@dataclass(frozen=True)
class Summary:
    """What a dataset has in it. Gaps are fractions, and a figure that no instance has is None.

    Attributes:
        format: The file's format version.
        fingerprint: A short hash of its cases, states and labels.
        size_bytes: The file's size.
        instances: How many instances it has.
        days: How many different days they come from.
        cases: How many cases it has.
        origins: The settings of each `generate` that contributed.
        regular: The states that come straight from the regular timetable.
        disturbed: The states from days with delays, surges and forecast error.
        statuses: How many labels have each status.
        legs: The legs of all instances.
        lengths: How many legs have each number of units.
        couplings: The legs that begin with a change of length.
        orders: The legs that wait for returning units.
        gap_mean: The mean of the certified gaps.
        gap_worst: The greatest of them.
        bounded: The instances that have a bound, and so a gap.
        label_mean_s: The mean time that a label took.
        failures: The instances that could not be labelled, each with its reason.
        with_journeys: The instances that are labelled for riders' journeys. The others are counted by section.
        blocked: The states in which a blockage has just begun.
        releases: The releases of railmpc and of the solvers that made the instances, where those are recorded.
    """

    format: int
    fingerprint: str
    size_bytes: int
    instances: int
    days: int
    cases: int
    origins: list[dict[str, Any]]
    regular: int
    disturbed: int
    statuses: dict[str, int]
    legs: int
    lengths: dict[int, int]
    couplings: int
    orders: int
    gap_mean: float | None
    gap_worst: float | None
    bounded: int
    label_mean_s: float | None
    failures: list[dict[str, Any]]
    with_journeys: int = 0
    blocked: int = 0
    releases: tuple[str, ...] = ()


def certified_gaps(rows: NDArray[Any]) -> NDArray[np.float64]:
    """Return how far above the optimum each label can be at most, as a share of its objective.

    Only those with a bound.
    """
    rows = rows[np.isfinite(rows["bound"])]
    return np.maximum(rows["objective"] - rows["bound"], 0) / np.maximum(np.abs(rows["objective"]), 1e-9)


def summarise_dataset(dataset: Dataset) -> Summary:
    """Read every instance, one at a time."""
    lengths: Counter[int] = Counter()
    couplings = orders = with_journeys = 0
    for _, group in dataset.stored(range(len(dataset))):
        legs = group["legs"][()]
        with_journeys += "aboard" in group
        lengths.update(legs["lengths"].tolist())
        couplings = couplings + int(legs["couplings"].sum())
        orders = orders + int(legs["orders"].sum())
    rows = dataset.rows
    gaps = certified_gaps(dataset.rows)
    releases = [f"railmpc {version.decode()}" for version in np.unique(rows["railmpc_version"]) if version]
    releases += [version.decode() for version in np.unique(rows["solver_version"])]
    return Summary(
        format=dataset.format,
        fingerprint=dataset.fingerprint,
        size_bytes=dataset.path.stat().st_size,
        instances=len(rows),
        days=len(np.unique(rows["day"])),
        cases=len(dataset.cases),
        origins=dataset.origins,
        regular=int((rows["rollout_steps"] == 0).sum()),
        disturbed=int(rows["disturbed"].sum()),
        statuses=dict(Counter(status.decode() for status in rows["status"]).most_common()),
        legs=lengths.total(),
        lengths=dict(sorted(lengths.items())),
        couplings=couplings,
        orders=orders,
        gap_mean=float(gaps.mean()) if len(gaps) else None,
        gap_worst=float(gaps.max()) if len(gaps) else None,
        bounded=len(gaps),
        label_mean_s=float(rows["time_s"].mean()) if len(rows) else None,
        failures=dataset.failures,
        with_journeys=with_journeys,
        blocked=int(rows["blocked"].sum()),
        releases=tuple(name for name in releases if name),
    )
