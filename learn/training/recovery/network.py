"""A member of a recovery model as a torch module, and its loss."""

from torch import Tensor, nn
from torch.nn import functional

from learn.recovery.model import HIDDEN
from learn.settings import MemberSettings
from learn.training.course import Marks
from learn.training.networks import LegsNetwork
from mpc.recovery.features import NAMES


def new_network() -> nn.Module:
    """Return a member with random weights."""
    return LegsNetwork(len(NAMES), MemberSettings(hidden=HIDDEN, dropout=0.0), 1)


def mark(network: nn.Module, batch: Tensor) -> Marks:
    """Judge the stretches that can still be decided. A row has the features, and then the label."""
    is_open = batch[..., NAMES.index("open")].flatten()
    wanted = batch[..., -1].flatten()
    odds = network(batch[..., :-1])[:, 0].to(wanted.dtype)
    total = (functional.binary_cross_entropy_with_logits(odds, wanted, reduction="none") * is_open).sum()
    return Marks(total / len(wanted), total, (((odds > 0) == (wanted > 0)) * is_open).sum(), is_open.sum())
