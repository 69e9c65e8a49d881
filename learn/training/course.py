"""What the trainer needs to know of a task, such as train lengths or cancellations. Importing this loads no torch."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from learn.settings import MemberSettings, TrainSettings

if TYPE_CHECKING:
    from torch import Tensor, nn


class Batches(Protocol):
    """The batches of one pass through some examples. Each is an array, or a tuple of arrays."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class Marks(NamedTuple):
    """How a network did on one batch.

    Attributes:
        objective: What the optimiser minimises.
        loss: The sum of the losses of its answers, by which its epochs are compared.
        right: How many of its answers were right.
        answers: How many it gave.
    """

    objective: "Tensor"
    loss: "Tensor"
    right: "Tensor"
    answers: "Tensor | int"


class Course(Protocol):
    """A course is all that the members of one task are trained on and with.

    It must pickle, as it travels to the workers.
    """

    @property
    def settings(self) -> TrainSettings:
        """Return the epochs, their learning rates, and the patience."""

    @property
    def validation(self) -> Batches:
        """Return the examples that are held out."""

    def training(self, seed: tuple[int, int]) -> Batches:
        """Return the batches of one epoch. The same seed gives the same batches."""

    def network(self, member: MemberSettings) -> "nn.Module":
        """Return a member's network, with random weights."""

    def mark(self, network: "nn.Module", batch: Any, member: MemberSettings) -> Marks:
        """Run a member's network on a batch of tensors."""
