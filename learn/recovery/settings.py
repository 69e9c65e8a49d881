"""How a recovery model is trained. Importing this is cheap."""

from dataclasses import dataclass
from typing import Any, TypedDict

from learn.settings import TrainSettings
from railbase.settings import Range, Settings, setting

LEARNING_RATES = (5e-3, 1e-3)  # of a new model, and in fine-tuning
BATCH = 64  # services
HELD_OUT = 0.2
DECAY = 0.9
PATIENCE = 6


@dataclass(frozen=True)
class RecoverySettings(Settings):
    """A fifth of the blockages are held out to judge the training."""

    instances: int = setting(200, "number of instances", "The blockages to label.", Range(2, 1_000_000), metavar="N")
    effort: float = setting(
        10.0, "effort", "The search budget of each label, as a multiple of a step's.", Range(0, 10**6), metavar="FACTOR"
    )
    members: int = setting(3, "number of members", "The networks in the ensemble.", Range(1, 64), metavar="M")
    epochs: int = setting(
        25, "number of epochs", "The most epochs. A larger number extends a training.", Range(1, 100_000)
    )
    seed: int = setting(0, "seed", "Decides the blockages and the first weights.", Range(0, 2**32 - 1), metavar="S")

    def schedule(self, *, tuning: bool = False) -> TrainSettings:
        """Return the members, the epochs and their learning rates, in the form that the trainer takes."""
        given: dict[str, Any] = {"members": self.members, "epochs": self.epochs, "seed": self.seed}
        rate = LEARNING_RATES[tuning]
        return TrainSettings(
            **given, patience=PATIENCE, learning_rate=rate, decay=DECAY, batch=BATCH, validation=HELD_OUT
        )


class RecoveryOptions(TypedDict, total=False):
    """`RecoverySettings` as keyword arguments, for editors and type checkers."""

    instances: int
    effort: float
    members: int
    epochs: int
    seed: int
