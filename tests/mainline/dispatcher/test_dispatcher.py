from dataclasses import replace
from math import inf

import numpy as np
import pytest

from mainline.dispatcher.annealing import Annealer
from mainline.dispatcher.check import faults, train_costs
from mainline.dispatcher.layout import lay_out
from mainline.dispatcher.problem import Event, Operation
from mainline.dispatcher.routing import new_router
from mainline.dispatcher.solving import Budget, NoSolution, solve
from tests.mainline.dispatcher.problems import enumerated, on, problem, random_problem, run

QUICK = Budget(time_s=600, effort=0.5)


@pytest.mark.parametrize(("trains", "places", "steps", "seeds"), [(2, 5, 4, 60), (3, 4, 3, 40), (4, 3, 2, 8)])
def test_it_finds_what_enumeration_does(trains, places, steps, seeds):
    improved = 0
    for seed in range(seeds):
        made = random_problem(seed, trains, places, steps)
        if (best := enumerated(made)) == inf:
            assert not Annealer(lay_out(made)).construct(lambda attempts: attempts < 50), seed
            continue
        solution = solve(made, QUICK)
        assert solution.bound <= solution.cost == best, seed
        improved += solution.history[0][1] > best
    assert improved > seeds / 20


def test_it_finds_a_solution_wherever_latest_starts_leave_one():
    solvable = 0
    for seed in range(150):
        made = random_problem(seed, 2 + seed % 2, 4, 3)
        random = np.random.default_rng(seed)
        trains = tuple(
            tuple(
                op._replace(latest_s=int(random.integers(30, 160))) if k and random.random() < 0.4 else op
                for k, op in enumerate(train)
            )
            for train in made.trains
        )
        made = replace(made, trains=trains)
        if enumerated(made) < inf:
            solvable += 1
            assert Annealer(lay_out(made)).construct(lambda attempts: attempts < 500), seed
    assert solvable > 50


def test_two_trains_that_meet_at_a_loop_each_wait_for_the_other():
    """Neither order of routing them around each other finds this."""
    loop = [on(0, "loop a"), on(0, "loop b")]
    west, east = [on(100, "west", release_s=30)], [on(100, "east", release_s=30)]
    solution = solve(problem(run(west, loop, east), run(east, loop, west)), QUICK)
    assert train_costs(solution.problem, solution.events) == [230, 230]


def test_two_trains_cannot_swap_resources_at_one_instant():
    assert solve(problem(run([on(10, "a")], [on(10, "b")]), run([on(10, "b")], [on(10, "a")])), QUICK).cost == 20 + 40
    facing = problem(run([on(10, "b")], entry=on(0, "a")), run([on(10, "a")], entry=on(0, "b")))
    with pytest.raises(NoSolution, match=r"No valid solution was found: train \d"):
        solve(facing, Budget(0.05))


def test_a_train_that_cannot_keep_its_own_bounds_is_named():
    late = Operation((1,), 10), Operation((), latest_s=9)
    with pytest.raises(NoSolution, match="train 1 cannot keep its bounds"):
        solve(problem(run([on(1, "a")]), late), Budget(600))


def test_the_router_gets_more_room_if_it_needs_that(monkeypatch):
    monkeypatch.setattr("mainline.dispatcher.annealing.new_router", small)
    assert solve(problem(run([on(5, "a")], [on(5, "b")])), Budget(600)).cost == 10


def small(layout, labels=2):
    router = new_router(layout, labels)
    return router._replace(labels=router.labels[:labels])


def test_it_stops_at_the_bound():
    solution = solve(problem(run([on(5, "a")]), run([on(7, "b")])), Budget(600))
    assert (solution.cost, solution.proven, solution.moves) == (12, True, 0)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_effort_gives_the_same_result_each_time_and_the_cost_that_the_search_kept(workers):
    made = random_problem(8, trains=14, places=9, steps=6)
    first, again, other = (solve(made, Budget(600, 0.05, workers, seed)) for seed in (1, 1, 2))
    assert first.events == again.events != other.events
    assert first.moves == workers * 700 and first.cost == first.history[-1][1] < first.history[0][1]
    assert solve(made, Budget(600, 0), first.events).cost == first.cost


@pytest.mark.parametrize(
    ("events", "fault"),
    [
        ([(0, 0, 0), (0, 1, 0), (5, 0, 1), (15, 0, 2), (17, 1, 1)], "takes a from train 0"),
        ([(0, 0, 0), (0, 1, 0), (5, 0, 1), (5, 1, 1)], "takes a from train 0"),
        ([(0, 0, 0), (5, 0, 1), (14, 0, 2)], "cuts the one before short"),
        ([(0, 0, 0), (4, 0, 1)], "starts too early"),
        ([(1, 0, 0)], "starts too late"),
        ([(0, 0, 0), (5, 0, 1), (0, 1, 0)], "after a later event"),
        ([(0, 0, 0), (5, 0, 2)], "does not follow"),
        ([(5, 0, 1)], "not the train's first"),
        ([(0, 0, 0), (5, 0, 1), (15, 0, 2)], "train 1 does not reach its exit"),
    ],
)
def test_the_checker_names_each_broken_rule(events, fault):
    train = run([on(10, "a", release_s=3)], earliest_s=5)
    assert fault in next(faults(problem(train, train), [Event(*event) for event in events]))
