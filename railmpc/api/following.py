"""Keep a controller alive on a feed of trip updates."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import inf
from pathlib import Path
from typing import Any, Unpack

from controller.control import check_deadline
from controller.seams.protocols import Policy
from controller.settings import APPROACH, ControlOptions, ControlSettings
from datagen.cases import PackedCases
from mpc.cost.own import CostTerm
from mpc.measurement.checks import OutsideTheDay
from mpc.railway.case import Case
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public, require
from railbase.settings import POSITIVE, Range
from railbase.stopwatch import now, sleep
from railmpc.api.inputs import AnyCase, AnyModel
from railmpc.api.planning import Controller
from railmpc.files.case.reading import load_case
from railmpc.files.experiment.recording import recorded
from railmpc.files.following import FollowFolder, open_following
from railmpc.files.state.desk import DeskTables
from railmpc.files.state.instructions import Instruction, calls_of
from railmpc.files.state.measured import about
from railmpc.files.state.plan import for_lines, lines_named, with_notes
from railmpc.files.tables import ColumnMap, Dialect
from railmpc.files.tables.dialect import Mark
from railmpc.realtime.following import Tracker
from railmpc.realtime.knowledge import Knowledge
from railmpc.realtime.messages import bindings
from railmpc.realtime.settings import POLL_S, TIMEOUT_S
from railmpc.realtime.sources import Source, open_source
from railmpc.realtime.writing import write_nothing, write_updates

_WAIT = Range(0, 86_400, above=True)
_log = logging.getLogger("railmpc")


@public
@recorded("follow", ControlSettings)
def follow(
    case: AnyCase,
    feed: Place,
    out: Place,
    *,
    blockages: Place | None = None,
    instructions: Place | Callable[[], Iterable[Instruction]] | None = None,
    counts: Place | None = None,
    loads: Place | None = None,
    lines: Iterable[str] = (),
    column: Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
    poll_s: float = POLL_S,
    timeout_s: float = TIMEOUT_S,
    headers: Mapping[str, str] | None = None,
    deadline_s: float | None = None,
    steps: int | None = None,
    give_up_s: float | None = None,
    on_plan: Callable[[dict[str, Any]], None] | None = None,
    overwrite: bool = False,
    approach: str | Policy = APPROACH,
    model: AnyModel | None = None,
    cost_terms: CostTerm | Iterable[CostTerm] = (),
    **settings: Unpack[ControlOptions],
) -> int:
    """Plan from each snapshot of a GTFS-Realtime feed, and go on planning when none comes. Return the plans made.

    Args:
        case: A case that was imported from the feed's timetable, or the path of one.
        feed: An address with http or https, or a folder in which snapshots appear.
        out: A folder for the plans. If an earlier call has used it for this case, its knowledge is taken up.
        blockages: A table of closed track. Like the next three, it is looked at again for each plan.
        instructions: A table of the orders that are locked, refused or replaced, or a function that returns them.
        counts: A table of the riders who have been counted, by which the forecast is corrected.
        loads: A table of the riders and the units with which trains have left their stops.
        lines: Give `on_plan` the alarms, actions and changes of these lines alone. The files have all.
        column: What headings in the tables mean, as for `load_case`.
        encoding: The code page of tables that are not Unicode.
        decimal: The tables' decimal mark, if it is in doubt.
        poll_s: The seconds from one look at the feed to the next.
        timeout_s: How long to wait for a server's answer.
        headers: Further headers of each request, such as a key.
        deadline_s: As for `Controller.step`.
        steps: Stop after so many plans. By default it runs until it is interrupted.
        give_up_s: Stop once no new snapshot has come for so long. With 0, it stops at the end of a folder.
        on_plan: Is given each plan's JSON form, once that has been written.
        overwrite: Whether to replace a folder that was used for another case.
        approach: An approach's name, or your own `Policy`.
        model: As for `Controller`.
        cost_terms: As for `Controller`.
        **settings: The control settings.
    """
    _WAIT.check("time between polls", poll_s)
    _WAIT.check("time-out", timeout_s)
    check_deadline(deadline_s)
    if steps is not None:
        POSITIVE.check("number of steps", steps)
    if give_up_s is not None:
        Range().check("time after which to give up", give_up_s)
    bindings()
    source = open_source(os.fspath(feed), timeout_s, headers or {})
    if Path(out).exists() and Path(feed).exists() and Path(out).samefile(feed):
        raise InputError(f"{out}: the plans would be read back as snapshots. Choose another output.")
    with ColumnMap.of(column) as mapped:
        case = case if isinstance(case, Case) else load_case(case, column=mapped, encoding=encoding, decimal=decimal)
        paths = {"blockages": blockages, "counts": counts, "loads": loads}
        paths["instructions"] = None if callable(instructions) else instructions
        tables = DeskTables(case, paths, Dialect(encoding, decimal, mapped))
        tables.check()
    shown = lines_named(case, lines)
    tracker = Tracker(case)
    controller = Controller(case, approach, model, cost_terms=cost_terms, **settings)
    with open_following(Path(out), {"case": PackedCases.of([case]).digests()}, overwrite=overwrite) as folder:
        follower = Follower(
            controller, tracker, folder, tables, deadline_s, instructions if callable(instructions) else tuple
        )
        made = 0
        for planned in follower.run(source, poll_s, inf if give_up_s is None else give_up_s):
            made += 1
            if on_plan:
                on_plan(for_lines(planned, shown))
            if made == steps:
                break
    return made


class Follower:
    """Nothing that a feed or a dispatcher's table does can stop it."""

    def __init__(
        self,
        controller: Controller,
        tracker: Tracker,
        folder: FollowFolder,
        tables: DeskTables | None = None,
        deadline_s: float | None = None,
        instructions: Callable[[], Iterable[Instruction]] = tuple,
    ) -> None:
        self._controller = controller
        self._tracker = tracker
        self._folder = folder
        self._tables = tables or DeskTables(tracker.case, {})
        self._instructions = instructions
        self._deadline_s = deadline_s
        self._repairs: tuple[str, ...] = ()
        self._warned = ""
        if memory := folder.memory():
            tracker.restore(memory)
        self._catching_up = bool(memory)
        controller.prepare_for_blockages()

    def run(self, source: Source, poll_s: float, give_up_s: float) -> Iterator[dict[str, Any]]:
        """Poll a source until it has been silent for `give_up_s`, and yield each plan."""
        news_at = now()
        while True:
            began = now()
            newest = self._tracker.times.newest
            yield from self.poll(source)
            if self._tracker.times.newest > newest:
                news_at = now()
            if now() - news_at >= give_up_s:
                return
            sleep(min(began + poll_s, news_at + give_up_s) - now())

    def poll(self, source: Source) -> Iterator[dict[str, Any]]:
        """Plan after each reply, or once if there is none. Without news, that needs the clock to have moved."""
        times = self._tracker.times
        for reply in source.poll():
            newest = times.newest
            trouble = reply.trouble or self._tracker.hear(reply.data)
            if trouble is None or (reply.name and self._catching_up and times.newest == newest):
                continue  # a resumed folder has had its first files read before
            self._catching_up = False
            yield from self._plan(trouble and f"{reply.name or 'the last reply'} was of no use: {trouble}")
        self._catching_up = False
        if times.newest and int(self._tracker.now()) > times.planned + 1:
            yield from self._plan("no new snapshot has come")

    def _plan(self, trouble: str) -> Iterator[dict[str, Any]]:
        tracker = self._tracker
        if not tracker.times.newest:
            self._warn(f"Waiting for a first snapshot, since {trouble}.")
            return
        if tracker.times.foreign:
            self._warn(
                f"No trip update of {tracker.day.day} has fitted the case, which seems to be of another timetable or "
                "another feed. No orders are given and no trips are published until one fits."
            )
            tracker.times.planned = int(tracker.now())
            self._folder.withdraw(tracker.to_bytes(), write_nothing(tracker.times.planned))
            return
        desk = self._tables.read(tracker.day.day, lenient=True)
        instructions = [*desk.instructions, *self._instructions()]
        for instruction in instructions[len(desk.instructions) :]:
            require("An instruction", instruction, Instruction)
            with about("An instruction"):
                calls_of(tracker.case, instruction)
        try:
            state = tracker.state(desk.blockages, desk.sensed)
            decision = self._controller.step(state, self._deadline_s, instructions=instructions)
        except OutsideTheDay:
            self._warn("No trains run at the feed's time. Waiting for the next service day.")
            return
        except InputError as error:  # the next snapshot must not meet the same knowledge
            self._warn(f"No plan could be made, and the day's knowledge starts afresh: {error}")
            tracker.knowledge = Knowledge.blank(tracker.case)
            return
        self._warned = ""
        state = decision.state
        tracker.knowledge.expect(state, decision.plan)
        planned = with_notes(decision.to_json(), knowledge=tracker.described(trouble))
        planned["alarms"] = tracker.alarms() + planned["alarms"]
        updates = write_updates(tracker.case, state, decision.plan, tracker.day)
        new = [repair for repair in state.repairs if repair not in self._repairs]
        self._folder.add(tracker.to_bytes(), planned, updates, new)
        self._repairs = state.repairs
        yield planned

    def _warn(self, message: str) -> None:
        if self._warned != message:
            _log.warning(message)
        self._warned = message
