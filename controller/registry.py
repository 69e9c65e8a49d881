"""The registry of approaches. A new one is a function in `controller.approaches`, and a row here.

Importing this is cheap.
"""

from dataclasses import dataclass

from railbase.errors import InputError
from railbase.messages import did_you_mean, quote

LINEAR = ("highs", "scip", "gurobi")
NONLINEAR = ("scip", "gurobi")


@dataclass(frozen=True)
class Approach:
    """Where an approach is, and what it needs. Its module is imported only when it is chosen."""

    module: str
    function: str
    solvers: tuple[str, ...] = ()  # those that it can use, the default first
    model: bool = False  # whether it asks an ensemble
    searches: bool = False  # whether it searches the rest of the day, and minimises a user's own cost terms
    uncontrolled: bool = False  # whether it starts from the regular timetable and not from the previous plan
    slow: bool = False  # whether it has the benchmark's time limit
    decode: str = "first-feasible"  # unless the settings choose


APPROACHES = {
    "regular": Approach("regular", "regular", uncontrolled=True),
    "milp": Approach("exact", "milp", LINEAR),
    "milp-tangent": Approach("exact", "milp_tangent", LINEAR),
    "milp-learned": Approach("exact", "milp_learned", LINEAR, model=True, decode="cheapest"),
    "minlp": Approach("exact", "minlp", NONLINEAR),
    "minlp-warm": Approach("exact", "minlp_warm", NONLINEAR),
    "benchmark": Approach("exact", "benchmark", NONLINEAR, slow=True),
    "learned-lp": Approach("paper", "learned_lp", LINEAR, model=True),
    "learned-slp": Approach("paper", "learned_slp", LINEAR, model=True, decode="cheapest"),
    "learned-nlp": Approach("paper", "learned_nlp", ("ipopt",), model=True),
    "learned": Approach("guided", "guided", model=True, searches=True),
    "search": Approach("guided", "guided", searches=True),
}
OWN = Approach("own", "follow_policy")  # stands for any `Policy`


def find_approach(name: str) -> Approach:
    """Return the approach that has a name."""
    if name not in APPROACHES:
        near = did_you_mean(name, APPROACHES)
        raise InputError(f"There is no approach {quote(name)}.{near} Choose one of {', '.join(APPROACHES)}.")
    return APPROACHES[name]
