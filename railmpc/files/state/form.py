"""The keys of a measured state's JSON form."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from mpc.railway.parts import TrainUnits
from railbase.inputs.fields import Amount, Count, Part
from railmpc.files.state.counts import PlaceCounts, Slots
from railmpc.files.state.names import CallName, Label, Time
from railmpc.files.state.plan import PlanForm

FORMAT = 1


class CallForm(CallName):
    """What a train has done at one stop."""

    arrival_s: Time | None = None  # null says "not yet", where leaving the key out says nothing
    departure_s: Time | None = None
    expected_arrival_s: Time | None = None
    expected_departure_s: Time | None = None
    cancelled: StrictBool | None = None
    units: TrainUnits | None = None
    load: Amount | None = None
    section_load: Amount | None = None


class SectionForm(Part):
    """A queue as a state's file names it."""

    line: Label
    station: Label
    towards: Label


class QueueForm(SectionForm):
    """The passengers who wait in one queue, as a state's file has them."""

    waiting: Amount | None = None
    left_behind: Amount | None = None
    section_waiting: Amount | None = None
    before_first_train: Amount | None = None


class ForecastForm(SectionForm):
    """The passengers who will come to one queue, as a state's file has them."""

    slots: Slots


class ReturnForm(Part):
    """Units on their way to a depot."""

    depot: Label
    units: Annotated[Count, Field(ge=1)]
    ready_s: Time


class TurningForm(Part):
    """A train that stands at a turn-back."""

    line: Label
    station: Label
    units: TrainUnits
    ready_s: Time


class BlockageForm(Part):
    """A blockage as a state's file has it. It starts at the clock unless it says otherwise."""

    line: Label
    from_station: Label = Field(alias="from")
    to_station: Label = Field(alias="to")
    start_s: Time | None = None
    end_s: Time
    one_way: StrictBool = False


class StateForm(Part):
    """The whole of a state's file. Only the clock is required."""

    format: Literal[1] = 1
    clock: Time
    calls: list[CallForm] = []
    queues: list[QueueForm] = []
    depot_stock: dict[str, Count] = {}
    returning: list[ReturnForm] | None = None
    turning: list[TurningForm] | None = None
    disrupted: StrictBool | None = None
    blockages: list[BlockageForm] = []
    forecast: list[ForecastForm] = []
    counts: list[PlaceCounts] | None = None
    plan: PlanForm | None = None
