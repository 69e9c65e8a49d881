"""A row of a comparison: an approach with a model, settings and a number of episodes of its own."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, Unpack, get_origin

from controller.seams.protocols import Policy
from controller.settings import ControlOptions, ControlSettings
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railbase.messages import did_you_misspell, quote
from railbase.settings import Range
from railbase.sources import source_of

MAX_EPISODES = 100_000
PATHS = ("model", "nowcast", "recovery")
_NEXT_KEY = re.compile(r",\s*(?=[\w-]+\s*=)")


class Row:
    """One row of a comparison, to give among its `approaches`. What it leaves open is as for the whole comparison.

    As text it is written `learned-lp:decode=masked,model=paper,episodes=300`.

    Attributes:
        approach: An approach's name, or your own `Policy`.
        name: Its name in the results, if it was given one.
        model: Its own model, or None.
        episodes: Its own number of episodes, or None.
        settings: Its own control settings, by name.
    """

    @public
    def __init__(
        self,
        approach: str | Policy,
        *,
        name: str | None = None,
        model: object = None,
        episodes: int | None = None,
        **settings: Unpack[ControlOptions],
    ) -> None:
        """Describe one row of a comparison: an approach with its own model, settings and count.

        Args:
            approach: An approach's name, or your own `Policy`.
            name: Its name in the results. By default that is the approach with what sets the row apart.
            model: As for `Controller`.
            episodes: How many of the comparison's days it runs, from the first on.
            **settings: The control settings.
        """
        if episodes is not None:
            Range(1, MAX_EPISODES).check("number of episodes", episodes)
        checked = ControlSettings.of(settings)
        self.approach = approach
        self.name = name
        self.model: Any = model
        self.episodes = episodes
        self.settings: dict[str, Any] = {key: getattr(checked, key) for key in settings}

    @classmethod
    def of(cls, given: Any) -> Self:
        """Return a row as it is, or the row that a text or a policy stands for.

        Args:
            given: A `Row`, its text, an approach's name, or a `Policy`.
        """
        if isinstance(given, cls):
            return given
        if not isinstance(given, str) or ":" not in given:
            return cls(given)
        approach, _, rest = given.partition(":")
        declared = {one.name: one for one, _ in ControlSettings.declared()}
        names = {name: name for name in ("name", "model", "episodes", *declared)}
        names |= {about.flag[2:].replace("-", "_"): one.name for one, about in ControlSettings.declared() if about.flag}
        found: dict[str, Any] = {}
        for part in _NEXT_KEY.split(rest):
            key, _, value = (text.strip() for text in part.partition("="))
            if not (name := names.get(key.replace("-", "_"))) or not value:
                remedy = did_you_misspell(key, names) if value else ""
                raise InputError(
                    f"The approach {quote(given)} has {quote(part)}, which is no setting with its value."
                    f"{remedy or ' Write it as in learned-lp:decode=masked,model=FOLDER,episodes=20.'}"
                )
            if name in declared and get_origin(declared[name].type) is tuple:
                found[name] = [*found.get(name, []), value]
            else:
                found[name] = int(value) if name == "episodes" and value.isdecimal() else value
        return cls(approach.strip(), **found)

    @property
    def plain(self) -> bool:
        """Say whether the row is an approach as the whole comparison has it, under its usual name."""
        return self.name is None and self.model is None and not self.settings

    def _over(self, common: ControlSettings) -> ControlSettings:
        return replace(common, **self.settings)

    def _title(self, approach: str) -> str:
        """Return its name in the results, given that of its approach. A folder stands there without its parents."""
        shown = (f"{key}={Path(value).name if key in PATHS else value}" for key, value in self._pairs())
        return self.name if self.name is not None else ":".join(filter(None, [approach, ",".join(shown)]))

    def _text(self) -> str:
        """Write the row as `of` reads it, or raise `TypeError` if it has an object that no text can stand for."""
        if not isinstance(self.approach, str) or (self.model is not None and self._model_text() is None):
            raise TypeError
        pairs = [*self._pairs(), *((key, value) for key in ("name", "episodes") if (value := getattr(self, key)))]
        return ":".join(filter(None, [self.approach, ",".join(f"{key}={value}" for key, value in pairs)]))

    def _model_text(self) -> str | None:
        return os.fspath(self.model) if isinstance(self.model, str | os.PathLike) else source_of(self.model)

    def _pairs(self) -> list[tuple[str, str]]:
        pairs = [] if self.model is None else [("model", self._model_text() or type(self.model).__name__)]
        for key, value in sorted(self.settings.items()):
            values = value if isinstance(value, tuple) else [value]
            pairs += [
                (key, str(one).removesuffix(".0") if isinstance(one, float) else str(one))
                for one in values
                if one is not None
            ]
        return pairs
