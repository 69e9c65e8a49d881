from controller.attempt import Attempt
from mpc.search import improve


def search(attempt: Attempt) -> None:
    improve(attempt.problem, 300 * attempt.settings.effort, deadline=attempt.deadline)
    attempt.source = "search"


warm_up = search
