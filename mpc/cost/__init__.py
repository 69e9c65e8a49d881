"""The cost that the planner minimises: one module for each term, and the list that adds them up.

The evaluator, the search, a recovery and the formulation know only the sums below. To add a term, write its module
and put its `TERM` in `TERMS`.
"""

from mpc.cost import (
    cancellations,
    changes,
    crowding,
    holds,
    lateness,
    overload,
    own,
    passengers,
    revisions,
    riders,
    running,
    standards,
    unfinished,
)
from mpc.cost.term import summed

TERMS = (
    passengers.TERM,
    riders.TERM,
    running.TERM,
    cancellations.TERM,
    lateness.TERM,
    standards.TERM,
    crowding.TERM,
    changes.TERM,
    holds.TERM,
    revisions.TERM,
    overload.TERM,
    unfinished.TERM,
    own.TERM,
)

call_cost = summed(term.call_cost for term in TERMS)
call_marginal = summed(term.call_marginal for term in TERMS)
legs_cost = summed(term.legs_cost for term in TERMS)
leg_marginal = summed(term.leg_marginal for term in TERMS)

# The plant charges the scored terms. The others only steer the planner.
scored_call_cost = summed(term.call_cost for term in TERMS if term.scored)
scored_legs_cost = summed(term.legs_cost for term in TERMS if term.scored)
steering_marginal = summed(term.call_marginal for term in TERMS if not term.scored)
