"""The one resumable output, which serves datasets, models, runs, comparisons and corridors.

An output has a *record*: the file that says with what settings it was made. While it is being made, each finished
piece of work goes into a journal. So the same command can always go on where it stopped, and no other can.
A folder also gets the command's `Experiment` as a file. The writer of a single file puts that inside it.
"""

import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from railbase.errors import InputError
from railbase.output import experiment
from railbase.output.atomic import write_text
from railbase.output.differences import difference, grown
from railbase.output.experiment import Experiment, record_file
from railbase.output.journal import Journal
from railbase.output.lock import sole_writer
from railbase.output.ownership import has_mark, spare_input, spare_stranger, stranger

Stored = TypeVar("Stored")
REMEDY = "Choose another output, or replace it with --overwrite."

log = logging.getLogger("railmpc")


@dataclass(frozen=True)
class OutputKind:
    """Where a kind of output keeps what. Names are within its folder; without a `record`, it is a single file."""

    noun: str
    mark: str  # by which a damaged record is told from somebody else's file; see `ownership.has_mark`
    record: str | None = None
    files: Mapping[str, str] = field(default_factory=dict)  # the others that it writes, each with its mark
    parts: str = "parts"  # the journal's folder. A single file's is beside it, with this as a suffix
    pieces: str = r"\d+"  # their names, as a regular expression; empty if it keeps no journal
    implied: Mapping[str, Any] = field(default_factory=dict)  # the settings that earlier releases did not record
    growing: tuple[str, ...] = ()  # the settings that it may gain, or gain entries in, and then keeps
    upgrade: Callable[[dict[str, Any]], dict[str, Any]] = dict  # what an earlier release's settings mean in this one

    def begun_with(self, path: Path) -> Mapping[str, Any]:
        """Return the settings of the pieces that are saved there, if any are."""
        return Journal(self.parts_folder(path)).settings() or {}

    def parts_folder(self, path: Path) -> Path:
        """Return where the finished pieces wait."""
        return path / self.parts if self.record else path.with_name(f"{path.name}.{self.parts}")


class Output(Generic[Stored]):
    """A context in which one command owns an output.

    What was made with other settings is refused. With `overwrite` it is passed over, and stays until it is replaced.
    An input of the command, or a file that is not of this kind of output, is refused even then.
    """

    def __init__(
        self,
        layout: OutputKind,
        path: Path,
        settings: Mapping[str, Any],
        read: Callable[[Path], tuple[Mapping[str, Any], Stored]],
        *,
        overwrite: bool,
    ) -> None:
        """Open an output of some kind at a path.

        `read` returns a record's settings and content, and raises `InputError` if it is damaged or newer.
        """
        self.path = path
        self.noun = layout.noun
        self.record = path / layout.record if layout.record else path
        self.settings: dict[str, Any] = json.loads(json.dumps(settings))
        self.stored: Stored | None = None  # the record's content, if it was made with these settings
        self.experiment: Experiment | None = None  # that of the command, if this is the output that it names
        self._layout = layout
        self._read = read
        self._overwrite = overwrite
        self._journal = Journal(layout.parts_folder(path))
        self._resumed = False  # whether the journal's pieces were made with these settings
        self._begun = False  # whether this command has saved a piece
        self._goes_on = False  # whether it had work in it that this command keeps
        self._unnoted: Path | None = None  # the file of the experiment, until that is written
        self._held = ExitStack()

    def __enter__(self) -> Self:
        self._check_kind()
        for path in self.record, *(self.path / name for name in self._layout.files):
            spare_input(path)
        with ExitStack() as stack:
            stack.enter_context(sole_writer(self.record, self._layout.files))
            begun = self._journal.settings()
            self._spare_strangers(ours=begun is not None or self.record.exists())
            if self.record.exists():
                self._open_record()
            self._resumed = begun is not None and self._agrees(begun)
            self._take_experiment()
            self._held = stack.pop_all()
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        with self._held:
            if kind is None:
                self._note_experiment(working=False)

    def piece(self, name: str) -> bytes | None:
        """Return a saved piece, or None if it is absent or damaged and has to be made again."""
        return self._journal.read(name) if self._resumed else None

    def pieces(self) -> Iterator[tuple[str, bytes]]:
        """Yield each sound piece with its name, in no order."""
        return ((name, data) for name in self._journal.names() if (data := self.piece(name)))

    def save(self, name: str, data: bytes) -> None:
        """Store one finished piece of the work.

        Only the first one records the settings, so that a false start binds nobody.
        """
        if not self._begun:
            if not self._resumed:
                self._journal.clear()
            self._journal.note_settings(self.settings)
            self._note_experiment(working=True)
            self._begun = self._resumed = True
        self._journal.write(name, data)

    def discard(self, name: str) -> None:
        """Remove a stored piece of the work."""
        self._journal.remove(name)

    def finish(self) -> None:
        """Remove the journal, once the output's files have all that was in it."""
        self._journal.clear()
        self._begun = self._resumed = False

    def refuse(self, reason: str) -> None:
        """Raise `InputError` for something that cannot be gone on with, unless it may be overwritten."""
        if not self._overwrite:
            raise InputError(f"{reason} {REMEDY}")

    def _take_experiment(self) -> None:
        """Take the experiment that names this output, and say how it differs from one that it repeats."""
        self._goes_on = self._resumed or self.stored is not None
        if not (underway := experiment.claim(self.path)):
            return
        self.experiment = ours = underway.experiment.with_settings(self.settings)
        if self._layout.record:
            self._unnoted = record_file(self.path, ours.command)
            if os.path.lexists(self._unnoted) and not has_mark(self._unnoted, experiment.MARK):
                raise stranger(self._unnoted, "record of an experiment")
        if earlier := underway.repeats:
            theirs = earlier.fingerprints
            changed = [f"`{name}`" for name, found in ours.fingerprints.items() if theirs.get(name, found) != found]
            if differences := list(filter(None, [*changed, ours.other_releases(earlier)])):
                log.warning(f"This differs from the experiment that it repeats in: {', '.join(differences)}.")

    def _note_experiment(self, *, working: bool) -> None:
        """Write a folder's experiment, once. A command that added no work leaves the releases of those that did."""
        path, self._unnoted = self._unnoted, None
        if not (path and self.experiment):
            return
        before = Experiment.read(path.read_bytes()) if self._goes_on and path.exists() else None
        ours = self.experiment
        if self._goes_on and not working:
            if not before:
                return
            ours = replace(before, arguments=ours.arguments, objects=ours.objects)
        elif self._goes_on and (changed := ours.other_releases(before) if before else "it records none"):
            log.warning(f"{self.path} was begun with other releases ({changed}). Its parts may then not be alike.")
        if (record := ours.after(before)) != before:
            write_text(path, record.text())

    def _check_kind(self) -> None:
        noun = self._layout.noun
        if self._layout.record and self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file, and the {noun} needs a folder. Choose another name.")
        if os.path.lexists(self.record) and not self.record.is_file():
            found = "a folder" if self.record.is_dir() else "not a plain file"
            raise InputError(f"{self.record}: this is {found}, and the {noun} needs a file there. Choose another name.")

    def _open_record(self) -> None:
        try:
            settings, stored = self._read(self.record)
        except InputError as error:
            if not has_mark(self.record, self._layout.mark):
                raise stranger(self.record, self._layout.noun) from error
            if not self._overwrite:
                raise InputError(f"{error} To replace it, give --overwrite.") from error
        else:
            self.stored = stored if self._agrees(settings) else None

    def _spare_strangers(self, *, ours: bool) -> None:
        """Refuse to replace files that this kind of output did not write.

        The record or the journal is written first, so a file without either is somebody else's.
        """
        noun = self._layout.noun
        for name, mark in self._layout.files.items():
            if not ours and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name}: this file would be replaced, and it is no {noun}'s, as "
                    f"{self.record.name} is not beside it. Move it, or choose another folder."
                )
            spare_stranger(self.path / name, mark, f"file of a {noun}")
        if self._layout.pieces:
            self._journal.spare_strangers(self._layout.pieces)

    def _agrees(self, stored: Mapping[str, Any]) -> bool:
        there = self._layout.upgrade(json.loads(json.dumps({**self._layout.implied, **stored})))
        here = dict(self.settings)
        for key in self._layout.growing:
            there[key], here[key] = grown(there.get(key), here.get(key))
        if found := difference(there, here):
            self.refuse(f"{self.path}: this {self._layout.noun} was made with other settings: {found}.")
            return False
        self.settings = here
        return True
