"""The rest of the day as one horizon. Its calls are laid out once, and a step rewrites only those that it knows of."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon import build_horizon, fill_calls, new_moves
from mpc.horizon.layout import Horizon
from mpc.horizon.outlook import outlook_of
from mpc.railway.case import Case
from mpc.railway.depots import RETURN, TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.state import State
from railbase.compiled import kernel
from railbase.records import copied, record

ALONG = record("event", "energy")  # the calls, leg by leg, with the energy up to and including each
_TIMES = ("arrival_s", "departure_s", "expected_arrival_s", "expected_departure_s")
_UNKNOWN = dict.fromkeys(_TIMES, np.nan) | {"units": 0, "boarded": 0}


def to_end_of_day(state: State, forecast: NDArray[np.float64]) -> State:
    """Return the state with every later event added. `forecast` is the whole day's, and serves past the state's own."""
    later = forecast[state.events.stop :]
    arrays: dict[str, Any] = {"forecast": np.concatenate([state.forecast, later])}
    for name, value in _UNKNOWN.items():
        known = getattr(state, name)
        arrays[name] = np.empty(len(known) + len(later), known.dtype)
        arrays[name][: len(known)] = known
        arrays[name][len(known) :] = value
    if state.aboard is not None:
        arrays["aboard"] = np.pad(state.aboard, (0, len(later)))
    return replace(state, **arrays)


class DayLayout:
    """Every call and leg of the day keeps its place, also once it has departed. One horizon is valid at a time.

    Attributes:
        position: Each event's call.
        memory: What one problem's evaluator leaves to the next, as new memory is slow to touch.
        settled: Whether the last state had journeys, and expected them as the case does.
    """

    settled = False

    def __init__(self, case: Case, forecast: NDArray[np.float64]) -> None:
        self.case = case
        self.forecast = self._uncorrected = forecast
        self.memory: Any = None
        self._network = network = case.network
        events = network.events
        nothing = np.zeros(0)
        nobody = np.zeros(len(network.queues))
        unknown: dict[str, Any] = dict.fromkeys([*_TIMES, "boarded", "forecast"], nothing)
        dawn = State(
            now_s=-np.inf,
            first=0,
            units=np.zeros(0, np.int32),
            queues=nobody,
            early=nobody,
            depot_stock=np.zeros(len(network.depots), np.int32),
            returning=np.zeros(0, RETURN),
            **unknown,
        )
        self._state = to_end_of_day(dawn, forecast)  # as of the last step, for the whole day
        self._dawn = build_horizon(case, self._state)
        calls = self._dawn.calls
        self.position = np.argsort(calls["event"]).astype(np.int32)
        by_leg = np.lexsort((calls["event"], calls["leg"]))
        self._along = np.empty(len(calls), ALONG)
        self._along["event"] = calls["event"][by_leg]
        self._along["energy"] = np.cumsum(calls["energy"][by_leg])
        self._along_from = np.append(0, np.cumsum(self._dawn.legs["calls"]))
        at_depot = np.flatnonzero(events["depot"] != NONE)
        self._depot_events = at_depot[np.argsort(events["depot"][at_depot], kind="stable")]

        self._known = slice(0, 0)  # its events that are not just the timetable
        self._pending = self.position.copy()  # NONE for those that have departed
        self._event_of = calls["event"].copy()

        outlook = outlook_of(network).events
        own = np.arange(len(events), dtype=np.int32)
        links = events["previous"], events["leader"], outlook["blocker"], outlook["blocked"]
        self._times = _Rewrites(np.min([own, *(np.where(link == NONE, own, link) for link in links)], 0))
        oldest = events["ahead"].copy()  # a queue's first train depends on the state itself
        np.minimum.at(oldest, network.transfers["target"], network.transfers["source"])
        self._passengers = _Rewrites(oldest)
        due_s = events["planned_s"] - events["min_dwell_s"] - events["coupling_s"] - TOLERANCE_S
        self._due_s = np.minimum.accumulate(due_s[::-1])[::-1].copy()  # from then on, the clock can delay it

    def horizon(self, state: State) -> Horizon:
        """Return the problem of a state, which past its end is only the timetable."""
        network = self._network
        dawn = self._dawn
        first = state.first
        whole, news, revised = self._take_in(state)
        position = self._pending[first:]
        queues = copied(dawn.queues)
        _find_pending(first, self._pending, self._event_of, queues)
        self._passengers.spoil(np.append(revised, network.events["behind"][revised]))
        chosen = self._times.choose(first, news, self._pending), self._passengers.choose(first, news, self._pending)
        bears = first + chosen[0][self._times.rewritten[first + chosen[0]]]
        np.maximum.at(queues["quiet"], outlook_of(network).queue[bears], self.position[bears] + 1)
        fill_calls(network, whole, position, *chosen, dawn.calls, queues, dawn.transfers, packed=False)

        legs = copied(dawn.legs)
        _fix_departed(self._along, self._along_from, first, whole.units, self._pending, legs)
        depot_calls = self._pending[self._depot_events[self._depot_events >= first]]
        no_reserve = np.zeros(0, np.int32)
        moves, moves_from = new_moves(network, whole, depot_calls[depot_calls != NONE], no_reserve, dawn.calls, legs)
        return dawn._replace(
            queues=queues, legs=legs, moves=moves, moves_from=moves_from, depot_stock=state.depot_stock
        )

    def expect(self, factors: NDArray[np.float64] | None) -> None:
        """Past a state's own forecast, expect the layout's first one times a factor for each event."""
        self.forecast = self._uncorrected if factors is None else self._uncorrected * factors
        self._state.forecast[:] = self.forecast
        self._passengers.spoil(np.arange(len(self.position)))

    def expect_surge(self, riders: NDArray[np.float64] | None) -> None:
        """Expect so many more riders for each event, who change from a disrupted line. Only journeys have any."""

    def spoil(self, events: NDArray[Any]) -> None:
        """Note that the user of a horizon has changed the bounds of these events' calls."""
        self._times.spoil(events)

    def _take_in(self, state: State) -> tuple[State, int, NDArray[np.intp]]:
        """Return the state to the end of the day, the event from which no time is known, and those with a
        new forecast.
        """
        before = self._known
        known = self._known = state.events
        either = slice(min(before.start, known.start), max(before.stop, known.stop))
        forecast = self._state.forecast[either].copy()
        arrays: dict[str, Any] = {}
        for name, value in (_UNKNOWN | {"forecast": self.forecast[before]}).items():
            column = getattr(self._state, name)
            column[before] = value
            column[known] = getattr(state, name)
            arrays[name] = column[known.start :]
        self._pending[before] = self.position[before]
        times_s = state.arrival_s, state.departure_s, state.expected_arrival_s, state.expected_departure_s
        news = known.start + _find_news(times_s, self._pending[known])
        news = max(news, int(self._due_s.searchsorted(state.now_s, "right")))
        revised = either.start + (forecast != self._state.forecast[either]).nonzero()[0]
        return State(**vars(state) | arrays), news, revised


class _Rewrites:
    """A record of the calls that must be worked out again, because this state or an earlier one has changed them.

    Attributes:
        rewritten: For each event, whether an earlier one has.
    """

    def __init__(self, oldest: NDArray[np.int32]) -> None:
        """Remember from which events each call is worked out.

        `oldest` is the first event that each one's call is worked out from.
        """
        self.rewritten = np.zeros(len(oldest), np.bool_)
        self._oldest = oldest
        self._from_here = np.minimum.accumulate(oldest[::-1])[::-1].copy()
        self._stop = 0  # of those that are rewritten

    def choose(self, first: int, news: int, position: NDArray[np.int32]) -> NDArray[np.intp]:
        """Return the pending events, counted from `first`, that those before `news` bear on or that must be
        put back.
        """
        stop = int(self._from_here.searchsorted(np.int32(news)))
        events = slice(first, max(stop, self._stop))
        bears = self._oldest[events] < news
        chosen = (bears | self.rewritten[events]) & (position[events] != NONE)
        self.rewritten[events] = bears  # also one that has departed, as an earlier state may follow
        self._stop = max(stop, first)
        return chosen.nonzero()[0]

    def spoil(self, events: NDArray[Any]) -> None:
        """Have some more worked out again."""
        self.rewritten[events[events != NONE]] = True
        self._stop = max(self._stop, int(events.max(initial=0)) + 1)


@kernel
def _find_news(times_s: tuple[NDArray[np.float64], ...], position: NDArray[np.int32]) -> int:
    """Strike out the events that have departed, and return the place after the last that has a known time."""
    arrival_s, departure_s, expected_arrival_s, expected_departure_s = times_s
    news = 0
    for k in range(len(position)):
        if not np.isnan(departure_s[k]):
            position[k] = NONE
        expected = not (np.isnan(expected_arrival_s[k]) and np.isnan(expected_departure_s[k]))
        if position[k] == NONE or expected or not np.isnan(arrival_s[k]):
            news = k + 1
    return news


@kernel
def _find_pending(first: int, position: NDArray[np.int32], event_of: NDArray[np.int32], queues: NDArray[Any]) -> None:
    """Cut each queue to its calls that have yet to leave, by bisection."""
    for queue in queues:
        stop = queue["stop"]
        while queue["first"] < stop:
            middle = (queue["first"] + stop) // 2
            if event_of[middle] < first or position[event_of[middle]] == NONE:
                queue["first"] = middle + 1
            else:
                stop = middle
        queue["quiet"] = stop
        queue["overlap_s"] = queue["come"] = 0.0


@kernel
def _fix_departed(
    along: NDArray[Any],
    along_from: NDArray[np.intp],
    first: int,
    units: NDArray[np.int32],
    position: NDArray[np.int32],
    legs: NDArray[Any],
) -> None:
    """Fix the length of each leg that has begun, and cut it to the calls that have yet to leave."""
    for k in range(len(legs)):
        leg = legs[k]
        leg["start_move"] = leg["end_move"] = NONE
        if leg["event"] >= first and position[leg["event"]] != NONE:
            continue
        place = stop = along_from[k + 1]
        while along[place - 1]["event"] >= first and position[along[place - 1]["event"]] != NONE:
            place -= 1
        e = along[place - 1]["event"]
        leg["before"] = NONE
        leg["call"] = position[along[place]["event"]] if place < stop else NONE
        leg["calls"] = stop - place
        leg["energy"] = along[stop - 1]["energy"] - along[place - 1]["energy"]
        leg["event"] = e
        leg["min_units"] = leg["max_units"] = leg["regular_units"] = units[e - first] if e >= first else 0
