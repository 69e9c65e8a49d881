"""The controller for use from outside: a measured state in, the next plan out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Unpack

from controller import control
from controller.seams.protocols import Policy
from controller.settings import APPROACH, ControlOptions, ControlSettings
from mpc.cost.own import CostTerm
from mpc.railway.case import Case
from mpc.railway.state import State
from railbase.inputs.arguments import public, require
from railbase.stopping import heeding_stops
from railbase.stopwatch import now
from railmpc.api.inputs import AnyCase, AnyModel, AnyState, as_case, as_recipe, as_state
from railmpc.files.state.instructions import Instruction, instructed
from railmpc.files.state.measured import about, state_from_json
from railmpc.files.state.plan import for_lines, lines_named, plan_to_json

LEAST_TIME_S = 1e-9  # what is left of a deadline that reading the state has used up


@dataclass(frozen=True, kw_only=True)
class Decision(control.Decision):
    """A decision holds one step's checked plan. It also has the attributes of `Step`, which say how it was made.

    Attributes:
        plan: The plan.
        case: The case.
        state: The state that it was made for, with all that was assumed filled in.
    """

    case: Case = field(repr=False)
    state: State = field(repr=False)

    def to_json(self, lines: Iterable[str] = ()) -> dict[str, Any]:
        """Return the plan by names. Hand it back as `plan` in the next state.

        Args:
            lines: List the alarms, actions and changes of these lines alone. The plan itself is always whole.
        """
        return for_lines(plan_to_json(self.case, self.state, self.plan, self), lines_named(self.case, lines))


class Controller:
    """A controller plans one step at a time, and keeps nothing between steps.

    Attributes:
        case: The case that it plans.
    """

    @public
    def __init__(
        self,
        case: AnyCase,
        approach: str | Policy = APPROACH,
        model: AnyModel | None = None,
        *,
        cost_terms: CostTerm | Iterable[CostTerm] = (),
        strict: bool = False,
        **settings: Unpack[ControlOptions],
    ) -> None:
        """Load the model and the compiled code, so that the first step is as quick as the others.

        Args:
            case: A case, the path of one, or an example's name.
            approach: An approach's name, or your own `Policy`.
            model: What the learned approaches ask: a trained model or its folder, your own `Proposer`, or a list of
                proposers. By default it is the shipped model.
            cost_terms: Your own terms, which `learned` and `search` add to the cost that they minimise.
            strict: Whether to refuse a state that cannot be true. By default it is repaired.
            **settings: The control settings.
        """
        recipe = as_recipe(approach, model, cost_terms, ControlSettings.of(settings))
        self.case = as_case(case)
        self._strict = strict
        self._inner = control.Controller(self.case, recipe)
        state_from_json(self.case, {"clock": float(self.case.network.events["planned_s"][0])})  # fills the caches

    def prepare_for_blockages(self) -> None:
        """Load what a disruption needs now, so that the step which first hears of one need not wait for that."""
        self._inner.prepare_for_blockages()

    @public
    def step(
        self, state: AnyState, deadline_s: float | None = None, *, instructions: Iterable[Instruction] = ()
    ) -> Decision:
        """Plan from a state.

        Args:
            state: A `State`, its JSON form as a dict, or a file of that.
            deadline_s: The seconds that planning may take, reading the state included. It is a budget, not a guarantee.
            instructions: What the dispatcher has locked, refused or replaced. Give each again at every step.
        """
        began = now()
        control.check_deadline(deadline_s)
        source = state if isinstance(state, str | PathLike) else "the state"
        state = as_state(self.case, state, strict=self._strict)
        if instructions := list(instructions):
            for instruction in instructions:
                require("An instruction", instruction, Instruction)
            with about("An instruction"):
                state = instructed(self.case, state, instructions)
        left_s = deadline_s and max(deadline_s - (now() - began), LEAST_TIME_S)
        with about(source), heeding_stops():
            decision = self._inner.step(state, left_s, strict=self._strict)
        made = {field.name: getattr(decision, field.name) for field in fields(decision)}
        made["wall_s"] = now() - began
        return Decision(**made, case=self.case, state=state)


@public
def plan(
    case: AnyCase,
    state: AnyState,
    *,
    deadline_s: float | None = None,
    instructions: Iterable[Instruction] = (),
    approach: str | Policy = APPROACH,
    model: AnyModel | None = None,
    cost_terms: CostTerm | Iterable[CostTerm] = (),
    strict: bool = False,
    **settings: Unpack[ControlOptions],
) -> dict[str, Any]:
    """Plan once, and return the plan's JSON form. To plan many times, keep a `Controller`.

    Args:
        case: A case, the path of one, or an example's name.
        state: A `State`, its JSON form as a dict, or a file of that.
        deadline_s: The seconds that planning may take once everything is loaded.
        instructions: As for `Controller.step`.
        approach: An approach's name, or your own `Policy`.
        model: As for `Controller`.
        cost_terms: As for `Controller`.
        strict: As for `Controller`.
        **settings: The control settings.
    """
    controller = Controller(case, approach, model, cost_terms=cost_terms, strict=strict, **settings)
    return controller.step(state, deadline_s, instructions=instructions).to_json()
