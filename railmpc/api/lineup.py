"""The rows of a comparison as recipes, each with its name and its number of episodes."""

from collections.abc import Iterable
from dataclasses import dataclass

from controller.comparison.rows import Row
from controller.recipe import Recipe, checked_name
from controller.seams.protocols import Policy
from controller.settings import ControlSettings
from mpc.cost.own import CostTerm
from railbase.errors import InputError
from railbase.inputs.arguments import require
from railbase.messages import quote
from railmpc.api.inputs import AnyModel, as_recipe, as_recipes


@dataclass(frozen=True)
class Lineup:
    """What a comparison runs.

    Attributes:
        recipes: Each row's recipe, by its name.
        counts: Each row's number of episodes. `regular` has the most.
        own: The names of the rows that have a model, settings or a name of their own.
        reference: The name of the row that gaps refer to, if one was chosen.
    """

    recipes: dict[str, Recipe]
    counts: dict[str, int]
    own: set[str]
    reference: str | None


def line_up(
    asked: list[str | Policy | Row],
    reference: str | Policy | Row | None,
    model: AnyModel | None,
    cost_terms: CostTerm | Iterable[CostTerm],
    settings: ControlSettings,
    episodes: int,
) -> Lineup:
    """Make a recipe for each row of a comparison.

    The reference runs as many episodes as any other row, unless it has a count of its own.
    """
    for given in asked:
        require("An approach", given, str | Policy | Row)
    rows = [Row.of(given) for given in ("regular", *asked)]
    names = _names(rows)
    # A reference may be one of the rows, by its name.
    base = reference if isinstance(reference, str) and reference in names else None
    if reference and not base:
        rows.append(Row.of(reference))
        names = _names(rows)
        base = names[-1]

    terms = (cost_terms,) if callable(cost_terms) else tuple(cost_terms)
    common = as_recipes(
        [row.approach for row in rows], model if _shares_model(rows) else None, terms, ControlSettings()
    )
    shared = next(iter(common.values())).model
    recipes: dict[str, Recipe] = {}
    first: dict[str, Row] = {}
    counts: dict[str, int] = {}
    for name, row in zip(names, rows, strict=True):
        if not _alike(first.setdefault(name, row), row):
            raise InputError(f"Two different rows are called {quote(name)}. Give each a `name` of its own.")
        members = shared if row.model is None else as_recipe(row.approach, row.model, (), ControlSettings()).model
        recipes[name] = Recipe(row.approach, members, row._over(settings), terms, name)
        if row.episodes:
            counts[name] = max(row.episodes, counts.get(name, 0))
    counts = {name: episodes for name in recipes if name not in ("regular", base)} | counts
    most = max(counts.values(), default=episodes)
    own = {name for name, row in first.items() if not row.plain}
    return Lineup(recipes, dict.fromkeys(recipes, most) | counts | {"regular": most}, own, base)


def _names(rows: list[Row]) -> list[str]:
    """Return each row's name. Different policies of one name are numbered."""
    named = as_recipes([row.approach for row in rows], None, (), ControlSettings())
    by_policy = {id(recipe.approach): name for name, recipe in named.items()}
    titles = (
        row._title(row.approach if isinstance(row.approach, str) else by_policy[id(row.approach)]) for row in rows
    )
    return [title if row.name is None else checked_name(title, "row") for title, row in zip(titles, rows, strict=True)]


def _shares_model(rows: list[Row]) -> bool:
    return any(row.model is None and Recipe(row.approach).entry.model for row in rows)


def _alike(one: Row, other: Row) -> bool:
    return (one.approach, one.settings) == (other.approach, other.settings) and (
        one.model is other.model or one.model == other.model
    )
