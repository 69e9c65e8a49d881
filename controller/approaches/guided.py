"""The tuned path: a plan for the rest of the day, improved by the compiled search, with no solver.

A first plan, and one after a delay, is searched until it settles. Any other step looks over what is about to be fixed,
and now and then over the whole day.

With journeys the planner's riders are an estimate, in whose error the last tenth of a percent is lost. So a large day
gets as little as `LEAST_SHARE` of the budget, and its stages over the whole day are rarer while riders come as
expected. A case with a `max_load` keeps the whole budget, as a single train can break that standard.
"""

from contextlib import nullcontext
from math import ceil, inf

from controller.approaches.attempt import Attempt
from controller.approaches.starts import RETIMING_TURNS, Starts
from mpc.driver import share_gained
from mpc.horizon.layout import Horizon
from mpc.search.promises import crowding_kept, has_chains, keep_promises
from mpc.search.ranking import Ranking
from mpc.search.rounds import descend, glance, keep_time, shake
from mpc.search.search import STARTING_WORK, Search
from mpc.search.stages import CHAINS, HOLDS, ROUND

# Budgets at an effort of 1, in work for each call; see `mpc.search.search`. A small problem gets those of a larger one,
# as one unit is a large part of its cost.
STEP_WORK = 40  # for each call within the horizon
LEAST_STEP_CALLS = 3000
FIRST_WORK = 160  # for each call of the rest of the day
LEAST_FIRST_WORK = 12e6  # A first plan gets at least this much work in all.
AFTER_DELAY_WORK = 800
HOLDS_WORK = 20  # This much work for each call is kept for a last pass over the holds.
REVIEW_WORK = 15  # for each call of the rest of the day, in the mean over all steps
LEAST_REVIEW_CALLS = 8000
STAGE_WORK = 100  # about what one stage takes for each call
MIDDLING_CALLS = 20_000  # shaking gains most in a day of up to this many

# With journeys the planner's riders are an estimate, and in a large day the last tenth of a percent is lost in its
# error. So a day of more than `SMALL_CALLS` gets a share of the larger budgets, and while its riders come as expected,
# a step goes on as much more rarely.
SMALL_CALLS = 2500
LEAST_SHARE = 1 / 6

PAYING = 2e-3  # a step that gains more than this share of the day's cost goes on as after a delay
SAME_COST = 1e-9
NEXT_LENGTHS = 1  # steps ahead, over which lengths are looked over
NEXT_HOLDS = 3
RETIMED_S = 7200  # ahead, over which holds are looked over every `RETIMING_TURNS` steps where only times are improved


def warm_up(attempt: Attempt) -> None:
    """Load the compiled code."""
    Starts(attempt).load()
    search = Search(attempt.problem, 1)
    search.take_up()
    for stage in (*ROUND[1:4], *[CHAINS] * has_chains(attempt.problem.horizon)):
        search.work = 1
        search.run([stage])
    descend(search)
    Ranking(attempt.problem).offer()
    attempt.problem.read(attempt.problem.plan())


def guided(attempt: Attempt) -> None:
    """Plan a step as `learned` or `search`, which differ only in whether the attempt has members to ask."""
    with Starts(attempt) as starts:
        start = starts.load()
        attempt.source = start if len(attempt.members) else "search"
        attempt.note = f"started from {start}"
        if attempt.recipe.settings.effort:
            holds = starts.resumed and not starts.struck
            with crowding_kept(Search(attempt.problem, 0)) if holds else nullcontext():
                (_retime if attempt.recipe.settings.improve == "times" else _improve)(attempt, starts)


def _retime(attempt: Attempt, starts: Starts) -> None:
    """Keep the start's lengths, and improve the holds of the next steps, or now and then of the next hours."""
    problem = attempt.problem
    effort = attempt.recipe.settings.effort
    far = starts.resumed and (starts.struck or problem.turn % RETIMING_TURNS == 0)
    until_s = problem.state.now_s + (RETIMED_S if far else NEXT_HOLDS * problem.case.control.step_s)
    work = effort * STEP_WORK * max(problem.pending if far else len(problem.state.units), LEAST_STEP_CALLS)
    search = Search(problem, work, attempt.deadline, times_only=True)
    while glance(search, problem.state.now_s, until_s) > PAYING and far and not search.spent():
        search.work -= problem.schedule.tally[0]["work"] + STARTING_WORK
    keep_time(search)


def _improve(attempt: Attempt, starts: Starts) -> None:
    problem = attempt.problem
    effort = attempt.recipe.settings.effort
    search = Search(problem, 0, attempt.deadline)
    share = _share(problem.horizon)
    gain, changed = _keep_up(search, effort, share) if starts.resumed and not starts.struck else (inf, False)
    if gain > PAYING / (share if problem.settled else 1) and not (attempt.brief and gain < inf):
        calls = problem.pending
        if starts.resumed:
            search.work = effort * share * AFTER_DELAY_WORK * max(calls, LEAST_STEP_CALLS)
        else:
            search.work = effort * max(FIRST_WORK * calls, share * LEAST_FIRST_WORK)
        changed |= _settle(search, starts)
    if changed:
        attempt.source = "search"


def _share(horizon: Horizon) -> float:
    """Return the share of the larger budgets that a day gets. A single train can break `max_load`, so that gets all."""
    if not len(horizon.riders) or horizon.max_load < 1:
        return 1
    return min(max(SMALL_CALLS / len(horizon.riders), LEAST_SHARE), 1)


def _settle(search: Search, starts: Starts) -> bool:
    """Give each start a round while the budget lasts, descend from the best of them, and shake that with the rest.

    Return whether the cost has changed.
    """
    problem = search.problem
    # Holds are cheap and always pay, so they get their turn however small the budget is.
    kept = min(search.work, HOLDS_WORK * problem.pending)
    search.work -= kept
    search.take_up()
    cost = search.cost
    before = search.work
    keep_promises(search, reprice=not starts.resumed)
    search.run(ROUND)
    keep_time(search)
    if search.work > before - search.work:
        ranking = Ranking(problem)
        ranking.offer()
        enough = max(before - search.work, before / 3)
        for _ in starts.others(lambda: search.spent() or search.work < enough):
            search.take_up()
            keep_promises(search, reprice=False)
            search.run(ROUND)
            keep_time(search)
            ranking.offer()
        ranking.load_best()
        search.take_up()
    descend(search)
    shake(search)
    search.work = kept
    search.run([HOLDS])
    keep_promises(search, reprice=not starts.resumed)
    keep_time(search)
    return abs(share_gained(cost, search.cost)) > SAME_COST


def _keep_up(search: Search, effort: float, share: float) -> tuple[float, bool]:
    """Improve a plan that still holds. Return the share that plain changes gained, and whether it has changed."""
    problem = search.problem
    now_s = problem.state.now_s
    step_s = problem.case.control.step_s
    search.work = effort * STEP_WORK * max(len(problem.state.units), LEAST_STEP_CALLS)
    gain = glance(search, now_s + NEXT_LENGTHS * step_s, now_s + NEXT_HOLDS * step_s)

    review_work = effort * REVIEW_WORK * max(problem.pending, LEAST_REVIEW_CALLS) * (share if problem.settled else 1)
    every = ceil(STAGE_WORK * problem.pending / review_work) or 1
    number, rest = divmod(problem.turn, every)
    if rest == 0:
        search.work = share * every * review_work
        search.take_up()
        cost = search.cost
        shakes = number % 2 == 0 and problem.pending <= MIDDLING_CALLS and share == 1
        if has_chains(problem.horizon) and not problem.settled:
            gain += search.run([CHAINS])
        if not shakes:
            gain += search.run([ROUND[number % len(ROUND)]])
        if shakes or search.work > len(ROUND) * STAGE_WORK * problem.pending / 2:
            shake(search)
        keep_time(search)
        return gain, gain > 0 or abs(share_gained(cost, search.cost)) > SAME_COST
    return gain, gain > 0
