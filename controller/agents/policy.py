"""A trained agent as a `Policy`."""

from collections.abc import Callable
from typing import Any

from controller.agents.slots import Slots
from controller.seams.situation import Situation
from mpc.railway.state import Plan


class AgentPolicy:
    """Lets an agent of the environment Metro-v0 control, in `simulate`, `compare` or a `Controller`.

    Attributes:
        act: A function of an observation and its action mask, as the environment gives them, that returns an action.
        name: What results call it.
    """

    def __init__(self, act: Callable[[Any, Any], Any], name: str = "agent") -> None:
        self.act = act
        self.name = name

    def decide(self, situation: Situation) -> Plan:
        """Return the plan of the agent's action. See `Policy`."""
        slots = Slots(situation.case)
        action = self.act(*slots.observe(situation, situation.state.now_s))
        return slots.plan(situation, action)
