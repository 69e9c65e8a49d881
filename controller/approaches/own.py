"""A user's `Policy` as an approach."""

from controller.approaches.attempt import Attempt
from controller.seams.checks import load_plan
from controller.seams.situation import situation_of
from mpc.simulation.typed import typed_plan
from railbase.errors import InputError


def follow_policy(attempt: Attempt) -> None:
    """Load the policy's plan if it keeps every rule. Otherwise the note says why the fallback runs."""
    recipe = attempt.recipe
    if isinstance(recipe.approach, str):
        raise TypeError("This approach needs a policy.")
    try:
        plan = attempt.given or typed_plan(recipe.approach.decide(situation_of(attempt.problem, attempt.deadline)))
    except InputError as error:  # the policy's own mistake, which must not stop the trains as bad settings do
        attempt.note = f"InputError: {error}"
        return
    attempt.problem, faults = load_plan(attempt.problem, plan, attempt.layout)
    if faults:
        attempt.note = f"the plan of {recipe.name} broke a rule: {faults[0]}"
        return
    attempt.source = recipe.name
    attempt.wanted_arrival_s = plan.arrival_s
