"""Days in, a nowcast's folder out. Running it again resumes the training, or extends it by more epochs."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from datagen.forecasts import CountedDay, generated_day
from learn.nowcast.error import share_of_error
from learn.nowcast.features import VERSION
from learn.nowcast.model import LearnedNowcast
from learn.nowcast.ratio import ratio_rule
from learn.nowcast.settings import HEDGE, SAMPLES, NowcastSettings
from learn.nowcast.store import FORMAT, METADATA, WEIGHTS, save_nowcast
from learn.settings import MemberSettings
from learn.training.checkpoint import Checkpoint, Epoch
from learn.training.fit import LOG_MARK, read_record, refuse_fewer_epochs, write_log
from learn.training.nowcast.examples import Batches, Examples
from railbase.output import Layout, Output
from railbase.output.ownership import json_mark

LOG = "nowcast-log.csv"
LAYOUT = Layout(
    "nowcast",
    json_mark("features", "hedge"),
    record=METADATA,
    files={WEIGHTS: r'.{8}\{"coming\.', LOG: LOG_MARK},
    parts="nowcast-checkpoints",
)
VALIDATION_SAMPLES = 400  # at most
JUDGED_DAYS = 20  # invented ones, where there are no others


@dataclass(frozen=True)
class TrainedNowcast:
    """What `train_nowcast` made. Give it, or its folder, as the setting `nowcast`.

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


def train(
    days: Sequence[CountedDay],
    out: Path,
    settings: NowcastSettings,
    *,
    base: LearnedNowcast | None = None,
    overwrite: bool = False,
    on_epoch: Callable[[Epoch, bool], None] | None = None,
) -> TrainedNowcast:
    """Train on two or more days of one network, or without any on invented days."""
    schedule = settings.schedule(tuning=base is not None)
    member = MemberSettings(seed=settings.seed)
    samples = settings.samples or SAMPLES[base is not None]
    training, held_out = _split(days, settings)
    origin = {
        "days": [hashlib.sha256(day.forecast.tobytes() + day.true.tobytes()).hexdigest()[:16] for day in days],
        "base_nowcast": base.fingerprint if base else None,
        "features": VERSION,
        # The hedge has no part in training, so the same command with another only writes the result again.
        **{name: value for name, value in asdict(settings).items() if name not in ("epochs", "hedge")},
        "samples": samples,
        "learning_rate": schedule.learning_rate,
    }
    with Output(LAYOUT, out, origin, partial(read_record, known=FORMAT), overwrite=overwrite) as output:
        data = output.piece("0")
        checkpoint = Checkpoint.from_bytes(data) if data else Checkpoint(base.weights if base else {})
        validation: list[Examples] = []
        while not checkpoint.finished(schedule):
            from learn.training.epoch import fit_epoch  # only training needs torch
            from learn.training.nowcast.learner import NowcastLearner

            if not validation:
                refuse_fewer_epochs(output, settings.epochs, "nowcast")
                validation = list(Batches(held_out, min(samples, VALIDATION_SAMPLES), (member.seed, 0), varied=False))
            batches = Batches(training, samples, (member.seed, len(checkpoint.history) + 1))
            checkpoint = fit_epoch(NowcastLearner, batches, validation, schedule, member, checkpoint)
            output.save("0", checkpoint.to_bytes())
            write_log(out / LOG, checkpoint)
            if on_epoch:
                on_epoch(checkpoint.history[-1], checkpoint.finished(schedule))

        hedge = settings.hedge if settings.hedge is not None else base.hedge if base else HEDGE
        nowcast = LearnedNowcast(checkpoint.best_weights, hedge, bool(days or (base and base.anticipates)))
        random = np.random.default_rng([settings.seed, 0, 1])
        judged = held_out or [generated_day(random) for _ in range(JUDGED_DAYS)]
        error = share_of_error(replace(nowcast, hedge=0), judged)
        base_error = share_of_error(replace(base, hedge=0), judged) if base else None
        epochs = max(settings.epochs, len(checkpoint.history))
        save_nowcast(nowcast, out, {"settings": origin, "epochs": epochs, "best": asdict(checkpoint.best)})
    return TrainedNowcast(out, nowcast.fingerprint, error, base_error, share_of_error(ratio_rule, judged))


def _split(days: Sequence[CountedDay], settings: NowcastSettings) -> tuple[list[CountedDay], list[CountedDay]]:
    """The days to train on, and those to hold out: at least one of each."""
    shuffled = [days[k] for k in np.random.default_rng(settings.seed).permutation(len(days))]
    held = min(max(round(settings.validation * len(days)), 1), len(days) - 1)
    return shuffled[held:], shuffled[:held]
