"""Asking a Dask cluster's scheduler and workers for their release of railmpc, before they are sent any of its code.

A worker that cannot unpickle a task shuts down for good. So the question is a text for Python's own `eval`.
"""

import asyncio
from collections.abc import Mapping
from typing import Any

from railbase.errors import InputError
from railbase.executor.roster import Roster, Seat
from railbase.messages import printable
from railbase.release import release_of

QUESTION = "getattr(__import__('railmpc'), '__version__', '0.1.0')"  # the releases without the name were all 0.1.0
ANSWER_S = 30.0
MOST_NAMED = 5


def check_scheduler(client: Any, address: str) -> None:
    """Raise `InputError` unless the scheduler, which unpickles every task too, has this release."""
    try:
        answer = client.run_on_scheduler(eval, QUESTION)
    except Exception as error:
        answer = error
    if answer != release_of("railmpc"):
        raise _refusal([f"The Dask scheduler at {address} {_fault(answer)}."])


def admit(client: Any, roster: Roster, workers: Mapping[str, Mapping[str, Any]], *, strict: bool) -> None:
    """Add the workers that the roster lacks. One with a wrong release or none is left out, or if `strict` refused."""

    async def ask(address: str) -> Any:
        answers = await asyncio.wait_for(client.run(eval, QUESTION, workers=[address], on_error="return"), ANSWER_S)
        return answers[address]

    async def ask_all() -> list[Any]:
        return await asyncio.gather(*map(ask, new), return_exceptions=True)

    new = [address for address in workers if address not in roster.seats]
    refused = []
    for address, answer in zip(new, client.sync(ask_all) if new else [], strict=True):
        about = workers[address]
        title = address if about["name"] == address else f"{printable(str(about['name']))} at {address}"
        seat = roster.seats[address] = Seat(address, title, about["host"], max(about["nthreads"], 1))
        if strict and answer != release_of("railmpc") and isinstance(answer, str | ModuleNotFoundError):
            refused.append(f"The Dask worker {title} {_fault(answer)}.")
        elif answer != release_of("railmpc"):
            roster.leave_out(seat, f"it {_fault(answer)}")
    if refused:
        raise _refusal(refused)


def _fault(answer: object) -> str:
    if isinstance(answer, str):
        return f"has railmpc {printable(answer)}"
    if isinstance(answer, ModuleNotFoundError):
        return "has no railmpc"
    return f"cannot say which railmpc it has ({type(answer).__name__}: {printable(str(answer))})"


def _refusal(faults: list[str]) -> InputError:
    more = [f"So do {len(faults) - MOST_NAMED:,} more."] * (len(faults) > MOST_NAMED)
    remedy = f"Install this command's release there, {release_of('railmpc')}, and start it again."
    return InputError(" ".join([*faults[:MOST_NAMED], *more, remedy]))
