"""The guide's arrays, as an agent stores them and as the dispatcher takes them."""

from typing import Any

from numpy.typing import NDArray

from mainline.dispatcher.guide import FEATURES
from mainline.methods.agent import Weights

METHOD = "guide"
LAYERS = {"guide": (FEATURES, 16, 1)}


def layers_of(weights: Weights) -> tuple[NDArray[Any], ...]:
    """Return an agent's weights as the layers that the dispatcher takes.

    The last bias is of no account, as the scores are only compared.
    """
    return weights["guide.0.weight"], weights["guide.0.bias"], weights["guide.2.weight"][0]
