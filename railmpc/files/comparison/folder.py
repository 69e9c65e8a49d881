"""A comparison's folder as a resumable output. Episodes are saved one by one, and gathered at the end."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from controller.comparison.design import Task
from controller.comparison.results import Comparison, EpisodeResult
from controller.registry import APPROACHES
from controller.settings import ControlSettings
from controller.upgrade import upgraded
from railbase.digests import DIGITS
from railbase.output import Output, OutputKind
from railbase.output.ownership import json_mark, table_mark
from railmpc.files.comparison.results import (
    APPROACHES_FILE,
    COMPARISON_FILE,
    EPISODES_FILE,
    load_comparison,
    save_comparison,
)
from railmpc.files.run.results import SUMMARY_FILE

# Only some approaches have a model, are a policy or have settings of their own, so a comparison may gain these.
# One of real days may gain more of those.
LAYOUT = OutputKind(
    "comparison",
    json_mark("kind") + r'\s*"railmpc comparison"',
    COMPARISON_FILE,
    {APPROACHES_FILE: table_mark("approach", "episodes", "failed"), EPISODES_FILE: table_mark("episode", "approach")},
    pieces=r"\d+-.+",
    growing=("model", "policies", "rows", "actual"),
)


class ComparisonFolder:
    """The open folder of a comparison.

    Its `settings` are those asked for, with the model and the policies that it had already.
    """

    def __init__(self, output: Output[list[EpisodeResult]]) -> None:
        self._output = output
        self.settings = output.settings

    def results(self) -> dict[Task, EpisodeResult]:
        """Return what the folder has already, finished or not."""
        saved = [EpisodeResult.model_validate_json(data) for _, data in self._output.pieces()]
        return {(result.episode, result.approach): result for result in [*(self._output.stored or []), *saved]}

    def add(self, result: EpisodeResult) -> None:
        """Store an episode's result. A policy's name need not be fit for a file."""
        name = (
            result.approach if result.approach in APPROACHES else sha256(result.approach.encode()).hexdigest()[:DIGITS]
        )
        self._output.save(f"{result.episode}-{name}", result.model_dump_json().encode())

    def finish(self, comparison: Comparison) -> None:
        """Write the folder's files."""
        save_comparison(comparison, self._output.path)
        self._output.finish()


@contextmanager
def open_comparison(
    folder: Path, settings: dict[str, Any], chosen: ControlSettings, drawn: Mapping[str, str] = {}, *, overwrite: bool
) -> Iterator[ComparisonFolder]:
    """Own a folder while a comparison is made in it. `drawn` names its further files, each with its mark."""
    layout = replace(LAYOUT, files={**LAYOUT.files, **drawn}, upgrade=partial(upgraded, chosen, settings))
    with Output(layout, folder, settings, _read, overwrite=overwrite) as output:
        if (folder / SUMMARY_FILE).exists() and not output.record.exists():
            output.refuse(f"{folder}: it has a file {SUMMARY_FILE}, as a run has, and is not a comparison.")
        yield ComparisonFolder(output)


def _read(path: Path) -> tuple[dict[str, Any], list[EpisodeResult]]:
    stored = load_comparison(path)
    return stored.settings, stored.episodes
