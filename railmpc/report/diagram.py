"""A time-distance diagram from plain data. It knows neither the metro nor the corridor."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from railmpc.report.lengths import Key, key_of
from railmpc.report.page import chart


@dataclass(frozen=True, slots=True)
class Call:
    """A train at a station. `width` and `aboard` hold from here to its next call, and `note` shows on hover."""

    station: str
    arrival_s: float
    departure_s: float
    planned_arrival_s: float
    planned_departure_s: float
    width: float = 1
    note: str = ""
    aboard: float = 0
    left_behind: float = 0
    delay_s: float = 0  # that struck here
    held_s: float = 0
    turns: bool = False  # whether the train ends short here, or takes over a service


@dataclass(frozen=True)
class Train:
    """One train's path in a diagram. Trains are coloured by `group` if they have one, and else by width."""

    name: str
    calls: Sequence[Call]
    group: str = ""


@dataclass(frozen=True)
class Closure:
    """Track between two stations that no train may enter for a time."""

    stations: tuple[str, str]
    start_s: float
    end_s: float
    text: str


@dataclass(frozen=True)
class Diagram:
    """`stations` maps each name to its distance along the line. Without a `period_s`, all of every path shows."""

    title: str
    stations: dict[str, float]
    trains: Sequence[Train]
    period_s: tuple[float, float] | None = None
    width_name: str = "unit"
    widest: float = 0  # that a train may be, so that diagrams of one line share their scale
    capacity: float = 0  # for each unit of width, if the calls say who is aboard
    counting: str = ""  # what to say beside their numbers
    junctions: frozenset[str] = frozenset()  # where trains go on in another diagram
    cancelled: Sequence[Train] = ()  # only their planned times count
    closures: Sequence[Closure] = ()
    narrowest: float = 1  # that a train may be

    def keys(self) -> dict[float, Key]:
        """Return the colour and the legend's line of each width that a train has, from the narrowest up."""
        widths = sorted({call.width for train in self.trains for call in train.calls})
        return {width: key_of(width, self.narrowest, self.widest or widths[-1]) for width in widths}

    def times_s(self) -> tuple[float, float]:
        """Return the first and the last time shown."""
        if self.period_s:
            return self.period_s
        calls = [call for train in self.trains for call in train.calls]
        first_s = min((min(call.arrival_s, call.planned_arrival_s) for call in calls), default=0)
        last_s = max((max(call.departure_s, call.planned_departure_s) for call in calls), default=0)
        return first_s, max(last_s, first_s + 60)


def diagram_html(diagram: Diagram) -> Markup:
    """Return the diagram as a part for `railmpc.report.page.page`: actual paths solid, planned ones dashed."""
    index = {name: k for k, name in enumerate(diagram.stations)}
    first_s, last_s = diagram.times_s()
    return chart(
        "diagram",
        diagram.title,
        (float(first_s), float(last_s)),
        stations=[[name, round(float(far), 3), name in diagram.junctions] for name, far in diagram.stations.items()],
        trains=[_packed(train, index) for train in diagram.trains],
        cancelled=[_packed(train, index) for train in diagram.cancelled],
        closures=[[*map(index.get, c.stations), c.start_s, c.end_s, c.text] for c in diagram.closures],
        widthName=diagram.width_name,
        widest=diagram.widest,
        lengths=[[width, *key] for width, key in diagram.keys().items()],
        capacity=diagram.capacity,
        counting=diagram.counting,
    )


def _packed(train: Train, index: dict[str, int]) -> dict[str, object]:
    """Pack a train as diagram.js unpacks it.

    A large network has 200,000 calls, so times are steps and final zeros are left out.
    """
    calls = []
    notes = {}
    note = ""
    before_s = 0
    for k, call in enumerate(train.calls):
        due_s = round(call.planned_arrival_s)
        planned_s = round(call.planned_departure_s)
        late_s = call.departure_s - planned_s, call.arrival_s - due_s
        rare = call.left_behind, *late_s, call.held_s, call.delay_s, call.turns
        row = [index[call.station], due_s - before_s, planned_s - due_s, call.width, *map(round, (call.aboard, *rare))]
        while row and not row[-1]:
            row.pop()
        calls.append(row)
        before_s = planned_s
        if call.note != note:
            notes[k] = note = call.note
    return {"name": train.name, "group": train.group, "calls": calls, "notes": notes}
