"""The roster on clusters that are only imagined, so that they can be large and can break in many ways."""

import heapq
from itertools import count

import pytest

from railbase.executor.roster import DEPTH, STRIKES, WITNESSES, Job, Roster, Seat
from railbase.executor.seam import ATTEMPTS


def play(workers, tasks, fails, per_host=1):
    """Run tasks on a cluster where a failure takes 1 s and a success 60 s. `fails` is given a worker, a task and the
    time. Return the tasks that were given up, the workers that were left out, and each worker's attempts."""
    roster = Roster()
    roster.seats = {k: Seat(k, f"worker {k}", f"host {k // per_host}", 1) for k in range(workers)}
    waiting, running, order = [Job(k) for k in range(tasks)], [], count()
    free_at, attempts, given_up, now = [0] * workers, [0] * workers, [], 0
    while waiting or running:
        for job in list(waiting):
            if seat := roster.place(job):
                waiting.remove(job)
                seat.busy += 1
                start = max(now, free_at[seat.address])
                failure = fails(seat.address, job.task, start)
                free_at[seat.address] = start + (1 if failure else 60)
                heapq.heappush(running, (free_at[seat.address], next(order), job, seat, failure))
            elif not job.failed_on:
                break
        now, _, job, seat, failure = heapq.heappop(running)
        seat.busy -= 1
        attempts[seat.address] += 1
        if not failure:
            roster.solved(job, seat)
        elif roster.failed(job, seat, "no") or len(job.failed_on) < ATTEMPTS:
            waiting.insert(0, job)
        else:
            job.given_up = True
            given_up.append(job.task)
    return sorted(given_up), [k for k, seat in roster.seats.items() if seat.left_out], attempts


@pytest.mark.parametrize(("workers", "broken"), [(3, 1), (2, 1), (16, 12)])
def test_broken_workers_cost_no_task_and_are_named(workers, broken, caplog):
    given_up, left_out, attempts = play(workers, 200, lambda worker, *_: worker < broken)
    assert not given_up and left_out == list(range(broken))
    assert max(attempts[:broken]) < STRIKES + DEPTH
    assert len(caplog.messages) == broken and any("worker 0 gets no more" in text for text in caplog.messages)


def test_a_node_that_breaks_in_the_middle_costs_no_task():
    given_up, left_out, _ = play(12, 300, lambda worker, _, now: worker < 8 and now > 300, per_host=4)
    assert not given_up and left_out == list(range(8))


def test_tasks_that_nobody_can_solve_are_held_against_no_worker():
    given_up, left_out, attempts = play(8, 400, lambda _, task, __: task % 2)
    assert given_up == list(range(1, 400, 2)) and not left_out
    assert sum(attempts) < 200 + 200 * (WITNESSES + 1) and min(attempts) > sum(attempts) / 16


def test_a_batch_that_fails_everywhere_is_not_tried_on_every_worker():
    given_up, left_out, attempts = play(30, 1000, lambda *_: True)
    assert len(given_up) == 1000 and not left_out and sum(attempts) < 1000 * ATTEMPTS + 30 * (STRIKES + DEPTH)
