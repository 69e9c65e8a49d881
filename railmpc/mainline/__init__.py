"""The Python API for main lines: `solve`, `train` or `compare` on a corridor, and `solve_problem` for DISPLIB."""

from mainline.dispatcher.problem import Problem
from mainline.dispatcher.solving import Solution
from mainline.model.scenario import Delay
from railmpc.files.corridor.agent import load_agent
from railmpc.files.corridor.reading import load_corridor
from railmpc.files.corridor.tables import read_delays
from railmpc.files.displib import load_problem
from railmpc.mainline.comparing import compare
from railmpc.mainline.dispatching import solve_problem
from railmpc.mainline.solving import solve
from railmpc.mainline.training import train, train_guide

__all__ = [
    "Delay",
    "Problem",
    "Solution",
    "compare",
    "load_agent",
    "load_corridor",
    "load_problem",
    "read_delays",
    "solve",
    "solve_problem",
    "train",
    "train_guide",
]
