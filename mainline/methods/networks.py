"""What the three trainers share of torch. Solving never imports it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise

import torch
from torch import nn

from mainline.methods.agent import Weights


def perceptron(sizes: Sequence[int]) -> nn.Sequential:
    """Linear layers with a ReLU between each two."""
    layers = [layer for a, b in pairwise(sizes) for layer in (nn.Linear(a, b), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


def perceptrons(layers: Mapping[str, Sequence[int]]) -> nn.ModuleDict:
    """Named perceptrons, whose weights `agent.forward` can run."""
    return nn.ModuleDict({name: perceptron(sizes) for name, sizes in layers.items()})


def weights_of(module: nn.Module) -> Weights:
    """NumPy views of the parameters, which follow them as they are trained."""
    return {name: tensor.numpy() for name, tensor in module.state_dict().items()}


def pack_learner(module: nn.Module, optimiser: torch.optim.Optimizer) -> Weights:
    """Return the weights and the optimiser's moments."""
    states = optimiser.state_dict()["state"]
    moments = {f"moments/{k}/{name}": value.numpy() for k, state in states.items() for name, value in state.items()}
    return moments | {f"weights/{name}": array for name, array in weights_of(module).items()}


def unpack_learner(module: nn.Module, optimiser: torch.optim.Optimizer, arrays: Weights) -> None:
    """Load the weights and the optimiser's moments that `pack_learner` has packed. Other arrays are passed over."""
    module.load_state_dict({name: torch.tensor(arrays[f"weights/{name}"]) for name in module.state_dict()})
    saved = optimiser.state_dict()
    for key, array in arrays.items():
        if key.startswith("moments/"):
            _, index, name = key.split("/")
            saved["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    optimiser.load_state_dict(saved)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Train repeatably on one thread, and leave the caller's torch as it was."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    # Weights that decay towards zero become denormal numbers, which are many times slower.
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
