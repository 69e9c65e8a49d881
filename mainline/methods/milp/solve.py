"""Solving for the optimum, and for the times of given orders."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from mainline.methods.milp.orders import Orders, close_pairs, order_rules
from mainline.model.dispatch import Timing, dispatch, retime
from mainline.model.graph import Graph, Ints, cost_of, on_board, unhindered
from mainline.model.scenario import Scenario
from mainline.settings import Options
from railbase.clock import MINUTE_S
from railbase.solvers import solve
from railbase.solvers.program import Expression, Program
from railbase.solvers.result import Limits

LIMITS = Limits(time_s=Options.time_limit_s, gap=1e-4)
SLACK_S = 240  # affects speed only: pairs further apart get their rules once a solution brings them together


class Optimum(NamedTuple):
    """The best timetable found, and a lower bound on the cost."""

    timing: Timing
    bound: float


def optimise(
    scenario: Scenario, start: Timing | None = None, solver: str = "highs", limits: Limits = LIMITS
) -> Optimum:
    """Solve each independent part of the corridor, from `start` or else first come, first served."""
    start = start or dispatch(scenario.graph, scenario.release)
    times = start.times.copy()
    bound = 0.0
    end = perf_counter() + limits.time_s
    for done, (graph, events) in enumerate(scenario.railway.parts):
        share_s = (end - perf_counter()) / (len(scenario.railway.parts) - done)
        times[events], part_bound = _optimise(graph, scenario.release[events], times[events], solver, share_s, limits)
        bound += part_bound
    return Optimum(retime(scenario.graph, scenario.release, times), bound)


def _optimise(
    graph: Graph, release: Ints, best: Ints, solver: str, time_s: float, limits: Limits
) -> tuple[Ints, float]:
    """Solve the MILP, adding pairs of trains as solutions bring them together.

    Leaving out far-apart pairs relaxes the problem, so a solution that they allow too is the optimum.
    """
    end = perf_counter() + time_s
    earliest = unhindered(graph, release)
    bound = cost_of(graph, earliest)
    pairs = close_pairs(graph, earliest, best, SLACK_S)
    while (cost := cost_of(graph, best)) - bound > limits.gap * cost and (left_s := end - perf_counter()) > 0:
        orders = order_rules(graph, pairs)
        program, binaries = _program(graph, orders, earliest, _latest(graph, earliest, best))
        start = np.concatenate([(best - earliest) / MINUTE_S, orders.values(best)])
        result = solve(program, solver, Limits(left_s, limits.gap, limits.nodes), start)
        if result.values is None:
            break
        bound = max(bound, MINUTE_S * result.bound)
        relaxed = _longest_paths(graph, orders, earliest, binaries.value(result.values).round().astype(np.int64))
        timing = retime(graph, release, relaxed)
        if timing.cost < cost:
            best = timing.times
        missing = close_pairs(graph, relaxed, relaxed, 0) - pairs
        if not missing:
            break
        pairs |= close_pairs(graph, relaxed, relaxed, SLACK_S)
    return best, min(bound, cost_of(graph, best))


def _latest(graph: Graph, earliest: Ints, best: Ints) -> Ints:
    """Return times that no event passes in a timetable that is as early as its orders allow and no worse
    than `best`.
    """
    spare = cost_of(graph, best) - cost_of(graph, earliest)
    horizon = earliest.max() + graph.gap.sum() + len(graph.gap) * max(graph.departure_s, graph.arrival_s, graph.track_s)
    # A train that is held now can still make up the slack between here and its end, but no more.
    running = np.cumsum(graph.gap)
    slack = (earliest - running)[graph.first_event[graph.train + 1] - 1] - (earliest - running)
    riders = on_board(graph)
    latest = np.where(riders > 1e-9, earliest + slack + spare / np.maximum(riders, 1e-9), horizon)
    latest = np.ceil(np.minimum(latest, horizon)).astype(np.int64)
    ends = graph.first_event[1:] - 1
    latest[ends] = np.maximum(earliest[ends], latest[ends - 1] + graph.gap[ends])
    return np.maximum(latest, best)


def _timed_program(graph: Graph, earliest: Ints, latest: Ints | None) -> tuple[Program, Expression]:
    """Build the program of times alone (3 to 8, 17).

    Variables are minutes past `earliest`, which keeps the coefficients near 1.
    """
    program = Program()
    wait = program.variables(len(earliest), upper=np.inf if latest is None else (latest - earliest) / MINUTE_S)
    later = np.flatnonzero(graph.train[1:] == graph.train[:-1]) + 1
    program.at_least(
        wait[later] - wait[later - 1], (earliest[later - 1] + graph.gap[later] - earliest[later]) / MINUTE_S
    )
    program.minimise((wait + (earliest - graph.planned) / MINUTE_S) * graph.weight)
    return program, wait


def _program(graph: Graph, orders: Orders, earliest: Ints, latest: Ints) -> tuple[Program, Expression]:
    program, wait = _timed_program(graph, earliest, latest)
    x = program.variables(len(orders.meaning), upper=1, integer=True)
    tail, head, lag, constant, plus, minus, also_minus = np.array(orders.lags).reshape(-1, 7).T
    on = x.at(plus) - x.at(minus) - x.at(also_minus) + constant
    needed = (earliest[tail] + lag - earliest[head]) / MINUTE_S
    big_m = np.maximum(needed + (latest - earliest)[tail] / MINUTE_S, 0)
    program.at_least(wait[head] - wait[tail] + (1 - on) * big_m, needed)
    # Implied for whole numbers, but free of M, so it gives the relaxation most of its strength.
    program.at_least((wait[head] - on * needed)[needed > 0], 0)
    if orders.limits:
        terms = [
            (row, binary, factor) for row, (sum_, _) in enumerate(orders.limits) for binary, factor in sum_.items()
        ]
        rows, columns, factors = np.array(terms).T
        program.at_most((x[columns] * factors).sum_into(rows, len(orders.limits)), [most for _, most in orders.limits])
    return program, x


def _longest_paths(graph: Graph, orders: Orders, earliest: Ints, binaries: Ints) -> Ints:
    """Return the earliest whole-second times for the solver's binaries; its own times float where they cost nothing."""
    tail, head, lag, constant, plus, minus, also_minus = np.array(orders.lags).reshape(-1, 7).T
    x = np.append(binaries, 0)
    on = constant + x[plus] - x[minus] - x[also_minus] == 1
    tail = tail[on]
    head = head[on]
    lag = lag[on]
    times = earliest.copy()
    for _ in range(len(times)):
        if (times[head] >= times[tail] + lag).all():
            break
        np.maximum.at(times, head, times[tail] + lag)
        times = unhindered(graph, times)
    return times


def linear_program_times(scenario: Scenario, timing: Timing, solver: str = "highs") -> Ints | None:
    """Solve Zhang's LP: the earliest of the times that minimise (17), for the orders and tracks of `timing`."""
    graph = scenario.graph
    earliest = scenario.earliest
    program, wait = _timed_program(graph, earliest, None)
    program.minimise(wait)
    place = graph.resource.copy()
    place[::2] = graph.resources + graph.first_track[graph.resource[::2]] + timing.tracks
    events = np.lexsort((timing.times, place))
    follows = (place[events[1:]] == place[events[:-1]]) & (place[events[1:]] >= 0)
    ahead = events[:-1][follows]
    behind = events[1:][follows]
    leaves = behind % 2 == 1
    for tail, head, headway in (
        (ahead[leaves], behind[leaves], graph.departure_s),
        (ahead[leaves] + 1, behind[leaves] + 1, graph.arrival_s),
        (ahead[~leaves] + 1, behind[~leaves], graph.track_s),
    ):
        program.at_least(wait[head] - wait[tail], (earliest[tail] + headway - earliest[head]) / MINUTE_S)
    values = solve(program, solver, LIMITS).values
    return None if values is None else earliest + (MINUTE_S * wait.value(values)).round().astype(np.int64)
