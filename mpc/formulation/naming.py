"""Readable names for a program's variables and constraints, such as `late_s.Red.29.2.Cedar`."""

import re
import unicodedata
from collections.abc import Iterable

from mpc.formulation.presolve import Routes
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE, Network
from railbase.solvers.program import Tag

WORD = 24  # characters at most, so that the longest name stays within the 255 of the LP format


def name_all(network: Network, horizon: Horizon, routes: Routes, tags: Iterable[Tag]) -> list[str]:
    """Return a name for each item of each tag: its family, and then the line, service, stop and station that it is
    about.
    """
    lines = _distinct(network.lines, "line")
    stations = _distinct(network.stations, "station")
    depots = _distinct(network.depots, "depot")

    def event(e: int) -> str:
        row = network.events[e]
        return f"{lines[row['line']]}.{row['service']}.{row['stop']}.{stations[row['station']]}"

    calls = [event(e) for e in horizon.calls["event"]]
    sources = [
        calls[move["call"]] if move["call"] != NONE else f"{depots[move['depot']]}.move{m}"
        for m, move in enumerate(horizon.moves)
    ]
    sources += [f"{depot}.stock" for depot in depots]
    names = {
        "call": calls,
        "leg": [event(e) for e in horizon.legs["event"]],
        "move": sources,
        "route": [
            f"{sources[a]}.to.{sources[b]}" for a, b in zip(routes.source, routes.draws[routes.target], strict=True)
        ],
    }
    return [f"{tag.family}.{names[tag.subject][k]}" for tag in tags for k in tag.items]


def _distinct(names: list[str], kind: str) -> list[str]:
    """Return each name in the letters that every reader takes. One that loses too much gets its number as well."""
    plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in names)
    words = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:WORD] for name in plain]
    return [word if word and words.count(word) == 1 else f"{word or kind}__{k}" for k, word in enumerate(words)]
