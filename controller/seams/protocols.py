"""What a user's objects must offer."""

from typing import Protocol, runtime_checkable

from controller.seams.situation import Situation
from mpc.railway.state import Plan
from mpc.search.decode import Proposal


@runtime_checkable
class Policy(Protocol):
    """A policy is a user's own way to plan a step. Give one as `approach`, in place of a name.

    Its plan is checked. If it breaks a rule, or the policy raises, the fallback runs and the step's note says why.
    Results call the policy by its attribute `name`, or else by its class's name. It is shown disruptions, and may
    cancel, if it has an attribute `sees_disruptions` that is true.
    """

    def decide(self, situation: Situation, /) -> Plan:
        """Return the plan for one step.

        Args:
            situation: The state, with the means to make a plan and to cost it.
        """


@runtime_checkable
class Proposer(Protocol):
    """A network, or any other source of train lengths. Give one, or a list of them as an ensemble, as `model`.

    Its scores are decoded under the depots' stock, so a poor proposal costs quality and never validity. If it
    has an attribute `sees_disruptions` that is true, it is also asked what disrupted lines should cancel.
    """

    def propose(self, situation: Situation, /) -> Proposal:
        """Return scores for each of `situation.legs`.

        Args:
            situation: The state, its legs, and their features.
        """


def sees_disruptions(given: object) -> bool:
    """Say whether a policy or a proposer has asked to be shown disruptions."""
    return bool(getattr(given, "sees_disruptions", False))
