"""The nowcast as a torch module, and its loss.

The loss counts the riders by which each quarter is missed, mostly within the next two hours. Busy quarters weigh most,
and the network's total weighs as much as all places together.
"""

import torch
from torch import Tensor, nn

from learn.nowcast.features import FEW, RATIOS, SPREAD
from learn.nowcast.model import CELLS, LAYERS, MOST_CHANGE, STEP, USUAL_ERROR
from learn.training.course import Marks

# An error counts by its square while it is within chance or this share of the forecast, and by its size beyond that.
SMALL_ERROR = 0.015
NETWORK_SHARE = 0.5  # of the loss, since a train's load is the sum over many places
ERROR_WEIGHT = 0.003  # of foretelling the network's own error
LEAST_ERROR = 0.002


class Network(nn.Module):
    """An LSTM over the slots so far. For each coming slot, a small head says how much of each ratio will last."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(STEP, CELLS, batch_first=True)
        self.past, self.coming, self.heads = (nn.Linear(inputs, outputs) for outputs, inputs in LAYERS.values())
        nn.init.zeros_(self.heads.weight)  # so that it begins by trusting the forecast
        nn.init.zeros_(self.heads.bias)

    def forward(self, steps: Tensor, coming: Tensor) -> tuple[Tensor, Tensor]:
        """Return the factors, in which a place's change comes on top of the network's, and the network's expected
        error.
        """
        hidden = self.lstm(steps.flatten(0, 1))[0].unflatten(0, steps.shape[:2])
        past = self.past(torch.cat([hidden, steps], dim=-1))
        outputs = self.heads(torch.relu(self.coming(coming) + past[..., None, :]))
        changes = ((outputs[..., :RATIOS] * steps[..., None, :RATIOS]).sum(dim=-1) + outputs[..., RATIOS]) / SPREAD
        changes = torch.cat([changes[:, :1], changes[:, :1] + changes[:, 1:]], dim=1)
        return changes.clamp(-MOST_CHANGE, MOST_CHANGE).exp(), USUAL_ERROR * outputs[:, 0, ..., -1].clamp(-5, 5).exp()


def mark(network: nn.Module, batch: list[Tensor]) -> Marks:
    """Return a nowcast's loss and accuracy on a batch.

    A target is right if the corrected forecast is at least as near to it as the forecast was.
    """
    steps, coming, forecast, true, weight = batch
    factors, expected_error = network(steps, coming)
    corrected = factors * forecast
    small = ((SMALL_ERROR * forecast) ** 2 + forecast + 1).sqrt()
    losses = weight * (torch.hypot(corrected - true, small) - small)
    loss = NETWORK_SHARE * losses[:, 0].mean() + (1 - NETWORK_SHARE) * losses[:, 1:].mean()
    # It learns the median size of its error, so that a rare surge does not make it wary on every calm day.
    error = ((corrected - true).abs() / (corrected + FEW))[:, 0].detach().clamp(LEAST_ERROR, 1)
    surprise = (weight * forecast)[:, 0] * (error / expected_error).log().abs()
    counts = weight * forecast
    right = (counts * ((corrected - true).abs() <= (forecast - true).abs())).sum() / (counts.sum() + 1e-9)
    return Marks(loss + ERROR_WEIGHT * surprise.mean(), len(steps) * loss, len(steps) * right, len(steps))
