"""How the railway runs a plan: nothing sooner than it says, and later where delays, units or blockages force it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mpc.day_problem import DayProblem
from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import calm_plan, calm_view, on_groups
from mpc.horizon.day import DayLayout
from mpc.problem import Choice, Problem
from mpc.railway.cancellations import visited
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from railbase.errors import InputError

LONG_AGO_S = 1e6
UNFIT = "The plan has a train too long or too short, or changes a length away from a depot."


def run_plan(
    case: Case,
    state: State,
    plan: Plan,
    groups: Sequence[int],
    layout: Callable[[], DayLayout],
    gone_s: NDArray[np.float64] | None = None,
    kept_back: bool = True,
) -> Plan:
    """Return the plan as it can be run. The lines of some `groups` are disrupted.

    Once a delay has struck within the step, `gone_s` has the departures before it, and infinity for the others.
    If `kept_back`, even those may stay at their platforms, rather than wait behind the delay on open track.
    """
    if not groups:
        return _run_in_order(case, state, plan, layout, gone_s, kept_back)
    run = plan
    if not np.isin(case.tracks.groups, groups).all():
        calm = calm_view(case, state, groups), calm_plan(case, plan, groups)
        run = _run_in_order(case, *calm, layout, gone_s, kept_back)
    for group in groups:
        run = _dispatch(Dispatcher(case, state, group), plan).into(run)
    return run


def _dispatch(dispatcher: Dispatcher, plan: Plan) -> Dispatcher:
    case = dispatcher.case
    listed = dispatcher.listed
    units = plan.units[listed - plan.first]
    events = case.network.events[listed]
    if (
        (units != 0) & ((units < events["min_units"]) | (units > events["max_units"])) & (events["next"] != NONE)
    ).any():
        raise InputError(UNFIT)
    dispatcher.load(Choice(dispatcher.read(plan).units, np.zeros(len(case.network.events))))
    dispatcher.keep_back(listed, plan.arrival_s[listed - plan.first], plan.departure_s[listed - plan.first])
    dispatcher.settle(in_order=keeps_order(case, plan, dispatcher.group))
    return dispatcher


def keeps_order(case: Case, plan: Plan, group: int) -> bool:
    """Say whether a plan has a group's trains leave each platform in their planned order."""
    events = case.network.events
    calls = np.flatnonzero(on_groups(case, plan.events, [group]) & visited(events, plan.units, plan.first))
    platforms = events["platform"][plan.first + calls]
    order = np.argsort(platforms, kind="stable")
    return bool(((np.diff(plan.departure_s[calls[order]]) >= 0) | (np.diff(platforms[order]) != 0)).all())


def _run_in_order(
    case: Case,
    state: State,
    plan: Plan,
    layout: Callable[[], DayLayout],
    gone_s: NDArray[np.float64] | None,
    kept_back: bool,
) -> Plan:
    problem = Problem.bare(case, state)
    choice = problem.read(plan)
    calls = problem.horizon.calls
    if not np.array_equal(choice.units[calls["leg"]], plan.units[calls["event"] - plan.first]):
        raise InputError(UNFIT)
    if gone_s is None and problem.run(choice):
        return problem.plan(plan.arrival_s)
    gone_s = np.full(len(plan.units), np.inf) if gone_s is None else gone_s
    if _run_in_turn(problem, plan, gone_s, kept_back):
        return problem.plan(plan.arrival_s)
    # A train may be waiting for the units of a service that only the plan for the rest of the day has.
    if plan.later and _run_in_turn(day := DayProblem(layout(), state), plan, gone_s, kept_back):
        return day.plan(plan.arrival_s)
    problem.give_way(choice)
    return problem.plan(plan.arrival_s)


def _run_in_turn(problem: Problem, plan: Plan, gone_s: NDArray[np.float64], kept_back: bool) -> bool:
    """Run a plan with units handed out to those that have gone, and then in the order in which they want to go.

    So a train whose units have been delayed goes on waiting, and does not take those kept for one due before it.
    """
    choice = Choice(problem.read(plan).units, problem.read(replace(plan, later=None)).hold_s)
    calls = problem.horizon.calls
    place = calls["event"] - plan.first
    listed = np.flatnonzero((place >= 0) & (place < len(gone_s)))
    problem.keep_back(listed, choice.hold_s[listed])
    if not kept_back:
        calls["blocker"][listed[gone_s[place[listed]] < np.inf]] = NONE
    held_s = np.zeros(len(gone_s))
    if plan.later:
        rows = (plan.later.calls >= plan.first) & (plan.later.calls < plan.events.stop)
        held_s[plan.later.calls[rows] - plan.first] = plan.later.hold_s[rows]
    turn_s = np.zeros(len(calls))  # draws are served in order of their holds, and one below zero holds nothing
    gone_first_s = gone_s[place[listed]] - calls["planned_s"][listed] - LONG_AGO_S
    turn_s[listed] = np.minimum(gone_first_s, np.minimum(held_s[place[listed]], choice.hold_s[listed]))
    return problem.run(Choice(choice.units, turn_s))
