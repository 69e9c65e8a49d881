"""The program's variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.formulation.presolve import Presolve, Routes
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.solvers.program import Expression, Program, Tag


@dataclass(frozen=True, eq=False)
class Variables:
    """Arrivals, dwells, headways and running times are substituted out. `queue` is an expression."""

    presolve: Presolve
    routes: Routes
    couplings: NDArray[np.intp]  # the legs that start at a coupling station
    ahead: NDArray[np.intp]  # per call: the one before it in its queue

    late: Expression  # per call: d - d_pre
    boarded: Expression  # n_depart
    left_behind: Expression  # n_after
    queue: Expression  # n
    length: Expression  # per call: ℓ
    units: Expression  # per leg
    coupled: Expression  # per coupling: η
    added: Expression  # the positive part of y
    dropped: Expression  # the negative part
    order: Expression  # per doubtful route: ξ
    sent: Expression  # per route: units
    kept: Expression  # per draw: units passed on down its chain


def tag(family: str, subject: str, chosen: NDArray[Any]) -> Tag:
    """Return the tag that names the calls, legs, moves or routes that a mask or some positions choose."""
    return Tag(family, subject, np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen)


def add_variables(program: Program, horizon: Horizon, routes: Routes, presolve: Presolve) -> Variables:
    """Add every variable with its bounds, (1) and (10) among them."""

    def add(family: str, subject: str, chosen: NDArray[Any], **bounds: Any) -> Expression:
        tagged = tag(family, subject, chosen)
        return program.variables(len(tagged.items), tag=tagged, **bounds)

    calls = horizon.calls
    legs = horizon.legs
    every_call = np.arange(len(calls))
    couplings = np.flatnonzero(legs["before"] != NONE)
    ahead = np.where(np.diff(calls["queue"], prepend=NONE) == 0, every_call - 1, NONE)
    latest_s = np.maximum(calls["latest_s"], calls["earliest_s"])
    late = add("late_s", "call", every_call, lower=calls["earliest_s"], upper=latest_s)
    # A wrong forecast can put the count for an overdue train just below zero.
    boarded = add("boarded", "call", every_call, lower=np.where(calls["fresh"] < 0, -np.inf, 0))
    left_behind = add("left_behind", "call", every_call)
    loose = (legs["start_move"] == NONE) & (not presolve.departed)
    least = legs["min_units"] * ~loose
    units = add("units", "leg", np.arange(len(legs)), lower=least, upper=legs["max_units"] + loose, integer=True)
    spread = (legs["max_units"] - legs["min_units"])[couplings]
    return Variables(
        presolve=presolve,
        routes=routes,
        couplings=couplings,
        ahead=ahead,
        late=late,
        boarded=boarded,
        left_behind=left_behind,
        queue=(left_behind - calls["rate"] * late).at(ahead) + calls["fresh"],
        length=units[calls["leg"]] if presolve.depots else add("length", "call", every_call, integer=True),
        units=units,
        coupled=add("coupled", "leg", couplings, upper=1, integer=True),
        added=add("added", "leg", couplings, upper=spread),
        dropped=add("dropped", "leg", couplings, upper=spread),
        order=add("order", "route", routes.doubtful, upper=1, integer=True),
        sent=add("sent", "route", np.arange(len(routes.source))),
        kept=add("kept", "move", routes.draws),
    )
