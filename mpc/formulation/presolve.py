"""The paper's four presolve techniques (section 5.1), and what each removes.

On `three-lines` at 08:00, the windows settle 11,000 orders (5.1), and a return that is in time for one draw settles 114
for the later ones (5.2). That a length changes only at a depot removes 3,720 decisions (5.3), and what has departed
removes 76 (5.4).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE, Network, group_by


@dataclass(frozen=True)
class Presolve:
    """Switching one off changes the program's size and never its optimum."""

    windows: bool = True  # 5.1: the departure windows settle most orders
    chains: bool = True  # 5.2: a return in time for one draw is in time for the later ones at that platform
    depots: bool = True  # 5.3: a length changes only at a depot
    departed: bool = True  # 5.4: what has departed is fixed


@dataclass(frozen=True)
class Removed:
    """Integer decisions that each technique takes away. `chains` makes one choice of each chain of binaries."""

    windows: int
    chains: int
    depots: int
    departed: int


@dataclass(frozen=True, eq=False)
class Routes:
    """How returned units can reach draws. A route that the windows leave in doubt needs an order ξ.

    Draws stand in chains, one for each platform and one for each depot's reserve. Units that reach a draw and are
    not needed pass on down its chain, so a return needs no route beyond the first draw that it is sure to reach.
    Sources number the moves, and then each depot's stock.
    """

    draws: NDArray[np.intp]  # moves, chain by chain
    chain: NDArray[np.intp]  # per draw
    source: NDArray[np.intp]  # per route
    target: NDArray[np.intp]  # per route: its place in `draws`
    doubtful: NDArray[np.bool_]  # per route
    follows: NDArray[np.bool_]  # per route: it and the one before are doubtful, from one source to one chain
    pairs: int  # of a return and a draw at one depot, not both past deciding


def move_times(horizon: Horizon) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the earliest and the latest departure of each move."""
    moves = horizon.moves
    early_s, late_s = (np.append(horizon.calls[bound], 0.0)[moves["call"]] for bound in ("earliest_s", "latest_s"))
    return moves["time_s"] + early_s, moves["time_s"] + late_s


def find_routes(network: Network, horizon: Horizon, presolve: Presolve) -> Routes:
    """List the routes that presolve 5.1 leaves."""
    moves = horizon.moves
    depots = len(horizon.depot_stock)
    soonest_s, latest_s = move_times(horizon)
    platform = np.append(network.events["platform"][horizon.calls["event"]], NONE)[moves["call"]]
    drawing = np.flatnonzero((moves["onto"] != NONE) | (moves["units"] > 0))
    chains = [drawing[group] for group in group_by(platform[drawing] * np.int64(depots) + moves["depot"][drawing])]
    returns = np.append((moves["off"] != NONE) | (moves["units"] < 0), np.ones(depots, bool))
    source_depot = np.append(moves["depot"], np.arange(depots))
    movable = np.append(moves["call"] != NONE, np.zeros(depots, bool))
    ready_s = [np.append(bound_s + moves["lag_s"], np.full(depots, -np.inf)) for bound_s in (soonest_s, latest_s)]

    found = [np.zeros((4, 0), np.intp)]
    offset = 0
    pairs = 0
    for chain in chains:
        sources = np.flatnonzero(returns & (source_depot == moves["depot"][chain[0]]))
        possible = np.searchsorted(np.maximum.accumulate(latest_s[chain]), ready_s[0][sources] - 1e-6)
        sure = np.searchsorted(np.maximum.accumulate(soonest_s[chain]), ready_s[1][sources] - 1e-6)
        open_order = (sources < len(moves)) & (movable[sources] | movable[chain[0]])
        pairs += int(open_order.sum()) * len(chain)
        if not presolve.windows:
            possible = np.where(open_order, 0, possible)
            sure = np.where(open_order, len(chain), sure)
        places = np.arange(len(chain))
        row, place = np.nonzero((places >= possible[:, None]) & (places <= sure[:, None]))
        doubtful = place < sure[row]
        found.append(np.stack([sources[row], offset + place, doubtful, doubtful & (place > possible[row])]))
        offset += len(chain)
    source, target, doubts, follows = np.concatenate(found, axis=1)
    draws = np.concatenate([np.zeros(0, np.intp), *chains])
    chain_of = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
    return Routes(draws, chain_of, source, target, doubts > 0, follows > 0, pairs)


def count_removed(horizon: Horizon, routes: Routes, presolve: Presolve) -> Removed:
    """Count against a model with a length for every call and train under way, and an order for every pair."""
    legs = horizon.legs
    under_way = int((legs["start_move"] == NONE).sum())
    return Removed(
        windows=routes.pairs - int(routes.doubtful.sum()),
        chains=int(routes.follows.sum()) * presolve.chains,
        depots=(len(horizon.calls) - (len(legs) - under_way)) * presolve.depots,
        departed=under_way * presolve.departed,
    )
