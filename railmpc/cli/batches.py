"""What the commands that run batches share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

from typer import Option

from railmpc.cli.app import console, errors

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local workers.")]
Timeout = Annotated[
    float | None, Option(metavar="SECONDS", help="When a task counts as hung. Default: far past its solves' limits.")
]


@contextmanager
def watching(things: str, out: object, scheduler: str | None) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to tell the work done and wanted. It draws a bar, or in a log a line for each tenth."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal, speed_estimate_period=600)
    task = bar.add_task("Preparing (the first run compiles)", total=None)

    def advance(done: int, wanted: int) -> None:
        before = bar.tasks[0]
        if before.total is None:
            if done:
                console.print(f"{out} has {done:,} of the {wanted:,} {things} already.")
            if scheduler and done < wanted:
                errors.print(f"Working on {scheduler}, as soon as it has workers.")
            bar.reset(task, description=things.capitalize(), total=wanted, completed=done)
            return
        if bar.disable and 10 * done // wanted > 10 * before.completed // wanted:
            errors.print(f"{done:,} of {wanted:,} {things}")
        bar.update(task, completed=done)

    try:
        with bar:
            yield advance
    except KeyboardInterrupt:
        errors.print(f"{things.capitalize()} done: {bar.tasks[0].completed:,.0f}.")
        raise
