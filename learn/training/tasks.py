"""Fit whatever some datasets hold into one model's folder: lengths, cancellations, and the forecast's correction."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from datagen.dataset import Dataset
from datagen.forecasts import CountedDay
from learn.folder import PARTS
from learn.labelled import blocked, calm
from learn.model.ensemble import Ensemble
from learn.model.store import shipped_ensemble
from learn.nowcast.settings import NowcastSettings
from learn.recovery.settings import RecoverySettings
from learn.training.fit import Brief, train_lengths
from learn.training.members import Workshop
from learn.training.nowcast.fit import train_correction
from learn.training.recovery.fit import open_recovery, train_cancellations
from mpc.recovery import features

LEAST_DAYS = 2  # one to train on, and one to hold out
MOST_RECOVERY_MEMBERS = 3


def train_model(datasets: Sequence[Dataset], out: Path, brief: Brief, workshop: Workshop) -> Ensemble:
    """Train each task for which there is data. The others stay those of the base model, or the shipped ones."""
    others = partial(_train_parts, datasets, out, brief.completed(), replace(workshop, on_epoch=None))
    if not any(calm(dataset.rows).any() for dataset in datasets) and _blocked_days(datasets) >= LEAST_DAYS:
        kept = replace(brief.settings, architecture=None, members=None, head=None, sizes=(), dropouts=())
        brief = Brief(kept, brief.base or shipped_ensemble(), validate_on=brief.validate_on)
    return train_lengths(datasets, out, brief.completed(), workshop, others)


def _train_parts(datasets: Sequence[Dataset], out: Path, brief: Brief, workshop: Workshop) -> dict[str, Any]:
    settings, base = brief.settings, brief.base
    inherited = base.parts if base else {}
    parts: dict[str, Any] = {}
    if _enough(_blocked_days(datasets), "with a blockage", "cancellations"):
        start = inherited.get("recovery") or PARTS["recovery"].shipped() if base else None
        schedule = RecoverySettings(
            members=min(settings.members or 1, MOST_RECOVERY_MEMBERS), epochs=settings.epochs, seed=settings.seed
        )
        origin = {
            "datasets": [dataset.fingerprint for dataset in datasets],
            "base_model": start.fingerprint if start else None,
            "features": features.VERSION,
            "members": schedule.members,
            "seed": schedule.seed,
            **brief.validation_record(),
        }
        with open_recovery(out, origin, overwrite=workshop.overwrite) as output:
            parts["recovery"] = train_cancellations(
                datasets, output, schedule.schedule(tuning=bool(start)), workshop, start, brief.validate_on
            )
    if _enough(len(days := _counted_days(datasets)), "with another day's demand", "the forecast's correction"):
        chosen = NowcastSettings(epochs=settings.epochs, seed=settings.seed, patience=settings.patience)
        start = inherited.get("nowcast") or PARTS["nowcast"].shipped()
        parts["nowcast"] = train_correction(days, out, chosen, workshop, start)
    for name in inherited.keys() - parts.keys():
        parts[name] = inherited[name]
        PARTS[name].save(parts[name], out, parts[name].training)
    return parts


def _enough(days: int, kind: str, task: str) -> bool:
    """Say whether a task has the days that it needs, and warn if it has some but too few."""
    if 0 < days < LEAST_DAYS:
        logging.getLogger("railmpc").warning(f"The data has only {days} day {kind}, too few to learn {task} from.")
    return days >= LEAST_DAYS


def _blocked_days(datasets: Sequence[Dataset]) -> int:
    return len(np.unique(np.concatenate([dataset.rows["day"][blocked(dataset.rows)] for dataset in datasets])))


def _counted_days(datasets: Sequence[Dataset]) -> list[CountedDay]:
    """Return each day that had another case's demand, once for each case that was its forecast."""
    days = {}
    for dataset in datasets:
        counted = [number for number, origin in enumerate(dataset.origins) if origin.get("actual")]
        digests = dataset.cases.digests() if counted else []
        for index in np.flatnonzero(np.isin(dataset.rows["origin"], counted)).tolist():
            row = dataset.rows[index]
            if (key := (digests[row["case"]], int(row["day"]))) not in days:
                with dataset.reading():
                    table = dataset.group(index)["day_counts"][()]
                days[key] = CountedDay(table["forecast"].copy(), *[table["true"].copy()] * 2)
    return list(days.values())
