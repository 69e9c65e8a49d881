"""What can go wrong in a day: delays, blockages, surges of passengers, and a forecast that is off."""

import logging
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mpc.railway.blockages import Blockage
from mpc.railway.network import NONE, Network
from mpc.simulation.settings import MAX_DELAYS_PER_HOUR, MAX_FORECAST_ERROR, MAX_MEAN_DELAY_S, MEAN_DELAY_S
from railbase.clock import MINUTE_S, format_clock
from railbase.errors import InputError
from railbase.inputs.fields import Amount, Clock, Count, Name, Part, Positive, added
from railbase.messages import printable

MAX_DELAY_S = 6 * 3600
FAR_S = 3600  # a train this long after a delay's time is hardly the one that was meant
AFTERMATH_S = 3600  # after a blockage, that a run should cover


class Delay(Part):
    """A delay of one train: the first that is planned to leave a station and that fits the rest.

    Attributes:
        line: The line's name.
        station: The station's name.
        kind: `dwell` if it leaves the station late, or `running` if it reaches the next stop late.
        delay_s: How much later than it otherwise would.
        time_s: The train is planned to leave at or after this time, given in seconds or as `"07:30"`.
        towards: The next station, which picks the direction.
        service: The service's number.
    """

    line: Name
    station: Name
    kind: Literal["dwell", "running"] = "dwell"
    delay_s: Annotated[Positive, Field(le=MAX_DELAY_S)]
    time_s: Clock = 0
    towards: Name | None = None
    service: Count | None = None

    def event(self, network: Network) -> int:
        """Return the event whose departure or arrival is delayed."""
        events = network.events
        _require(self.line, network.lines, "line")
        on_line = events["line"] == network.lines.index(self.line)
        stations = [network.stations[k] for k in dict.fromkeys(events["station"][on_line].tolist())]
        _require(self.station, stations, f'station of line "{self.line}"')
        matches = on_line & (events["station"] == network.stations.index(self.station))
        if self.towards is not None:
            onward = [queue.towards for queue in network.queues]
            known = {onward[queue] for queue in np.unique(events["queue"][matches])}
            _require(self.towards, sorted(filter(None, known)), f'next station after "{self.station}"')
            matches &= np.array([name == self.towards for name in onward])[events["queue"]]
        if self.service is not None:
            matches &= events["service"] == self.service
        if self.kind == "running":
            matches &= events["next"] != NONE
        for event in np.flatnonzero(matches & (events["planned_s"] >= self.time_s))[:1]:
            return int(events["next"][event] if self.kind == "running" else event)
        raise InputError(
            f'no such train of line "{self.line}" leaves "{self.station}" at or after {format_clock(self.time_s)}. '
            "Give an earlier time, or another service."
        )


class Surge(Part):
    """Demand that the forecast does not know of.

    Attributes:
        start_s: When it begins, in seconds or as `"07:30"`.
        end_s: When it ends.
        factor: How many times as many passengers come.
        line: The line that it is on. By default, every line.
        station: The station that it is at. By default, every station.
    """

    start_s: Clock
    end_s: Clock
    factor: Annotated[Amount, Field(le=100)]
    line: Name | None = None
    station: Name | None = None

    def queues(self, network: Network) -> list[int]:
        """Return the queues that the surge swells."""
        if self.end_s <= self.start_s:
            raise InputError(f"a surge ends at {format_clock(self.end_s)}, no later than it starts. Swap its times.")
        found = list(range(len(network.queues)))
        if self.line is not None:
            _require(self.line, network.lines, "line")
            found = [k for k in found if network.lines[network.queues[k].line] == self.line]
        if self.station is not None:
            _require(self.station, list(dict.fromkeys(network.queues[k].station for k in found)), "station there")
            found = [k for k in found if network.queues[k].station == self.station]
        return found

    def idle(self, network: Network) -> str:
        """Say why the surge has no effect if no train takes on passengers during it, and otherwise nothing."""
        served = [queue for queue in self.queues(network) if network.queues[queue].towards is not None]
        events = network.events[np.isin(network.events["queue"], served)]
        opens_s = events["planned_s"]
        if ((opens_s < self.end_s) & (opens_s + events["window_s"] > self.start_s)).any():
            return ""
        hours = f", {format_clock(opens_s[0])} to {format_clock(opens_s[-1])}" if len(events) else ""
        return (
            f"surge from {format_clock(self.start_s)} to {format_clock(self.end_s)} lies outside the hours of "
            f"service there{hours}, and has no effect. Correct its times, or remove it."
        )


class Disturbances(Part):
    """Disturbances are all that goes wrong in a day. What is random in them comes from the day's seed.

    Attributes:
        delays: Delays of named trains.
        surges: Surges of passengers.
        delays_per_hour: The rate of random delays on each line.
        mean_delay_s: Their mean length, of an exponential distribution.
        forecast_error: The forecast's relative standard deviation, for each section and time slot.
        blockages: Track that is closed for a time.
    """

    delays: list[Delay] = []
    surges: list[Surge] = []
    delays_per_hour: Annotated[Amount, Field(le=MAX_DELAYS_PER_HOUR)] = 0
    mean_delay_s: Annotated[Positive, Field(le=MAX_MEAN_DELAY_S)] = MEAN_DELAY_S
    forecast_error: Annotated[Amount, Field(le=MAX_FORECAST_ERROR)] = 0
    blockages: list[Blockage] = added([])


def draw_blockage(network: Network, random: np.random.Generator, minutes: tuple[int, int] = (20, 90)) -> Blockage:
    """Draw a blockage of one section, closed both ways from a whole minute.

    Where and when is drawn as a departure is, so it is busy.

    It ends at least as long before the line's last departure as it lasts, where the day is long enough for that.
    """
    events = network.events
    length_s = MINUTE_S * int(random.integers(*minutes, endpoint=True))
    last_s = np.zeros(len(network.lines))
    np.maximum.at(last_s, events["line"], events["planned_s"])
    runs = np.array([queue.towards is not None for queue in network.queues])[events["queue"]]
    in_time = runs & (events["planned_s"] + 2 * length_s < last_s[events["line"]])
    event = events[random.choice(np.flatnonzero(in_time if in_time.any() else runs))]
    queue = network.queues[event["queue"]]
    start_s = event["planned_s"] // MINUTE_S * MINUTE_S
    where = {"line": network.lines[queue.line], "from_station": queue.station, "to_station": queue.towards}
    return Blockage.model_validate(where | {"start_s": start_s, "end_s": start_s + length_s})


def warn_of_early_end(trouble: Disturbances, start_s: float, end_s: float, last_s: float) -> None:
    """Warn if a run ends too soon after a blockage.

    A run's figures are fair to waiting and to turning alike only once the late trains and their riders are in.
    """
    for blockage in trouble.blockages:
        fair_s = min(blockage.end_s + AFTERMATH_S, last_s)
        if blockage.end_s > start_s and end_s < fair_s:
            effect = "it has no effect" if end_s <= blockage.start_s else "its figures miss some of the aftermath"
            logging.getLogger("railmpc").warning(
                f"{printable(str(blockage))}. The run ends at {format_clock(end_s)}, so {effect}. "
                f"Run until {format_clock(fair_s)} or later."
            )


def warn_of_misses(network: Network, trouble: Disturbances, start_s: float) -> None:
    """Name each disturbance that will not strike where its author must have meant it to."""
    warn = logging.getLogger("railmpc").warning
    for blockage in trouble.blockages:
        if blockage.start_s < start_s:
            effect = "has no effect" if blockage.end_s <= start_s else "takes effect only from then on"
            warn(f"{printable(str(blockage))}. The run starts at {format_clock(start_s)}, so that {effect}.")
    for surge in trouble.surges:
        if reason := surge.idle(network):
            warn(f"The {reason}")
        elif surge.end_s <= start_s:
            warn(
                f"The surge from {format_clock(surge.start_s)} to {format_clock(surge.end_s)} is over before the run "
                f"starts at {format_clock(start_s)}. Only those whom it left behind count."
            )
    for delay in trouble.delays:
        event = delay.event(network)
        call = network.events[event]
        due_s = call["planned_s" if delay.kind == "dwell" else "planned_arrival_s"]
        struck = f"strikes {printable(network.describe(event))}, due at {format_clock(due_s)}"
        if due_s < start_s:
            warn(f"A delay {struck}, before the run starts at {format_clock(start_s)}. It has no effect.")
        elif delay.time_s and delay.service is None and due_s > delay.time_s + FAR_S:
            warn(f"No train fits the delay at {format_clock(delay.time_s)} for over an hour, so it {struck}.")


def _require(name: str, known: list[str], kind: str) -> None:
    if name not in known:
        raise InputError(f'"{name}" is not a {kind}. Choose one of: {", ".join(known)}.')
