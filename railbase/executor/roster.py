"""Which worker of a cluster gets which task, and whether a failure was the task's fault or the worker's.

A broken worker fails at once, so it is always free and would take nearly every task. Nothing here knows Dask.
"""

import logging
from dataclasses import dataclass, field
from typing import Any

from railbase.messages import printable

STRIKES = 3  # different tasks that a worker may fail in a row before it gets no more
WITNESSES = 3  # sound workers on which a task must fail before it is given up, where the cluster has so many
DEPTH = 2  # tasks for each thread, so that none waits for the round trip

log = logging.getLogger("railmpc")


@dataclass(eq=False)
class Job:
    """A task on its way through the cluster.

    Attributes:
        failed_on: The worker of each attempt that failed.
        witnesses: How many of those workers were solving other tasks at the time.
        losses: How often it went with a worker that left. That is no attempt.
    """

    task: Any
    failed_on: list["Seat"] = field(default_factory=list)
    witnesses: int = 0
    losses: int = 0
    solved: bool = False
    given_up: bool = False


@dataclass(eq=False)
class Seat:
    """A worker of the cluster.

    Attributes:
        title: Its name and address, for messages.
        busy: The tasks that it has now.
        proven: Whether it has solved a task of this run.
        strikes: The tasks that it has failed since it last solved one, each with the reason.
    """

    address: str
    title: str
    host: str
    threads: int
    busy: int = 0
    proven: bool = False
    left_out: bool = False
    strikes: dict[Job, str] = field(default_factory=dict)


class Roster:
    """The workers by their addresses. One that was left out stays so for as long as it is on the cluster."""

    def __init__(self) -> None:
        self.seats: dict[str, Seat] = {}
        self._any_solved = False

    def begin(self) -> None:
        """Start a run, whose function no worker has yet shown that it can run."""
        self._any_solved = False
        for seat in self.seats.values():
            seat.busy, seat.proven, seat.strikes = 0, False, {}

    def in_use(self) -> list[Seat]:
        """Return the workers that get tasks. If all are in doubt, the tasks may be at fault, and all go on."""
        return self._trusted() or [seat for seat in self.seats.values() if not seat.left_out]

    def place(self, job: Job) -> Seat | None:
        """Choose a worker for a task, or None if it has to wait. A further attempt goes elsewhere, if it can."""
        seats = self.in_use()
        if job.failed_on:
            hosts = {seat.host for seat in job.failed_on}

            def risk(seat: Seat) -> tuple[int, bool, int]:
                return job.failed_on.count(seat), seat.host in hosts, len(seat.strikes)

            least = min(map(risk, seats), default=None)
            seats = [seat for seat in seats if risk(seat) == least]
        free = [seat for seat in seats if seat.busy < DEPTH * seat.threads]
        return min(free, key=lambda seat: (seat.busy // seat.threads, len(seat.strikes)), default=None)

    def solved(self, job: Job, seat: Seat) -> None:
        """Note a success, and leave out the workers that it shows to be at fault."""
        self._any_solved = seat.proven = job.solved = True
        seat.strikes.clear()
        for other in job.failed_on:
            self._judge(other)

    def failed(self, job: Job, seat: Seat, reason: str) -> bool:
        """Note a failure, and say whether some other worker should still try the task."""
        job.witnesses += seat.proven and seat not in job.failed_on and not self._in_doubt(seat)
        job.failed_on.append(seat)
        seat.strikes[job] = reason
        self._judge(seat)
        return job.witnesses < WITNESSES and any(other not in job.failed_on for other in self._trusted())

    def leave_out(self, seat: Seat, reason: str) -> None:
        """Give a worker no more tasks, and say why."""
        if not seat.left_out:
            seat.left_out = True
            log.warning(f"The Dask worker {seat.title} gets no more tasks, as {reason}. Mend it, and start it again.")

    def _judge(self, seat: Seat) -> None:
        """Leave out a worker in doubt once another has solved one of its tasks, unless no other is trusted."""
        reasons = [reason for job, reason in seat.strikes.items() if job.solved]
        if reasons and self._in_doubt(seat) and self._trusted():
            self.leave_out(seat, f"it fails tasks that others solve ({printable(reasons[0])})")

    def _trusted(self) -> list[Seat]:
        return [seat for seat in self.seats.values() if not (seat.left_out or self._in_doubt(seat))]

    def _in_doubt(self, seat: Seat) -> bool:
        """Say whether a worker's failures leave it in doubt.

        A task that nobody could solve is held against no worker, unless no task at all has been solved.
        """
        if self._any_solved and len(seat.strikes) >= STRIKES:
            seat.strikes = {job: reason for job, reason in seat.strikes.items() if not job.given_up}
        return len(seat.strikes) >= STRIKES
