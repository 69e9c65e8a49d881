"""The loss of a network that predicts train lengths."""

import torch
from torch import Tensor
from torch.nn import functional

from learn.model.architecture import BINARIES
from learn.model.paper import MASKED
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
    if mask:
        lengths = lengths.masked_fill(extra > targets[:, Target.MOST_EXTRA_UNITS, None], -SURE)
    losses = _of_choices(loss, lengths, wanted)
    binary_losses = _of_flags(loss, logits[:, -BINARIES:], targets, mask=mask)
    possible = extra[: worths.shape[1]] < targets[:, Target.MOST_EXTRA_UNITS, None]
    worth_losses = functional.smooth_l1_loss(worths, targets[:, TARGETS:], reduction="none") * possible
    total = ((losses + binary_losses + WORTH_WEIGHT * worth_losses.sum(dim=1)) * targets[:, Target.WEIGHT]).sum()
    return Marks(total / len(targets), total, (lengths.argmax(dim=1) == wanted).sum(), len(targets))


def mark_joint(
    logits: Tensor, targets: Tensor, actions: Tensor, allowed: Tensor, loss: str | Loss, *, mask: bool
) -> Marks:
    """Judge a row of logits for each step, over joint `actions`. A step whose label is none of them is passed over.

    The accuracy is that of single lengths, as for the other head.
    """
    lengths = targets[:, Target.EXTRA_UNITS].reshape(len(logits), -1)
    joint, flags = logits.to(targets.dtype).tensor_split([len(actions)], dim=1)
    allowed = allowed.repeat(len(logits) // len(allowed), 1)
    fits = torch.cdist(lengths, actions.to(lengths.dtype), p=1) == 0
    if mask:
        joint = joint - MASKED * (1 - allowed)
        fits &= allowed > 0
    used = lengths != NONE
    known = fits.any(dim=1) & used.any(dim=1)
    total = _of_flags(loss, flags.reshape(-1, BINARIES), targets, mask=mask)[used.ravel()].sum()
    if known.any():
        total = total + _of_choices(loss, joint[known], fits[known].int().argmax(dim=1)).expand(int(known.sum())).sum()
    right = ((actions[joint.argmax(dim=1)] == lengths) & used).sum()
    return Marks(total / used.sum(), total, right, used.sum())


def _of_choices(loss: str | Loss, logits: Tensor, wanted: Tensor) -> Tensor:
    """Return the loss of each row of logits, or from a user's function perhaps their mean."""
    if callable(loss):
        return _own(loss, logits, wanted)
    if loss == "mse":
        return (logits.softmax(dim=1) - functional.one_hot(wanted, logits.shape[1])).square().sum(dim=1)
    return functional.cross_entropy(logits, wanted, reduction="none")


def _of_flags(loss: str | Loss, logits: Tensor, targets: Tensor, *, mask: bool) -> Tensor:
    """Return each leg's loss for whether it couples and whether it waits."""
    flags = targets[:, [Target.COUPLES, Target.WAITS]]
    if loss == "mse":
        losses = (logits.sigmoid() - flags).square()
    else:
        losses = functional.binary_cross_entropy_with_logits(logits, flags, reduction="none")
    return (losses * (targets[:, [Target.CONTINUES, Target.MAY_WAIT]] > 0) if mask else losses).sum(dim=1)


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
