"""How much a run's trains ran and how full they were, with journeys or without."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.simulation.run import Run


class Running(NamedTuple):
    """`unit_km` is None if a line has no lengths."""

    sections: int
    unit_sections: int
    unit_km: float | None
    cancelled: int  # sections


def controlled_calls(run: Run, line: int | None = None) -> NDArray[np.intp]:
    """Return the calls that a run's figures count, or those of one line."""
    calls = np.arange(len(run.outcomes))[run.controlled]
    return calls if line is None else calls[run.case.network.events["line"][calls] == line]


def running_of(run: Run, calls: NDArray[np.intp]) -> Running:
    """Add up the trains, units and distance that run from each of some calls to the next stop."""
    km = run.case.section_km[calls]
    units = run.outcomes["units"][calls]
    moving = (km != 0) & (units > 0)
    unit_km = None if np.isnan(km).any() else float(units @ km)
    return Running(int(moving.sum()), int(units[moving].sum()), unit_km, int(((km != 0) & (units == 0)).sum()))


def load_factors(run: Run, calls: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the riders aboard as each of some calls leaves, as a share of the train's capacity."""
    room = run.outcomes["units"][calls] * run.case.network.events["unit_capacity"][calls]
    return run.outcomes["boarded"][calls] / np.where(room > 0, room, np.inf)
