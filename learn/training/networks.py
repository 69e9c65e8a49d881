"""Each architecture as a torch module: a batch of sequences in, a row of logits for each output out."""

import torch
from torch import Tensor, nn

from learn.model.architecture import BINARIES, Architecture, width
from learn.model.own import OwnArchitecture
from learn.model.paper import PaperArchitecture
from learn.settings import MemberSettings


class LegsNetwork(nn.Module):
    """A bidirectional LSTM over a sequence of legs, or of stretches, with the same small heads for each."""

    def __init__(self, inputs: int, settings: MemberSettings, outputs: int) -> None:
        super().__init__()
        size = settings.hidden
        self.embed = nn.Linear(inputs, size)
        self.lstm = nn.LSTM(size, size, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(settings.dropout)
        self.mix = nn.Linear(3 * size, size)
        self.heads = nn.Linear(size, outputs)

    def forward(self, features: Tensor) -> Tensor:
        embedded = torch.relu(self.embed(features))
        joined = torch.cat([embedded, self.lstm(embedded)[0]], dim=-1)
        logits: Tensor = self.heads(torch.relu(self.mix(self.dropout(joined))))
        return logits.flatten(0, 1)


class PaperNetwork(nn.Module):
    """The paper's Figure 5. FC1 has no activation, and FC2's softmax is taken in the loss.

    With joint actions it gives a row for each step, and otherwise one for each step and platform.
    """

    centre: Tensor
    scale: Tensor
    actions: Tensor
    allowed: Tensor

    def __init__(self, architecture: PaperArchitecture, settings: MemberSettings, classes: int) -> None:
        super().__init__()
        size = settings.hidden
        self.steps = architecture.steps
        self.scaled = architecture.scaled
        self.logits = architecture.step_outputs(classes) if architecture.actions else classes + BINARIES
        self.fc1 = nn.Linear(architecture.inputs, size)
        self.lstm = nn.LSTM(size, size, batch_first=True)
        self.dropout = nn.Dropout(settings.dropout)
        self.fc2 = nn.Linear(size, architecture.step_outputs(classes))
        for name, shape in architecture.shapes(settings, classes).items():
            if "." not in name:  # one of the tables that are not trained
                self.register_buffer(name, torch.ones(shape))

    def forward(self, states: Tensor) -> Tensor:
        if self.scaled:
            states = (states - self.centre) * self.scale
        at_each_step = self.dropout(self.fc1(states)).expand(-1, self.steps, -1)
        logits: Tensor = self.fc2(self.dropout(self.lstm(at_each_step)[0]))
        return logits.reshape(-1, self.logits)


def new_network(architecture: Architecture, settings: MemberSettings, classes: int) -> nn.Module:
    """Make a member's network with random weights."""
    if isinstance(architecture, OwnArchitecture):
        return architecture.build(settings, classes)
    if isinstance(architecture, PaperArchitecture):
        return PaperNetwork(architecture, settings, classes)
    return LegsNetwork(architecture.inputs, settings, width(architecture, classes))
