"""Training the correction of the forecast, from cases."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Unpack

from datagen.forecasts import CountedDay
from datagen.states import day_counts
from learn.nowcast.model import LearnedNowcast
from learn.nowcast.settings import MAX_DAYS, NowcastOptions, NowcastSettings
from learn.nowcast.store import load_nowcast, shipped_nowcast
from learn.training.checkpoint import Epoch
from learn.training.members import Workshop
from learn.training.nowcast.fit import TrainedNowcast, judged, train_correction
from mpc.railway.case import Case
from mpc.simulation.actual import check_actual
from mpc.simulation.expected import expected_counts
from railbase.errors import InputError
from railbase.executor import open_executor
from railbase.inputs.arguments import Place, public
from railmpc.api.inputs import AnyCase, as_case
from railmpc.files.experiment.recording import recorded
from railmpc.files.tables.dialect import ColumnMap, Mark


@public
@recorded("train-nowcast", NowcastSettings)
def train_nowcast(
    case: AnyCase | None = None,
    days: AnyCase | Iterable[AnyCase] = (),
    *,
    out: Place,
    base: Place | None = None,
    overwrite: bool = False,
    on_epoch: Callable[[Epoch, bool], None] | None = None,
    column: Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
    **settings: Unpack[NowcastOptions],
) -> TrainedNowcast:
    """Fine-tune the learned correction of the forecast on past days, or without any train one on invented days.

    Args:
        case: The case whose demand is the forecast, the path of one, or an example's name.
        days: Two or more cases of the same network, each with the demand that came on one day.
        out: The nowcast's folder. Training that was begun there, with the same settings, is resumed or extended.
        base: The nowcast to fine-tune, its folder, or the word `shipped`, which is the default with `days`.
        overwrite: Whether to replace a nowcast that was made with other settings or days.
        on_epoch: Is given each `Epoch`, and whether that was the last.
        column: What headings in the cases' tables mean, as for `load_case`.
        encoding: The code page of those tables that are not Unicode.
        decimal: Their decimal mark, where it is in doubt.
        **settings: The nowcast settings.
    """
    chosen = NowcastSettings.of(settings)
    listed = [days] if isinstance(days, Case | str | os.PathLike) else list(days)
    if case is None and listed:
        raise InputError("There are days, and no case. Give the case whose demand is the forecast too.")
    if case is not None and not 2 <= len(listed) <= MAX_DAYS:
        raise InputError(
            f"The number of days is {len(listed):,}. After the forecast's case, give from 2 to {MAX_DAYS:,} cases "
            "with past days' demand, as some are held out to judge the training."
        )
    start = None if base is None and case is None else _base(base)
    with ColumnMap.of(column) as mapped:
        load = partial(as_case, column=mapped, encoding=encoding, decimal=decimal)
        history = [] if case is None else _history(load(case), listed, load)
    tell = on_epoch or (lambda *_: None)
    with open_executor(0) as here:
        workshop = Workshop(here, overwrite, lambda _, epoch, last: tell(epoch, last))
        nowcast = train_correction(history, Path(out), chosen, workshop, start)
    return judged(nowcast, Path(out), history, chosen, start)


def _base(path: Place | None) -> LearnedNowcast:
    if path is None or (os.fspath(path) in ("shipped", "learned") and not Path(path).exists()):
        return shipped_nowcast()
    return load_nowcast(Path(path))


def _history(case: Case, days: list[AnyCase], load: Callable[[AnyCase], Case]) -> list[CountedDay]:
    """Read some actual days as counts beside the case's forecast.

    Only each day's counts are kept, as its case may be large.
    """
    forecast = expected_counts(case)
    if not forecast.any():
        raise InputError("The case expects no riders, so there is no forecast to correct. Give a case with demand.")
    history = []
    for number, given in enumerate(days, 1):
        actual = load(given)
        check_actual(case, actual, f"day {number}" if isinstance(given, Case) else os.fspath(given))
        true = day_counts(case, actual)["true"].copy()
        history.append(CountedDay(forecast, true, true))
    return history
