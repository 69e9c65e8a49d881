"""What sensors and people do to a state's JSON form. Each flaw changes it in place, on one line."""

from collections.abc import Callable
from copy import deepcopy
from itertools import groupby
from typing import Any

import numpy as np

from mpc.railway.case import Case

Call = dict[str, Any]
TIMES = ("arrival_s", "departure_s")
SEEN = (*TIMES, "units", "load", "section_load")


class Flawed:
    """A copy of a true state, with the flaws as methods."""

    def __init__(self, case: Case, true: dict[str, Any], line: str, random: np.random.Generator) -> None:
        self.data = deepcopy(true)
        self._case = case
        self._line = line
        self._random = random

    def noise(self) -> None:
        spread_s = self._pick([1, 2, 5, 15, 40])
        for call, key in self._readings(self._calls()):
            call[key] += round(self._random.normal(0, spread_s), 1)

    def fast_clocks(self) -> None:
        ahead_s = self._pick([1, 5, 30, 90])
        for call, key in self._readings(self._calls()):
            call[key] += ahead_s

    def stale(self) -> None:
        """Spoil a state as if a train's latest readings had not come in."""
        since_s = self.data["clock"] - self._pick([60, 240, 900])
        for call, key in self._readings(self._train()):
            if call[key] > since_s:
                call[key] = None

    def missing(self) -> None:
        share = self._pick([0.1, 0.5, 0.9])
        calls = self.data["calls"]
        self.data["calls"] = [call for call in calls if call["line"] != self._line or self._random.random() > share]

    def repeated(self) -> None:
        for call in map(dict, self._train()[-3:]):
            for _, key in self._readings([call]):
                call[key] = self._pick([call[key], call[key] + 7, None])
            self.data["calls"].insert(self._random.integers(len(self.data["calls"]) + 1), call)

    def early(self) -> None:
        early_s = self._pick([30, 130, 400, 1500])
        for call, key in self._readings(self._train()[-int(self._random.integers(1, 6)) :]):
            call[key] -= early_s

    def wrong_length(self) -> None:
        for call in self._train()[-int(self._random.integers(1, 4)) :][: self._pick([1, 3])]:
            call["units"] = call.get("units", 2) + self._pick([-2, -1, 1, 5])

    def no_lengths(self) -> None:
        for call in self._calls():
            call.pop("units", None)

    def wrong_stock(self) -> None:
        depot = self._depot()
        self.data["depot_stock"][depot] = self._pick([0, -1, self.data["depot_stock"][depot] + 9])

    def wrong_riders(self) -> None:
        for call in self._train():
            call["load"] = self._pick([-5, 0, 1e6])
        for queue in [queue for queue in self.data["queues"] if queue["line"] == self._line][:2]:
            queue["waiting"] = self._pick([-1, 0, 1e5])

    def cancelled(self) -> None:
        """Cancel a train from some stop on. The state may say so, or may only show the train no more."""
        train = self._train()
        rest = train[self._pick([0, int(self._random.integers(len(train) or 1))]) :]
        said = self._random.random() < 0.5
        for call in rest:
            for key in SEEN:
                call.pop(key, None)
            call |= {"cancelled": True} if said else dict.fromkeys(TIMES)

    def overtook(self) -> None:
        """Spoil a state as if two trains had exchanged their readings from some stop on."""
        first = self._train()
        if not first:
            return
        second = {call["stop"]: call for call in self._calls() if call["service"] == first[0]["service"] + 1}
        for call in first[self._random.integers(len(first)) :]:
            other = second.get(call["stop"])
            if other is None:
                other = {"line": self._line, "service": call["service"] + 1, "stop": call["stop"]}
                if not self._exists(other):
                    return
                self.data["calls"].append(other)
            for key in TIMES:
                call[key], other[key] = other.get(key), call.get(key)

    def turned_short(self) -> None:
        """Spoil a state as if a train were seen on its way back, at the station that it last left."""
        network = self._case.network
        events = network.events[network.events["line"] == network.lines.index(self._line)]
        for last in (call for _ in range(10) for call in self._train()[-1:]):
            own = events[(events["service"] == last["service"]) & (events["stop"] >= last["stop"])]
            for stop in own["stop"][own["station"] == own["station"][0]][1:2].tolist():
                name = {"line": self._line, "service": last["service"], "stop": stop}
                self.data["calls"].append(name | {"arrival_s": self.data["clock"] - self._pick([0, 20])})
                return

    def _calls(self) -> list[Call]:
        return [call for call in self.data["calls"] if call["line"] == self._line]

    def _train(self) -> list[Call]:
        """Return the entries of a train that is under way, if any is."""
        calls = sorted(self._calls(), key=lambda call: (call["service"], call["stop"]))
        trains = [list(same) for _, same in groupby(calls, lambda call: call["service"])]
        recent = [t for t in trains if any(call[key] > self.data["clock"] - 300 for call, key in self._readings(t))]
        return self._pick(recent or trains or [[]])  # type: ignore[no-any-return]

    def _depot(self) -> str:
        return next(line.depot for line in self._case.lines if line.name == self._line)

    def _exists(self, call: Call) -> bool:
        network = self._case.network
        key = network.lines.index(self._line), call["service"], call["stop"]
        return key in network.events[["line", "service", "stop"]].tolist()

    def _pick(self, choices: list[Any]) -> Any:
        return choices[self._random.integers(len(choices))]

    @staticmethod
    def _readings(calls: list[Call]) -> list[tuple[Call, str]]:
        return [(call, key) for call in calls for key in TIMES if call.get(key) is not None]


FLAWS: dict[str, Callable[[Flawed], None]] = {
    name: flaw for name, flaw in vars(Flawed).items() if not name.startswith("_")
}
