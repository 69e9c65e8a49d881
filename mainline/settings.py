"""The settings that the corridor methods share. Importing this is cheap."""

from dataclasses import dataclass

from railbase.settings import POSITIVE, Range, Settings, Solver, setting

METHOD = "learned"
SCENARIOS = 100  # of a comparison
MAX_SEED = 2**63 - 1  # of a training
MAX_EFFORT = 1_000_000
MAX_SCENARIOS = 10_000_000
MAX_EPISODES = 100_000_000  # of a training


@dataclass(frozen=True)
class Options(Settings):
    """The options of all methods, of which each reads those that concern it."""

    seed: int = setting(0, "seed", "Decides the random scenarios, and the draws of q-learning and random.", Range())
    solver: Solver = setting("highs", "solver", "The solver of the MILP and of ddqn's LP.", metavar="NAME")
    time_limit_s: float = setting(
        60.0,
        "time limit",
        "The seconds that the MILP or the search may take on one scenario or problem.",
        POSITIVE,
        metavar="SECONDS",
        flag="--time-limit",
    )
    effort: float | None = setting(
        None,
        "effort",
        "Multiplies the search's moves. Default: 1 on a corridor, and until --time-limit on a problem.",
        Range(0, MAX_EFFORT),
        metavar="FACTOR",
    )
