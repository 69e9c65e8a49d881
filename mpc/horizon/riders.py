"""The rest of the day with journeys, as a horizon in which a train keeps a share of its load from stop to stop.

The shares, and who comes for each train, are those of the case's journeys on the punctual timetable with room for all.
Each step starts from the true loads and the riders who were truly left behind.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.changes import price_changes, recall_lengths
from mpc.horizon.day import DayLayout
from mpc.horizon.layout import RIDER, Horizon
from mpc.horizon.outlook import outlook_of
from mpc.railway.boarding import LEAST_WINDOW_S, come_by
from mpc.railway.case import Case
from mpc.railway.network import NONE, TRANSFER
from mpc.railway.standards import Standards
from mpc.railway.state import COUNT_S, State
from mpc.riders.connections import find_connections, soonest
from mpc.riders.days import with_room_for_all
from mpc.riders.prices import Tariff, tariff_of
from mpc.riders.queues import NOBODY
from railbase.clock import HOUR_S
from railbase.compiled import kernel

LATELY_S = 1800  # The rate at which riders come is taken over this time, unless a standard has its own.
LEAST_RATE = 0.01  # riders a second
MISSED_S = 300.0  # what a broken connection is taken to cost a rider
BREACH_SECTIONS = 30  # a rider beyond a standard weighs as much as a unit over so many sections, and an hour of theirs
FORBIDDEN_CHANGE = 200  # a change of length that breaks a standard weighs as much as so many such riders


class RiderLayout(DayLayout):
    """A `DayLayout` for a case with journeys. It takes the same states."""

    def __init__(self, case: Case, forecast: NDArray[np.float64]) -> None:
        """Lay out the day's calls with their riders.

        `forecast` is by section. Where a state's differs from it, the riders who board there differ as much.
        """
        assert case.journeys
        events = case.network.events
        rides = with_room_for_all(case, case.journeys)
        joined = rides["joined"]
        previous, ahead, behind = (events[link] for link in ("previous", "ahead", "behind"))
        came_aboard = np.where(previous == NONE, 0, rides["aboard"][previous])
        self._stays = np.where(came_aboard > NOBODY, (rides["aboard"] - joined) / np.maximum(came_aboard, NOBODY), 0)
        self._stays = self._stays.clip(0, 1)
        # A held train picks up those who would have missed it, but no more than the next of its line would have had.
        self._street = np.minimum(rides["missing"] * events["window_s"], np.where(behind == NONE, 0, joined[behind]))
        self._others = joined - np.where(ahead == NONE, 0, self._street[ahead])
        self._changing = joined - (rides["entered"] - np.minimum(rides["stranded"], rides["entered"])).clip(0, joined)
        self._entered = joined - self._changing
        standards = case.standards or Standards()
        self._rates = _rates(events, joined, max(standards.max_refused_wait_s or LATELY_S, 1))
        self._slots = (events["planned_s"] // COUNT_S).astype(np.intp)
        self._by_section = forecast
        self._factors = self._uncorrected_factors = np.ones(len(events))

        tariff = tariff_of(case)
        connections = find_connections(case, rides)
        # A state must still have the source's load when the target is to leave.
        oldest = outlook_of(case.network).events["lookback"][connections["target"]]
        links = connections[(connections["target"] != NONE) & (connections["source"] >= oldest)]
        self._linked = np.bincount(links["target"], links["riders"], len(events))
        transfers = _transfers(events, self._stays, links, rides["aboard"])
        super().__init__(_for_planning(case, tariff, transfers), self._street)
        self.case = case
        riders = np.zeros(len(events), RIDER)
        onward = events["next"]
        riders["leaving_share"][self.position] = np.where(onward == NONE, 1, 1 - self._stays[onward])
        next_s = np.where(joined > NOBODY, rides["next_s"] / np.maximum(joined, NOBODY), events["window_s"])
        riders["next_s"][self.position] = np.maximum(next_s, 1)
        for call, limit, count in ("missed", "catch_s", "catching"), ("source", "break_s", "breaking"):
            riders[limit][self.position], riders[count][self.position] = soonest(connections, call, limit, len(events))
        # Those who miss a train crowd the next, which the evaluator does not follow. So `max_load` rules that out.
        limits = promises(case)
        limited = limits["max_load"] < 1
        riders["breaking"] *= limits["breach_price"] / max(tariff.rider_weight, NOBODY) if limited else MISSED_S
        feeds = self._dawn.transfers[np.argsort(self._dawn.transfers["source"], kind="stable")]
        riders["feeds_from"], riders["feeds_to"] = (
            feeds["source"].searchsorted(np.arange(len(events)), side) for side in ("left", "right")
        )
        limits["max_crowded_share"] = 1.0 if standards.max_crowded_share is None else standards.max_crowded_share
        self._dawn = self._dawn._replace(riders=riders, feeds=feeds, **limits)
        leg_of = self._dawn.calls["leg"][self.position]
        price_changes(case, self._dawn.legs, leg_of, rides["aboard"], FORBIDDEN_CHANGE * _breach_price(case))
        self._loads = np.empty(len(events))
        self._surge = np.zeros(len(events))
        self._count_riders()

    def expect(self, factors: NDArray[np.float64] | None) -> None:
        """Scale the expected riders by the forecast's correction, or with no factors take that back."""
        super().expect(factors)
        self._factors = self._uncorrected_factors if factors is None else factors
        self._count_riders()

    def expect_surge(self, riders: NDArray[np.float64] | None) -> None:
        """Expect these further riders for each event, in place of any earlier surge."""
        before, self._surge = self._surge, np.zeros(len(self.position)) if riders is None else riders
        changed = np.flatnonzero(before != self._surge)
        self._dawn.riders["inflow"][self.position[changed]] = self._inflow[changed] + self._surge[changed]

    def horizon(self, state: State) -> Horizon:
        """Return the rest of the day from a state, with the riders who are expected in it."""
        events = self.case.network.events
        known = state.events
        expected = self._by_section[known]
        forecast = self._street[known]
        self.settled = self._factors is self._uncorrected_factors and np.array_equal(state.forecast, expected)
        if not self.settled:
            given = state.forecast / np.maximum(expected, LEAST_WINDOW_S)
            forecast = forecast * np.where(expected > 0, given, self._factors[known])
        queues = np.zeros(len(state.queues)) if state.left_behind is None else state.left_behind.copy()
        _add_newcomers(events, forecast, state.first, float(state.now_s), state.departure_s, queues)
        aboard = state.aboard
        if aboard is None:
            aboard = np.minimum(self._loads[known], state.units * events["unit_capacity"][known])
        early = np.zeros(len(queues))
        horizon = super().horizon(replace(state, forecast=forecast, queues=queues, early=early, boarded=aboard))
        if horizon.legs["change_price"].any():
            recall_lengths(self.case, horizon.legs, state.plan)
        return horizon

    def _count_riders(self) -> None:
        """Work out the riders of each call from the corrected forecast.

        Riders who change trains entered all over the network, a little earlier.
        """
        events = self.case.network.events
        factors = self._factors
        entered = np.bincount(self._slots, self._entered) + NOBODY
        overall = (np.bincount(self._slots, self._entered * factors) + NOBODY) / entered
        overall = overall[np.maximum(self._slots - 1, 0)]
        inflow = (self._others - self._changing) * factors + self._changing * overall
        ahead = events["ahead"]
        _add_up_loads(events, inflow + np.where(ahead == NONE, 0, self.forecast[ahead]), self._stays, self._loads)
        riders = self._dawn.riders
        self._inflow = inflow - self._linked * overall
        riders["inflow"][self.position] = self._inflow + self._surge
        riders["changing"][self.position] = self._linked * overall
        riders["load"][self.position] = self._loads
        riders["rate"][self.position] = np.maximum(self._rates * factors, LEAST_RATE)


def _transfers(
    events: NDArray[Any], stays: NDArray[np.float64], links: NDArray[Any], aboard: NDArray[np.float64]
) -> NDArray[Any]:
    """List the riders who change lines, and those who stay aboard as a transfer from the train's own previous call."""
    through = np.flatnonzero(stays > 0)
    transfers = np.zeros(len(through) + len(links), TRANSFER)
    transfers["source"] = np.append(events["previous"][through], links["source"])
    transfers["target"] = np.append(through, links["target"])
    transfers["rate"] = np.append(stays[through], links["riders"] / aboard[links["source"]])
    return transfers[np.argsort(transfers["target"], kind="stable")]


def _for_planning(case: Case, tariff: Tariff, transfers: NDArray[Any]) -> Case:
    """Return the case as the evaluator should see it."""
    network = case.network
    events = network.events.copy()
    events["energy"] = tariff.running
    weights = {"passenger_weight": tariff.rider_weight, "cost_weight": tariff.running_weight}
    planning = case.model_copy(update={"control": case.control.model_copy(update=weights)})
    vars(planning)["network"] = replace(network, events=events, transfers=transfers)
    outlook_of.results[planning.network] = outlook_of(network)  # only its `lookback` would differ, which states use
    return planning


def promises(case: Case) -> dict[str, Any]:
    """Return what a case promises and prices at each call, and the price of a breach, by their names in `Prices`."""
    standards = case.standards or Standards()
    stated = {
        "max_load": standards.max_load if standards.max_load != 1 else None,
        "max_wait_s": standards.max_refused_wait_s,
        "punctual_s": standards.punctual_s,
    }
    limits = {key: np.inf if value is None else float(value) for key, value in stated.items()}
    return limits | {
        "breach_price": _breach_price(case) if any(value is not None for value in stated.values()) else 0.0,
        "crowded_load": float(standards.crowded_load),
        "crowded_price": float(standards.crowded_price or 0),
        "hold_price": float(standards.hold_price or 0),
    }


def _breach_price(case: Case) -> float:
    tariff = tariff_of(case)
    section = tariff.running_weight * tariff.running.sum() / max(np.count_nonzero(tariff.running), 1)
    return float(BREACH_SECTIONS * section + HOUR_S * tariff.rider_weight)


def _rates(events: NDArray[Any], joined: NDArray[np.float64], lately_s: float) -> NDArray[np.float64]:
    """Return for each event the riders a second who came for it and for the trains of its queue shortly before."""
    order = np.argsort(events["queue"], kind="stable")
    planned_s = events["planned_s"][order]
    keys = events["queue"][order] * (planned_s.max() + 2 * lately_s) + planned_s
    since = keys.searchsorted(keys - lately_s, "right")
    totals = np.append(0, joined[order].cumsum())
    ahead = events["ahead"][order[since]]
    from_s = np.where(ahead == NONE, planned_s - lately_s, events["planned_s"][ahead])
    rates = np.empty(len(events))
    rates[order] = (totals[1:] - totals[since]) / np.maximum(planned_s - from_s, 1)
    return rates


@kernel
def _add_up_loads(
    events: NDArray[Any], joining: NDArray[np.float64], stays: NDArray[np.float64], loads: NDArray[np.float64]
) -> None:
    for e in range(len(events)):
        loads[e] = max(joining[e], 0.0) + (stays[e] * loads[events[e]["previous"]] if stays[e] else 0.0)


@kernel
def _add_newcomers(
    events: NDArray[Any],
    forecast: NDArray[np.float64],
    first: int,
    now_s: float,
    departure_s: NDArray[np.float64],
    queues: NDArray[np.float64],
) -> None:
    """Add to each queue those who are forecast to have come since its last train."""
    for k in range(len(departure_s)):
        event = events[first + k]
        ahead = event["ahead"]
        if not np.isnan(departure_s[k]):
            continue
        if ahead == NONE:
            queues[event["queue"]] += come_by(events, forecast, first, first + k, now_s)
        elif not np.isnan(departure_s[ahead - first]):
            gone = come_by(events, forecast, first, ahead, departure_s[ahead - first])
            queues[event["queue"]] += come_by(events, forecast, first, ahead, now_s) - gone
