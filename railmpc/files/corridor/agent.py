"""A trained corridor agent in one safetensors file: arrays and JSON, so that loading it runs no code."""

import hashlib
import json
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from mainline.methods.agent import Agent
from mainline.methods.training import is_whole
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import atomic
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer
from railmpc.files.corridor.reading import EXAMPLES

FORMAT = 1
KEY = "railmpc mainline agent"
MARK = rf'.{{8}}\{{"__metadata__":\{{"{KEY}"'
SHIPPED = EXAMPLES / "learned.safetensors"
SHIPPED_GUIDE = EXAMPLES / "guide.safetensors"


def digest(agent: Agent) -> str:
    """Tells agents apart, and shows damage to the arrays."""
    hasher = hashlib.sha256(agent.method.encode())
    for name, array in sorted(agent.weights.items()):
        hasher.update(name.encode() + array.tobytes())
    return hasher.hexdigest()[:DIGITS]


def save_agent(agent: Agent, path: Path | str) -> None:
    """Write the file, all or nothing."""
    record = {"format": FORMAT, "method": agent.method, "digest": digest(agent), "facts": agent.facts}
    arrays = {name: np.ascontiguousarray(array) for name, array in agent.weights.items()}
    with atomic.replacing(Path(path)) as partial:
        partial.write_bytes(save(arrays, {KEY: json.dumps(record)}))


@public
def load_agent(path: Place = SHIPPED) -> Agent:
    """Read a trained agent.

    Args:
        path: Its file. By default, the `learned` agent that comes with the package.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such agent file. Make one with `railmpc mainline train`.")
    note_input(path)
    damaged = InputError(f"{path}: this is not a corridor agent, or it is damaged. Train it again.")
    try:
        with safe_open(path, "numpy") as file:
            record = json.loads((file.metadata() or {})[KEY])
            refuse_newer(path, int(record["format"]), FORMAT)
            names = file.keys()
            agent = Agent(str(record["method"]), {name: file.get_tensor(name) for name in names}, dict(record["facts"]))
        whole = digest(agent) == record["digest"] and is_whole(agent)
    except InputError:
        raise
    except (SafetensorError, KeyError, TypeError, ValueError):
        raise damaged from None
    if not whole:
        raise damaged
    return agent
