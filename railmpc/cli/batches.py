"""What the commands that run batches share: their options, and their progress as a bar or as lines of a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from threading import Event, Thread
from time import monotonic
from typing import Annotated

from typer import Option

from railbase.progress import Pace, counted, stamped
from railmpc.cli.app import console, errors

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local workers.")]
Timeout = Annotated[
    float | None,
    Option(
        "--timeout",
        metavar="SECONDS",
        help="The seconds after which a task counts as hung. Default: far past its solves' limits.",
    ),
]
LINE_S = 60.0  # the longest that a log goes without a line


@contextmanager
def watching(things: str, out: object, scheduler: str | None) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to tell the work done and wanted. It draws a bar, or logs a line for each tenth and minute."""
    from rich.progress import MofNCompleteColumn, Progress

    from railbase.executor.seam import tallying

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal, speed_estimate_period=600)
    task = bar.add_task("Preparing (the first run compiles)", total=None)
    pace, ended, written_s = Pace(), Event(), monotonic()

    def write_line() -> None:
        nonlocal written_s
        written_s = monotonic()
        done, wanted = int(bar.tasks[0].completed), int(bar.tasks[0].total or 0)
        news = f"{done:,} of {wanted:,} {things}", pace.rate(done), f"{tally.failed:,} failed"
        errors.print(stamped(*news, counted(tally.workers, "worker"), pace.left(done, wanted)))

    def write_lines() -> None:
        """Keep the log alive while no task ends, as when a cluster has no workers."""
        while not ended.wait(written_s + LINE_S - monotonic()):
            if monotonic() - written_s >= LINE_S:
                write_line()

    def advance(done: int, wanted: int) -> None:
        nonlocal pace
        before = bar.tasks[0]
        if before.total is None:
            if done:
                console.print(f"{out} has {done:,} of the {wanted:,} {things} already.")
            if scheduler and done < wanted:
                errors.print(f"Working on {scheduler}, as soon as it has workers.")
            bar.reset(task, description=things.capitalize(), total=wanted, completed=done)
            pace = Pace(done)
            if bar.disable and done < wanted:
                Thread(target=write_lines, daemon=True).start()
            return
        new_tenth = 10 * done // wanted > 10 * before.completed // wanted
        bar.update(
            task, completed=done, description=things.capitalize() + f" ({tally.failed:,} failed)" * bool(tally.failed)
        )
        if bar.disable and new_tenth:
            write_line()
        if done == wanted:
            ended.set()

    try:
        # Some releases of Rich end even a disabled bar with a blank line, which has no place in a log.
        with nullcontext() if bar.disable else bar, tallying() as tally:
            yield advance
    except KeyboardInterrupt:
        errors.print(f"{things.capitalize()} done: {bar.tasks[0].completed:,.0f}.")
        raise
    finally:
        ended.set()
