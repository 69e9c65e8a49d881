"""A corridor on a day when some trains are late."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mainline.model.corridor import Corridor, Disturbance, Event
from mainline.model.graph import Graph, Ints, build_graph, independent_parts, unhindered
from railbase.clock import HOUR_S
from railbase.errors import InputError
from railbase.messages import brief

MAX_DELAY_S = 24 * 3600

# Streams keep the scenarios of training and of comparison apart, whatever the seeds.
TRAINING = 0
COMPARISON = 1
USUAL_CHANCE = 0.3  # A train starts late with this chance, on a corridor that names no disturbances.
USUAL_DELAYS_S = (60, 720)


@dataclass(frozen=True)
class Delay:
    """A train that is late.

    Attributes:
        train: The train's name.
        delay_s: The event happens at least this long after its planned time.
        station: Where the delay strikes. By default, at the train's first station.
        event: `departure` or `arrival`.
    """

    train: str
    delay_s: float
    station: str | None = None
    event: Event = "departure"


class Railway:
    """A corridor with its arrays, built once for all its scenarios."""

    def __init__(self, corridor: Corridor) -> None:
        self.corridor = corridor
        self.graph = build_graph(corridor)
        self.parts = independent_parts(self.graph)

    def scenario(self, delays: Iterable[Delay] = ()) -> "Scenario":
        """Return the scenario of a day with these delays."""
        delays = tuple(delays)
        release = self.graph.planned.copy()
        for delay in delays:
            if not 0 <= delay.delay_s <= MAX_DELAY_S:
                raise InputError(
                    f'train "{delay.train}": a delay of {brief(delay.delay_s)} s. '
                    f"Give one of 0 to {MAX_DELAY_S // HOUR_S} hours."
                )
            visit = self.corridor.visit(delay.train, delay.station)
            events = [2 * visit + (delay.event == "departure")]
            if visit == self.corridor.visit(delay.train):
                events.append(2 * visit)  # a train that starts late takes no track until it is there
            release[events] = np.maximum(release[events], self.graph.planned[events] + round(delay.delay_s))
        return Scenario(self, delays, release)

    def draw(self, rng: np.random.Generator) -> "Scenario":
        """Draw a random day.

        Without disturbances of its own, a corridor has 3 trains in 10 start 1 to 12 minutes late.
        """
        everyone = Disturbance(tuple(train.name for train in self.corridor.trains), USUAL_CHANCE, *USUAL_DELAYS_S)
        return self.scenario(
            Delay(train, round(rng.uniform(rule.low_s, rule.high_s)), rule.station, rule.event)
            for rule in self.corridor.disturbances or (everyone,)
            for train in rule.trains
            if rng.random() < rule.probability
        )

    def unseen(self, seed: int, index: int) -> "Scenario":
        """Return a random day from the stream that no training draws on."""
        if min(seed, index) < 0:
            raise InputError(f"There is no scenario {index} of seed {seed}. Give numbers of 0 or more.")
        return self.draw(np.random.default_rng([COMPARISON, seed, index]))


def railway_of(corridor: Corridor) -> Railway:
    """Return a corridor's railway.

    It is kept with the corridor, so that solving one day after another builds nothing twice.
    """
    if "railway" not in vars(corridor):
        vars(corridor)["railway"] = Railway(corridor)
    railway: Railway = vars(corridor)["railway"]
    return railway


def training_rng(seed: int) -> np.random.Generator:
    """Return the stream that training draws on."""
    return np.random.default_rng([TRAINING, seed])


@dataclass(frozen=True, eq=False)
class Scenario:
    """`release` is the time before which each event may not happen: (7) and (8), with the delays added."""

    railway: Railway
    delays: tuple[Delay, ...]
    release: Ints

    @property
    def graph(self) -> Graph:
        """Return the arrays that describe the scenario's corridor."""
        return self.railway.graph

    @cached_property
    def earliest(self) -> Ints:
        """Return each event's time if its train were alone."""
        return unhindered(self.graph, self.release)
