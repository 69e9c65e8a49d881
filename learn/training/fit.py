"""Train the ensemble that proposes train lengths. Running it again resumes, or extends it by more epochs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from datagen.dataset import Dataset
from learn.evaluation import score_members
from learn.labelled import calm
from learn.model.architecture import Architecture
from learn.model.ensemble import Ensemble
from learn.model.features import VERSIONS
from learn.model.legs import LegsArchitecture
from learn.model.own import Network, OwnArchitecture, own_architecture
from learn.model.paper import PaperArchitecture
from learn.model.store import FILES, save_ensemble
from learn.settings import HEAD, MemberSettings, TrainSettings
from learn.training.examples import LengthsCourse, Loss, length_features, sized, tables_of
from learn.training.members import Member, Workshop, fit_members, read_record, resume, training_record
from learn.training.sequences import written_examples
from learn.training.split import split_days
from railbase.errors import InputError
from railbase.executor import Executor
from railbase.output import Output, OutputKind
from railbase.output.identity import identity
from railbase.output.ownership import json_mark

LAYOUT = OutputKind(
    "model",
    json_mark("features"),
    record=FILES.metadata,
    files={FILES.weights: r'.{8}\{"\d+\.'},  # a member's tensor
    parts="checkpoints",
    implied={"architecture": "legs", "sizes": [], "dropouts": [], "vary": [], "split": "shuffled", "network": None},
)
SCRATCH = "examples"
MIN_CLASSES = 8  # lengths that a new model for any network can choose among, or more if its data has more
RANKING_DAYS = 200  # The members' plans are costed on so many of the days that are held out.


@dataclass(frozen=True)
class Brief:
    """A brief is all that decides a model, apart from the data that it is trained on.

    Attributes:
        settings: The training settings.
        base: The model to fine-tune.
        network: A user's own network.
        loss: A user's own loss.
        validate_on: Datasets to validate on, in place of some days that are held out.
    """

    settings: TrainSettings
    base: Ensemble | None = None
    network: Network | None = None
    loss: Loss | None = None
    validate_on: Sequence[Dataset] = ()

    def validation_record(self) -> dict[str, Any]:
        """Return what a training's settings say of a fixed validation set, which is nothing if there is none."""
        return {"validate_on": [dataset.fingerprint for dataset in self.validate_on]} if self.validate_on else {}

    def completed(self) -> "Brief":
        """Return the brief with what is left open filled in, from the base model first."""
        settings, base = self.settings, self.base
        if self.network and settings.architecture == "paper":
            raise InputError(
                "Your own network reads the features of the architecture legs. Leave out the architecture."
            )
        if settings.head and (base or settings.architecture != "paper"):
            raise InputError("Only a new model of the architecture paper has a choice of heads. Leave out the head.")
        if base is None:
            return replace(self, settings=settings.completed())
        own = isinstance(base.architecture, OwnArchitecture)
        name: Any = "legs" if own else base.architecture.name
        if settings.members not in (None, len(base)):
            raise InputError(
                f"Fine-tuning keeps the {len(base)} members of {base.name}. Leave out the number of members."
            )
        if settings.architecture not in (None, name):
            raise InputError(f"Fine-tuning keeps the architecture of {base.name}, {name}. Leave out the architecture.")
        if self.network and not own:
            raise InputError(f"Fine-tuning keeps the networks of {base.name}. Leave out `network`.")
        if settings.sizes or settings.dropouts:
            raise InputError(f"Fine-tuning keeps the sizes and dropouts of {base.name}. Leave them out.")
        return replace(self, settings=replace(settings, architecture=name, members=len(base)).completed())


def train_lengths(
    datasets: Sequence[Dataset], out: Path, brief: Brief, workshop: Workshop, parts: Callable[[], dict[str, Any]]
) -> Ensemble:
    """Train an ensemble for a completed brief, and write it. `parts` trains the model's other parts, and returns them.

    Data with no calm instance teaches no lengths, and the base model's are then written as they are.
    """
    settings, base = brief.settings, brief.base
    begun = {} if workshop.overwrite else _begun_with(out)
    shuffled = bool(begun) and begun.get("split", "shuffled") == "shuffled"
    learns = base is None or any(calm(dataset.rows).any() for dataset in datasets)
    given = settings.validation, settings.seed, base.training if base else None
    split = split_days(datasets, calm, *given, shuffled=shuffled, fixed=brief.validate_on) if learns else None
    architecture, classes = _design([*datasets, *brief.validate_on] if learns else [], brief, begun)
    origin = {
        "datasets": [dataset.fingerprint for dataset in datasets],
        "base_model": base.fingerprint if base else None,
        "features": architecture.features,
        **{name: value for name, value in asdict(settings).items() if name != "epochs"},
        "split": "shuffled" if shuffled else "hashed",
        "network": identity(architecture.network) if isinstance(architecture, OwnArchitecture) else None,
        **brief.validation_record(),
    } | ({"loss": f"own {identity(brief.loss)}"} if brief.loss else {})
    members = [Member(k, one, str(k), out / "logs" / f"seed-{one.seed}.csv") for k, one in enumerate(_members(brief))]
    executor = workshop.executor
    with Output(LAYOUT, out, origin, partial(read_record, FILES.format), overwrite=workshop.overwrite) as output:
        record: dict[str, Any]
        if split is None:
            assert base
            ensemble = base.subset(range(len(base)))
            record = {key: base.training[key] for key in ("validation_days", "trained_on") if key in base.training}
        else:
            if resume(output, members, settings, base.weights if base else []):
                features = length_features(architecture, classes)
                with written_examples(datasets, features, split, out / SCRATCH, settings.batch, executor) as batches:
                    tables = (
                        {} if base else tables_of(architecture, batches[0], joint=(settings.head or HEAD) == "joint")
                    )
                    architecture = architecture if base else sized(architecture, tables)
                    course = LengthsCourse(*batches, architecture, classes, settings, brief.loss, tables)
                    fit_members(course, members, output, workshop)
            # The checkpoints stay, so that more epochs can be asked for.
            weights = [member.checkpoint.best_weights for member in members]
            ensemble = Ensemble(
                sized(architecture, weights[0]), classes, [member.settings for member in members], weights
            )
            # A training with shuffled days keeps its order by loss too, as its rounds know it by its fingerprint.
            days = split.held_out[: 0 if shuffled else RANKING_DAYS]
            ensemble, record = _ranked(ensemble, members, split.fixed or datasets, days, executor)
            record |= split.record()
        ensemble.parts = parts()
        ensemble.training = training_record(origin, settings, members) | {
            "instances": sum(map(len, datasets)),
            "parts": {name: part.fingerprint for name, part in ensemble.parts.items()},
            **record,
        }
        save_ensemble(ensemble, out, ensemble.training)
    return ensemble


def _begun_with(out: Path) -> Mapping[str, Any]:
    """Return the settings of the training that is in a folder, or none if there is none that can be read."""
    with suppress(InputError, OSError):
        return LAYOUT.begun_with(out) or read_record(FILES.format, out / FILES.metadata)[0]
    return {}


def _ranked(
    ensemble: Ensemble, members: Sequence[Member], datasets: Sequence[Dataset], days: Any, executor: Executor
) -> tuple[Ensemble, dict[str, Any]]:
    """Order the members by what their plans cost on some days, which their losses tell poorly. Return their figures."""
    scores = score_members(ensemble, datasets, executor, lambda rows: calm(rows) & np.isin(rows["day"], days)).members
    keys = [
        (inf if score.excess is None else score.excess, member.checkpoint.best.validation_loss)
        for score, member in zip(scores, members, strict=True)
    ]
    order = sorted(range(len(members)), key=keys.__getitem__)
    figures = {
        "best": [asdict(members[k].checkpoint.best) for k in order],
        "scores": [asdict(scores[k]) for k in order],
    }
    return ensemble.subset(order), figures


def _design(datasets: Sequence[Dataset], brief: Brief, begun: Mapping[str, Any]) -> tuple[Architecture, int]:
    """Return the architecture and its number of lengths. A training that has `begun` keeps its features."""
    if brief.base is not None:
        for case in (case for dataset in datasets for case in dataset.cases):
            brief.base.check_fits(case)
        return brief.base.architecture, brief.base.classes
    lengths = max(dataset.cases.most_lengths() for dataset in datasets)
    if brief.settings.architecture == "paper":
        version = (
            1 if begun.get("architecture") == "paper" and begun.get("features") == 1 else PaperArchitecture.features
        )
        return PaperArchitecture.for_cases([case for dataset in datasets for case in dataset.cases], version), lengths
    version = next((known for known in VERSIONS if known == begun.get("features")), max(VERSIONS))
    classes = max(lengths, MIN_CLASSES)
    if not brief.network:
        return LegsArchitecture(version), classes
    architecture = own_architecture(version, brief.network)
    architecture.shapes(brief.settings.member(0), classes)  # so that a faulty one is found before any work is done
    return architecture, classes


def _members(brief: Brief) -> list[MemberSettings]:
    settings = brief.settings
    members = [settings.member(index) for index in range(settings.members or 0)]
    if brief.base is None:
        return members
    kept = ("hidden", "dropout", *settings.vary)
    pairs = zip(members, brief.base.settings, strict=True)
    return [replace(member, **{name: getattr(old, name) for name in kept}) for member, old in pairs]
