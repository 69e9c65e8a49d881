"""One day of a case: its fleet, its passengers, their forecast, its delays and its blockages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.network import NONE, Network, group_by
from mpc.railway.parts import Demand
from mpc.simulation.actual import check_actual
from mpc.simulation.disturbances import MAX_DELAY_S, Disturbances
from mpc.simulation.journeys import draw_journeys
from railbase.clock import HOUR_S

RUNNING_SHARE = 0.5  # of the random delays, which strike between stations


@dataclass(frozen=True, eq=False)
class Day:
    """Passengers are per event, for those who come within its window, and per queue, for those before any train."""

    fleet: NDArray[np.int32]  # per depot
    arrivals: NDArray[np.float64]
    early: NDArray[np.float64]
    forecast: NDArray[np.float64]
    forecast_early: NDArray[np.float64]
    dwell_delay_s: NDArray[np.float64]  # per event, on its departure
    running_delay_s: NDArray[np.float64]  # per event, on its arrival
    journeys: Journeys | None = None  # those that are really made, if the case has journeys
    blockages: tuple[Blockage, ...] = ()

    @property
    def troubled(self) -> bool:
        """Say whether the day has a blockage or a delay, so that trains may be cancelled or leave out of turn."""
        return bool(self.blockages or self.dwell_delay_s.any() or self.running_delay_s.any())


def draw_day(
    case: Case, seed: int | None = None, disturbances: Disturbances | None = None, actual: Case | None = None
) -> Day:
    """Draw demand and fleets from a seed, or without one take the case as it stands.

    The demand is that of `actual` if it is given. With that, or with journeys, the forecast is the case's own demand.
    Otherwise it knows what was drawn, as in the paper.

    Demand, fleets, forecast errors and delays each have their own random stream, so adding one changes no other.
    """
    network = case.network
    trouble = disturbances or Disturbances()
    demand, fleets, errors, delays, riders = np.random.default_rng(seed or 0).spawn(5)
    if actual:
        check_actual(case, actual)
    true = actual or case
    fleet = [
        fleets.integers(*depot.units_range, endpoint=True) if seed is not None and depot.units_range else depot.units
        for depot in case.depots
    ]
    events = network.events
    arrivals = np.zeros((2, len(events)))
    early = np.zeros((2, len(network.queues)))
    spread = np.sqrt(np.log1p(trouble.forecast_error**2))
    true_demand = {line.name: line.demand for line in true.lines}
    slots = {id(line.demand): np.array(line.demand.slots).ravel() for line in (*case.lines, *true.lines)}
    for index, (queue, trains) in enumerate(zip(network.queues, group_by(events["queue"]), strict=True)):
        if queue.towards is None:
            continue
        line = case.lines[queue.line]
        tables: tuple[Demand, Demand] = true_demand[line.name], line.demand
        counts, believed = (np.array(table.sections[f"{queue.station}_{queue.towards}"]) for table in tables)
        counts = counts if seed is None else demand.poisson(counts)
        believed = believed if actual or case.journeys else counts
        believed = believed * errors.lognormal(-(spread**2) / 2, spread, len(believed))
        edges_s = np.append(
            events["planned_s"][trains], events["planned_s"][trains[-1]] + events["window_s"][trains[-1]]
        )
        for row, table in enumerate((counts, believed)):
            totals = np.cumsum(table)
            come = np.interp(edges_s, slots[id(tables[row])], np.column_stack([totals - table, totals]).ravel())
            arrivals[row, trains] = np.maximum(np.diff(come), 0)
            early[row, index] = come[0]

    for surge in trouble.surges:
        starts_s = events["planned_s"]
        ends_s = events["planned_s"] + events["window_s"]
        within_s = np.maximum(np.minimum(ends_s, surge.end_s) - np.maximum(starts_s, surge.start_s), 0)
        share = np.isin(events["queue"], surge.queues(network)) * within_s / np.maximum(events["window_s"], 1e-9)
        arrivals[0] *= 1 + (surge.factor - 1) * share
    journeys = None
    if case.journeys and true.journeys:
        journeys = draw_journeys(case, true.journeys, None if seed is None else riders, trouble.surges)
    dwell_s, running_s = _delays(network, trouble, delays)
    for blockage in trouble.blockages:
        blockage.sections(case)
    riders_by_section = arrivals[0], early[0], arrivals[1], early[1]
    return Day(np.array(fleet, np.int32), *riders_by_section, dwell_s, running_s, journeys, tuple(trouble.blockages))


def _delays(network: Network, trouble: Disturbances, random: np.random.Generator) -> tuple[NDArray[np.float64], ...]:
    events = network.events
    dwell_s = np.zeros(len(events))
    running_s = np.zeros(len(events))
    for delay in trouble.delays:
        (dwell_s if delay.kind == "dwell" else running_s)[delay.event(network)] += delay.delay_s
    for line in group_by(events["line"]) if trouble.delays_per_hour else []:
        hours = np.ptp(events["planned_s"][line]) / HOUR_S
        for event in random.choice(line, random.poisson(trouble.delays_per_hour * hours)):
            running = random.random() < RUNNING_SHARE and events["previous"][event] != NONE
            delay_s = min(np.ceil(random.exponential(trouble.mean_delay_s)), MAX_DELAY_S)
            (running_s if running else dwell_s)[event] += delay_s
    return dwell_s, running_s
