"""The forms in which the API takes a case, a state, a model and an approach."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from controller.recipe import Recipe
from controller.registry import APPROACHES
from controller.seams.members import Model, WholeModel
from controller.seams.protocols import Policy, Proposer
from controller.settings import ControlSettings
from learn.folder import load_folder
from learn.model.ensemble import Ensemble
from learn.model.files import SHIPPED
from learn.model.own import Network
from learn.model.store import shipped_ensemble
from mpc.cost.own import CostTerm
from mpc.measurement.checks import Impossible, check_state, typed_state
from mpc.railway.case import Case
from mpc.railway.state import State
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public, require
from railbase.sources import loaded_from
from railmpc.files.case.reading import load_case
from railmpc.files.state.measured import state_from_json, state_to_json
from railmpc.files.text.json_text import read_json

AnyCase = Case | Place
AnyState = State | Mapping[str, Any] | Place
AnyModel = Ensemble | Proposer | Iterable[Proposer] | Place


@public
def load_model(path: Place | None = None, network: Network | None = None) -> Ensemble:
    """Read a trained model.

    Args:
        path: A folder that `train` wrote. None, or the word `shipped`, means the model that comes with the package.
        network: The class that `train` was given, if the members are your own. A model's files hold no code.
    """
    if path is None or (os.fspath(path) == "shipped" and not Path(path).exists()):
        return load_folder(SHIPPED, network) if network else loaded_from("shipped", shipped_ensemble())
    model = load_folder(Path(path), network)
    return model if network else loaded_from(str(Path(path).absolute()), model)


def as_case(case: AnyCase, **tables: Any) -> Case:
    """Return a case, loaded with any options for its `tables` if it is a path or an example's name."""
    require("A case", case, AnyCase)
    return case if isinstance(case, Case) else load_case(case, **tables)


def as_cases(cases: AnyCase | Iterable[AnyCase]) -> list[Case]:
    """Return one case or several as a list, each loaded if it is a path or an example's name."""
    return [as_case(case) for case in ([cases] if isinstance(cases, Case | str | os.PathLike) else cases)]


def as_state(case: Case, state: AnyState, *, strict: bool = False) -> State:
    """Return a state in any of its forms, checked and complete. Unless `strict`, what cannot be true is repaired."""
    if isinstance(state, State):
        try:
            return check_state(case, state)
        except Impossible:
            if strict:
                raise
            state = state_to_json(case, typed_state(case, state))
    if isinstance(state, Mapping):
        return state_from_json(case, state, strict=strict)
    return state_from_json(case, read_json(Path(state)), state, strict=strict)


def as_recipes(
    approaches: Iterable[str | Policy],
    model: AnyModel | WholeModel | None,
    cost_terms: CostTerm | Iterable[CostTerm],
    settings: ControlSettings,
) -> dict[str, Recipe]:
    """Return a recipe for each approach, by its name in results. Policies that share a name are numbered."""
    distinct: dict[object, str | Policy] = {}
    for approach in approaches:
        require("An approach", approach, str | Policy)
        _refuse_class(approach)
        distinct[approach if isinstance(approach, str) else id(approach)] = approach
    entries = [Recipe(approach, settings=settings).entry for approach in distinct.values()]
    terms = (cost_terms,) if callable(cost_terms) else tuple(cost_terms)
    if terms and not any(entry.searches for entry in entries):
        able = " or ".join(name for name, entry in APPROACHES.items() if entry.searches)
        raise InputError(f"Only {able} can minimise your cost terms. Choose one of those, or leave the terms out.")
    # A model's file is read only if an approach uses it.
    members = _as_model(model) if model is not None and any(entry.model for entry in entries) else None
    recipes: dict[str, Recipe] = {}
    for approach in distinct.values():
        name = own_name = Recipe(approach).name
        number = 1
        while name in recipes:
            number += 1
            name = f"{own_name} {number}"
        recipes[name] = Recipe(approach, members, settings, terms, name)
    return recipes


def as_recipe(
    approach: str | Policy,
    model: AnyModel | WholeModel | None,
    cost_terms: CostTerm | Iterable[CostTerm],
    settings: ControlSettings,
) -> Recipe:
    """Return the recipe of one approach with its model and its settings."""
    (recipe,) = as_recipes([approach], model, cost_terms, settings).values()
    return recipe


def _as_model(model: AnyModel | WholeModel) -> Model:
    _refuse_class(model)
    if isinstance(model, str | os.PathLike):
        return load_model(model)
    if hasattr(model, "check_fits"):
        return cast(WholeModel, model)
    members: Sequence[Any] = [model] if isinstance(model, Proposer) else list(cast(Iterable[Any], model))
    if not members:
        raise InputError("The model is an empty list. Give at least one Proposer, or None for the shipped model.")
    for member in members:
        _refuse_class(member)
        require("A member of the model", member, Proposer)
    return tuple(members)


def _refuse_class(given: object) -> None:
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Give an object of it, as in {given.__name__}().")
