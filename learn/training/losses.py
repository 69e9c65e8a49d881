"""The loss of a network that predicts train lengths."""

import torch
from torch import Tensor
from torch.nn import functional

from learn.model.architecture import BINARIES
from learn.training.course import Marks
from learn.training.targets import TARGETS, Loss, Target
from mpc.railway.network import NONE
from mpc.search.decode import SURE
from railbase.errors import InputError

WORTH_WEIGHT = 4  # against the lengths


def mark_lengths(logits: Tensor, targets: Tensor, classes: int, loss: str | Loss, *, mask: bool) -> Marks:
    """Judge a row of logits for each row of targets. `loss` judges the lengths, and by its name the flags too."""
    used = targets[:, Target.EXTRA_UNITS] != NONE
    targets = targets[used]
    logits = logits.reshape(len(used), -1)[used].to(targets.dtype)
    lengths, worths = (
        _from_the_least(part, targets[:, Target.DRAFT]) for part in (logits[:, :classes], logits[:, classes:-BINARIES])
    )
    extra = torch.arange(classes, device=logits.device)
    wanted = targets[:, Target.EXTRA_UNITS].long()
    binaries, flags = logits[:, -BINARIES:], targets[:, [Target.COUPLES, Target.WAITS]]
    if mask:
        lengths = lengths.masked_fill(extra > targets[:, Target.MOST_EXTRA_UNITS, None], -SURE)
    if loss == "mse":
        losses = (lengths.softmax(dim=1) - functional.one_hot(wanted, classes)).square().sum(dim=1)
        binary_losses = (binaries.sigmoid() - flags).square()
    else:
        losses = (
            _own(loss, lengths, wanted)
            if callable(loss)
            else functional.cross_entropy(lengths, wanted, reduction="none")
        )
        binary_losses = functional.binary_cross_entropy_with_logits(binaries, flags, reduction="none")
    if mask:
        binary_losses = binary_losses * (targets[:, [Target.CONTINUES, Target.MAY_WAIT]] > 0)
    possible = extra[: worths.shape[1]] < targets[:, Target.MOST_EXTRA_UNITS, None]
    worth_losses = functional.smooth_l1_loss(worths, targets[:, TARGETS:], reduction="none") * possible
    total = (
        (losses + binary_losses.sum(dim=1) + WORTH_WEIGHT * worth_losses.sum(dim=1)) * targets[:, Target.WEIGHT]
    ).sum()
    return Marks(total / len(targets), total, (lengths.argmax(dim=1) == wanted).sum(), len(targets))


def _from_the_least(columns: Tensor, draft: Tensor) -> Tensor:
    """Turn columns that count from each leg's drafted length, round a ring, into ones that count from its least."""
    count = columns.shape[1]
    return columns.gather(1, (torch.arange(count, device=columns.device) - draft.long()[:, None]) % max(count, 1))


def _own(loss: Loss, logits: Tensor, wanted: Tensor) -> Tensor:
    losses = loss(logits, wanted)
    if not isinstance(losses, Tensor) or losses.shape not in ((), wanted.shape):
        found = f"the shape {tuple(losses.shape)}" if isinstance(losses, Tensor) else f"a {type(losses).__name__}"
        raise InputError(f"`loss` returned {found}. It must return a tensor with one number, or one for each leg.")
    return losses
