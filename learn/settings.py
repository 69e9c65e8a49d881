"""How an ensemble is trained. Importing this is cheap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self, TypedDict

from railbase.errors import InputError
from railbase.settings import Range, Settings, setting

MEMBERS = 4
Head = Literal["trains", "joint"]
HEAD = "trains"
MAX_HIDDEN = 4096


class Defaults(NamedTuple):
    """What an architecture takes where a setting is left open."""

    hidden: int
    multiples: tuple[float, ...]  # of `hidden`, for successive members
    dropouts: tuple[float, ...]
    loss: str
    learning_rate: float
    varied: tuple[str, ...]


DEFAULTS = {
    "legs": Defaults(32, (1.0, 1.25, 0.75, 1.5), (0.0, 0.1), "cross-entropy", 5e-3, ()),
    "paper": Defaults(128, (1.0, 2.0), (0.0, 0.5), "mse", 3e-3, ("schedule", "mask")),
}


def _by_architecture(name: str) -> str:
    values = {architecture: getattr(defaults, name) for architecture, defaults in DEFAULTS.items()}
    shown = {
        key: ", ".join(f"{v:g}" for v in value) if isinstance(value, tuple) else value for key, value in values.items()
    }
    return "; ".join(f"{value} for {architecture}" for architecture, value in shown.items())


@dataclass(frozen=True)
class MemberSettings(Settings):
    """The settings in which one member of an ensemble may differ from the others."""

    hidden: int = setting(1, "size", "The cells of its LSTM.", Range(1, MAX_HIDDEN))
    dropout: float = setting(0.0, "dropout", "The share of values dropped in training.", Range(0, 1, below=True))
    seed: int = setting(0, "seed", "Decides its first weights and its batches.", Range())
    mask: bool = setting(True, "masking", "Whether the outputs that presolve rules out are hidden.")
    schedule: bool = setting(True, "schedule", "Whether its learning rate falls as training goes on.")


@dataclass(frozen=True)
class TrainSettings(Settings):
    """The settings for training an ensemble. The method `completed` fills in what is left open."""

    architecture: Literal["legs", "paper"] | None = setting(
        None,
        "architecture",
        "legs fits any network; paper is the paper's own, for one network. Default: legs, or the base model's.",
        metavar="NAME",
    )
    members: int | None = setting(
        None, "number of members", f"The LSTMs in the ensemble. Default: {MEMBERS}.", Range(1, 100), metavar="M"
    )
    epochs: int = setting(
        40, "number of epochs", "The most epochs for each member. A larger number extends a model.", Range(1, 100_000)
    )
    seed: int = setting(0, "seed", "Decides the split, the first weights and the batches.", Range(0, 2**32 - 1))
    hidden: int | None = setting(
        None,
        "number of hidden cells",
        f"The cells of the first member's LSTM. Default: {_by_architecture('hidden')}.",
        Range(4, 1024),
    )
    sizes: tuple[int, ...] = setting(
        (),
        "size",
        f"The sizes that members have in turn. Default: hidden times {_by_architecture('multiples')}.",
        Range(1, MAX_HIDDEN),
        metavar="CELLS",
        flag="--size",
    )
    dropouts: tuple[float, ...] = setting(
        (),
        "dropout",
        f"The dropout rates that members have in turn. Default: {_by_architecture('dropouts')}.",
        Range(0, 1, below=True),
        metavar="SHARE",
        flag="--dropout",
    )
    schedule: bool | None = setting(
        None, "schedule", "Lower the learning rate as training goes on. Default: on for legs; varied for paper."
    )
    mask: bool | None = setting(
        None, "masking", "Hide the outputs that presolve rules out. Default: on for legs; varied for paper."
    )
    vary: tuple[Literal["schedule", "mask"], ...] = setting(
        (), "setting to vary", "Switch this on for some members and off for the others.", metavar="NAME"
    )
    loss: Literal["cross-entropy", "mse"] | None = setting(
        None, "loss", f"What training minimises. Default: {_by_architecture('loss')}.", metavar="NAME"
    )
    learning_rate: float | None = setting(
        None,
        "learning rate",
        f"Adam's rate in the first epoch. Default: {_by_architecture('learning_rate')}.",
        Range(0, 1, above=True),
    )
    decay: float = setting(
        0.93, "decay", "The schedule multiplies the learning rate by this after each epoch.", Range(0, 1, above=True)
    )
    patience: int = setting(
        6, "patience", "A member stops after this many epochs without a better validation loss.", Range(1)
    )
    batch: int = setting(32, "batch size", "The sequences in one batch.", Range(1, 100_000))
    validation: float = setting(
        0.15, "validation share", "The share of the days held out.", Range(0, 1, above=True, below=True)
    )
    head: Head | None = setting(
        None,
        "head",
        f"Whether paper chooses all the lengths of a step as one joint action, or each train's alone. Default: {HEAD}.",
        metavar="NAME",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.vary:
            if getattr(self, name) is False:
                raise InputError(f"The {name} is both switched off and varied. Give only one of the two.")

    @property
    def defaults(self) -> Defaults:
        """Return the default settings of the chosen architecture."""
        return DEFAULTS[self.architecture or "legs"]

    def completed(self) -> Self:
        """Return the settings with every default filled in, as a model records them."""
        varied = {*self.vary, *(name for name in self.defaults.varied if getattr(self, name) is None)}
        left_open: dict[str, Any] = {"architecture": "legs", "members": MEMBERS, "schedule": True, "mask": True}
        left_open |= {name: getattr(self.defaults, name) for name in ("hidden", "loss", "learning_rate")}
        chosen = {name: value for name, value in left_open.items() if getattr(self, name) is None}
        chosen["vary"] = tuple(sorted(varied))
        return replace(self, **chosen)

    def member(self, index: int) -> MemberSettings:
        """Return the settings of one member.

        Members go through every combination of size, dropout, schedule and masking (the paper's 6.1).

        Each of the last three also steps on with the size, so that even two members differ in all that may differ.
        """
        whole = self.completed()
        sizes = self.sizes or [round((whole.hidden or 0) * multiple) for multiple in self.defaults.multiples]
        options: dict[str, Sequence[Any]] = {"dropout": self.dropouts or self.defaults.dropouts}
        for name in "schedule", "mask":
            options[name] = (True, False) if name in whole.vary else (getattr(whole, name),)
        rest, size = divmod(index, len(sizes))
        chosen = {}
        for name, values in options.items():
            rest, digit = divmod(rest, len(values))
            chosen[name] = values[(digit + size) % len(values)]
        return MemberSettings(hidden=sizes[size], seed=self.seed * 1000 + index, **chosen)


class TrainOptions(TypedDict, total=False):
    """`TrainSettings` as keyword arguments, for editors and type checkers."""

    architecture: str | None
    members: int | None
    epochs: int
    seed: int
    hidden: int | None
    sizes: Sequence[int]
    dropouts: Sequence[float]
    schedule: bool | None
    mask: bool | None
    vary: Sequence[str]
    loss: str | Callable[[Any, Any], Any] | None
    learning_rate: float | None
    decay: float
    patience: int
    batch: int
    validation: float
    head: str | None
