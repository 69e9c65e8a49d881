"""A user's torch module in the place of our LSTM. It reads the same features, and gives the same outputs."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from learn.model.architecture import Encoded, Floats, Shapes, Weights, width
from learn.model.legs import LegsArchitecture
from learn.settings import MemberSettings
from railbase.errors import InputError
from railbase.messages import printable

if TYPE_CHECKING:
    from torch import nn

Network = Callable[..., Any]  # a module's class, or a function that returns a module
TRIED = (2, 3)  # the sequences of the batch on which a new module is tried, and their legs


@dataclass(frozen=True)
class OwnArchitecture(LegsArchitecture):
    """An architecture with a user's own network.

    A model's file has only the name of `network`, as loading one runs no code.
    """

    network: Network
    network_name: str
    name = "own"

    def record(self) -> dict[str, Any]:
        return {"network": self.network_name}

    def build(self, member: MemberSettings, classes: int) -> "nn.Module":
        """Return a member with random weights, or raise `InputError` if it does not map features to outputs."""
        import torch

        outputs = width(self, classes)
        try:
            named = inspect.signature(self.network).parameters
            module = self.network(
                self.inputs, outputs, **{k: getattr(member, k) for k in ("hidden", "dropout") if k in named}
            )
            with torch.no_grad():
                shape = tuple(module.eval()(torch.zeros(*TRIED, self.inputs)).shape)
        except Exception as error:
            problem = f"{type(error).__name__}: {printable(str(error))}"
        else:
            if shape in ((*TRIED, outputs), (TRIED[0] * TRIED[1], outputs)):
                trained: nn.Module = module.train()
                return trained
            problem = f"it gave the shape {shape}"
        raise InputError(
            f"The network {self.network_name} does not work ({problem}). Called with the numbers of inputs and of "
            "outputs, it must return a torch module that maps (sequences, legs, inputs) to (sequences, legs, outputs)."
        )

    def shapes(self, member: MemberSettings, classes: int) -> Shapes:
        return {name: tuple(tensor.shape) for name, tensor in self._apart(member, classes).state_dict().items()}

    def forward_pass(self, weights: Weights, member: MemberSettings, classes: int) -> Callable[[Encoded], Floats]:
        import torch

        module = self._apart(member, classes).eval()
        module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        outputs = width(self, classes)

        def forward(encoded: Encoded) -> Floats:
            logits = np.zeros((len(encoded.inputs), outputs), np.float32)
            with torch.no_grad():
                for first, stop in pairwise(encoded.sequences_from.tolist()):
                    answer = module(torch.from_numpy(encoded.inputs[None, first:stop]))
                    logits[first:stop] = answer.reshape(-1, outputs).float().numpy()
            return logits

        return forward

    def _apart(self, member: MemberSettings, classes: int) -> "nn.Module":
        """Build a member without drawing from the caller's random numbers."""
        import torch

        with torch.random.fork_rng(devices=[]):
            return self.build(member, classes)


def own_architecture(features: int, network: Network, name: str | None = None) -> OwnArchitecture:
    """Return the architecture of a user's class. `name` is the one under which a model has recorded it."""
    if not inspect.isclass(network) and hasattr(network, "state_dict"):
        kind = type(network).__name__
        raise InputError(f"`network` is an object of {kind}, and each member needs its own. Give the class, {kind}.")
    inner = getattr(network, "func", network)  # of a partial
    return OwnArchitecture(features, network, name or printable(getattr(inner, "__name__", type(inner).__name__)))
