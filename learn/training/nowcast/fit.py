"""Days in, a nowcast's folder out. Running it again resumes the training, or extends it by more epochs."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from datagen.forecasts import CountedDay, generated_day
from learn.nowcast.error import share_of_error
from learn.nowcast.features import VERSION
from learn.nowcast.model import LearnedNowcast
from learn.nowcast.ratio import ratio_rule
from learn.nowcast.settings import HEDGE, SAMPLES, NowcastSettings
from learn.nowcast.store import FILES, save_nowcast
from learn.settings import MemberSettings, TrainSettings
from learn.training.course import Marks
from learn.training.members import LOG_MARK, Member, Workshop, fit_members, read_record, resume, training_record
from learn.training.nowcast.examples import Batches, Examples
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.output import Output, OutputKind
from railbase.output.ownership import json_mark

if TYPE_CHECKING:
    from torch import Tensor, nn

LOG = "nowcast-log.csv"
LAYOUT = OutputKind(
    "nowcast",
    json_mark("features", "hedge"),
    record=FILES.metadata,
    files={FILES.weights: r'.{8}\{"coming\.', LOG: LOG_MARK},
    parts="nowcast-checkpoints",
)
VALIDATION_SAMPLES = 400  # No more samples are drawn for validation.
JUDGED_DAYS = 20  # invented ones, where there are no others


@dataclass(frozen=True)
class TrainedNowcast:
    """The result of `train_nowcast`. Give it, or its folder, as the setting `nowcast`.

    Each error is that of the next two hours' forecast on the days that were held out, before any hedge, as a share of
    the uncorrected forecast's error.

    Attributes:
        folder: Where it is.
        fingerprint: A short hash, by which runs and comparisons know it.
        error: Its own error.
        base_error: That of the nowcast which was fine-tuned, if one was.
        ratio_error: That of the ratio rule.
    """

    folder: Path
    fingerprint: str
    error: float
    base_error: float | None
    ratio_error: float

    def __fspath__(self) -> str:
        return str(self.folder)


@dataclass(frozen=True, eq=False)
class _Course:
    """The course that trains a nowcast. Without days of a user's own, every sample is an invented day."""

    days: Sequence[CountedDay]
    held_out: Sequence[CountedDay]
    samples: int
    seed: int
    settings: TrainSettings

    @cached_property
    def validation(self) -> list[Examples]:
        return list(Batches(self.held_out, min(self.samples, VALIDATION_SAMPLES), (self.seed, 0), varied=False))

    def training(self, seed: tuple[int, int]) -> Batches:
        return Batches(self.days, self.samples, seed)

    def network(self, member: MemberSettings) -> "nn.Module":
        from learn.training.nowcast.network import Network

        return Network()

    def mark(self, network: "nn.Module", batch: "list[Tensor]", member: MemberSettings) -> Marks:
        from learn.training.nowcast.network import mark

        return mark(network, batch)


def train_correction(
    days: Sequence[CountedDay], out: Path, settings: NowcastSettings, workshop: Workshop, base: LearnedNowcast | None
) -> LearnedNowcast:
    """Train a nowcast on two or more days, or without any on invented days, and write it."""
    schedule = settings.schedule(tuning=base is not None)
    samples = settings.samples or SAMPLES[base is not None]
    training, held_out = _split(days, settings, base)
    origin = {
        "days": list(map(_digest, days)),
        "base_nowcast": base.fingerprint if base else None,
        "features": VERSION,
        # The hedge has no part in training, so the same command with another only writes the result again.
        **{name: value for name, value in asdict(settings).items() if name not in ("epochs", "hedge")},
        "samples": samples,
        "learning_rate": schedule.learning_rate,
    }
    member = Member(0, MemberSettings(seed=settings.seed), "0", out / LOG)
    with Output(LAYOUT, out, origin, partial(read_record, FILES.format), overwrite=workshop.overwrite) as output:
        if resume(output, [member], schedule, [base.weights] if base else []):
            fit_members(_Course(training, held_out, samples, settings.seed, schedule), [member], output, workshop)
        trained_on = sorted({*map(_digest, training), *_trained_on(base)})
        record = training_record(origin, schedule, [member])
        record |= {"best": asdict(member.checkpoint.best), "trained_on": " ".join(trained_on)}
        hedge = settings.hedge if settings.hedge is not None else base.hedge if base else HEDGE
        nowcast = LearnedNowcast(
            member.checkpoint.best_weights, hedge, bool(days or (base and base.anticipates)), record
        )
        save_nowcast(nowcast, out, record)
    return nowcast


def judged(
    nowcast: LearnedNowcast,
    out: Path,
    days: Sequence[CountedDay],
    settings: NowcastSettings,
    base: LearnedNowcast | None,
) -> TrainedNowcast:
    """Return the errors of what `train_correction` made of these arguments, on the days that it held out."""
    random = np.random.default_rng([settings.seed, 0, 1])
    unseen = _split(days, settings, base)[1] or [generated_day(random) for _ in range(JUDGED_DAYS)]
    base_error = share_of_error(replace(base, hedge=0), unseen) if base else None
    error = share_of_error(replace(nowcast, hedge=0), unseen)
    return TrainedNowcast(out, nowcast.fingerprint, error, base_error, share_of_error(ratio_rule, unseen))


def _split(
    days: Sequence[CountedDay], settings: NowcastSettings, base: LearnedNowcast | None
) -> tuple[list[CountedDay], list[CountedDay]]:
    """Return the days to train on and those to hold out, at least one of each. None that `base` saw is held out."""
    seen = _trained_on(base)
    shuffled = [days[k] for k in np.random.default_rng(settings.seed).permutation(len(days))]
    shuffled.sort(key=lambda day: _digest(day) in seen)
    unseen = sum(_digest(day) not in seen for day in days)
    if days and not unseen:
        raise InputError("The base nowcast was trained on every one of these days, so none can be held out. Add a day.")
    held = min(max(round(settings.validation * len(days)), 1), len(days) - 1, unseen)
    return shuffled[held:], shuffled[:held]


def _trained_on(nowcast: LearnedNowcast | None) -> list[str]:
    return nowcast.training.get("trained_on", "").split() if nowcast else []


def _digest(day: CountedDay) -> str:
    return hashlib.sha256(day.forecast.tobytes() + day.true.tobytes()).hexdigest()[:DIGITS]
