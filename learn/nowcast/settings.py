"""How a nowcast is trained. Importing this is cheap."""

from dataclasses import dataclass
from typing import TypedDict

from learn.settings import TrainSettings
from railbase.settings import Range, Settings, setting

HEDGE = 0.5
MAX_HEDGE = 5
MAX_DAYS = 1000  # of a user's own
# For a new nowcast, and then for fine-tuning.
SAMPLES = (2400, 400)
LEARNING_RATES = (8e-3, 2e-3)
DECAY = 0.86


@dataclass(frozen=True)
class NowcastSettings(Settings):
    """What is left as None depends on whether a nowcast is fine-tuned."""

    epochs: int = setting(
        20, "number of epochs", "The most epochs. A larger number extends a training.", Range(1, 100_000)
    )
    seed: int = setting(0, "seed", "Decides the split, the first weights and the samples.", Range(0, 2**32 - 1))
    samples: int | None = setting(
        None,
        "number of samples",
        f"The days that an epoch draws. Default: {SAMPLES[0]:,}, or {SAMPLES[1]} in fine-tuning.",
        Range(1, 1_000_000),
    )
    learning_rate: float | None = setting(
        None,
        "learning rate",
        f"Adam's rate in the first epoch. Default: {LEARNING_RATES[0]}, or {LEARNING_RATES[1]} in fine-tuning.",
        Range(0, 1, above=True),
    )
    patience: int = setting(
        6, "patience", "Training stops after this many epochs without a better validation loss.", Range(1)
    )
    validation: float = setting(
        0.25, "validation share", "The share of your days held out.", Range(0, 1, above=True, below=True)
    )
    hedge: float | None = setting(
        None,
        "hedge",
        "Raises the forecast by this many times the error that the nowcast expects. "
        f"Default: {HEDGE}, or that of the nowcast which is fine-tuned.",
        Range(0, MAX_HEDGE),
        metavar="FACTOR",
    )

    def schedule(self, *, tuning: bool) -> TrainSettings:
        """Return the epochs and their learning rates, in the form that a checkpoint takes."""
        rate = self.learning_rate or LEARNING_RATES[tuning]
        return TrainSettings(epochs=self.epochs, patience=self.patience, learning_rate=rate, decay=DECAY)


class NowcastOptions(TypedDict, total=False):
    """`NowcastSettings` as keyword arguments, for editors and type checkers."""

    epochs: int
    seed: int
    samples: int | None
    learning_rate: float | None
    patience: int
    validation: float
    hedge: float | None
