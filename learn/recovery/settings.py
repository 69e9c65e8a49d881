"""How a recovery model is trained. Importing this is cheap."""

from dataclasses import dataclass
from typing import TypedDict

from learn.settings import TrainSettings
from railbase.settings import Range, Settings, setting

LEARNING_RATE = 5e-3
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
    epochs: int = setting(25, "number of epochs", "The most. A larger number extends a training.", Range(1, 100_000))
    seed: int = setting(0, "seed", "Decides the blockages and the first weights.", Range(0, 2**32 - 1), metavar="S")

    def schedule(self) -> TrainSettings:
        """The epochs and their learning rates, in the form that a checkpoint takes."""
        return TrainSettings(epochs=self.epochs, patience=PATIENCE, learning_rate=LEARNING_RATE, decay=DECAY)


class RecoveryOptions(TypedDict, total=False):
    """`RecoverySettings` as keyword arguments, for editors and type checkers."""

    instances: int
    effort: float
    members: int
    epochs: int
    seed: int
