"""Choose the routes to import."""

from collections.abc import Sequence
from dataclasses import dataclass

from railbase.errors import InputError
from railbase.messages import did_you_mean, printable, quote
from railmpc.files.text import Names
from railmpc.gtfs.feed import Feed
from railmpc.gtfs.limits import MAX_NAME_CHARACTERS
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.options import ImportSettings, Mode

RAIL_MODES = ("metro", "rail", "tram", "monorail")
_TYPES: dict[Mode, Sequence[int]] = {  # the reference's route types, then the extended ones
    "metro": (1, *range(400, 405), 500, 600),
    "rail": (2, *range(100, 118), 300),
    "tram": (0, 5, *range(900, 907)),
    "monorail": (12, 405),
    "bus": (3, 11, *range(200, 210), *range(700, 717), 800),
}


@dataclass(frozen=True)
class Route:
    """A row of routes.txt."""

    id: str
    name: str
    mode: Mode


def choose_routes(feed: Feed, options: ImportSettings, notes: Notes) -> dict[str, Route]:
    """Return the routes named by --route and those of each --mode, or else every rail route."""
    routes = {}
    for row in feed.records("routes.txt", ["route_id", "route_type"], ["route_short_name", "route_long_name"]):
        kind = row.number("route_type")
        mode: Mode = next((mode for mode, types in _TYPES.items() if kind in types), "other")
        name = " ".join((row["route_short_name"] or row["route_long_name"] or row["route_id"]).split())
        routes[row["route_id"]] = Route(row["route_id"], printable(name[:MAX_NAME_CHARACTERS]), mode)
    named = {
        route.id for typed in options.route for route in find_routes(feed, typed, list(routes.values()), "--route")
    }
    modes = options.mode or (() if named else RAIL_MODES)
    chosen = {route.id: route for route in routes.values() if route.id in named or route.mode in modes}
    if not chosen:
        present = ", ".join(sorted({route.mode for route in routes.values()})) or "none"
        raise InputError(
            f"{feed.path}, routes.txt: no route is of mode {', '.join(modes)}; its modes are: {present}. "
            "Choose with --mode or --route."
        )
    for route in routes.values():
        if route.id not in chosen:
            notes.about(f"Left out, not chosen by --route or --mode: {route.mode} routes", route.id)
    return chosen


def find_routes(feed: Feed, typed: str, routes: Sequence[Route], option: str) -> list[Route]:
    """Return the route with this id, or else those with this name."""
    ids = Names(route.id for route in routes)
    names = Names(route.name for route in routes)
    found = [route for route in routes if route.id == ids.find(typed.strip())]
    if found := found or [route for route in routes if route.name == names.find(typed.strip())]:
        return found
    near = did_you_mean(typed, [*names.known, *ids.known])
    raise InputError(
        f"{feed.path}: {option} {quote(typed)} is none of the routes {listed(ids.known, 20)}.{near or ' Name one.'}"
    )
