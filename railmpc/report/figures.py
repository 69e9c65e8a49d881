"""A run's figures in an operator's words, for the page and the terminal alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from controller.sweep.results import SweepPoint
from mpc.railway.cancellations import visited
from mpc.railway.standards import Standards
from mpc.riders.figures import MEASURES, Riders, Verdict, crowded_share
from mpc.simulation.decisions import hold_count
from mpc.simulation.run import Run, Step
from mpc.simulation.running import controlled_calls, load_factors, running_of
from railbase.clock import HOUR_S, MINUTE_S, SECOND_MS, format_clock

BY_SECTION = "counted by section"
SECTION_WAITING = f"Waiting, passenger-hours ({BY_SECTION})"
SECTION_LEFT = f"Passengers left behind ({BY_SECTION})"
NO_JOURNEYS = (
    f"The case has no journeys, so its passengers are {BY_SECTION}, as if all got off and queued again at each "
    "station. That overstates waiting, and can hide what a short train does to riders."
)
CROWDED = "Riding on crowded trains"
PEAK = "Peak fleet"
CHANGES = "Changes of length"
HOLDS = "Holds"
NOTABLE = 0.01  # a smaller relative change is no news
PUNCTUAL_S = 60  # a departure that is no later counts as punctual


@dataclass(frozen=True)
class Figure:
    """`better` is -1 if less is better, 1 if more is, and 0 if neither. A change within `slight` is no news."""

    label: str
    value: float
    form: str = "{:,.0f}"
    better: int = -1
    slight: float = 0

    def __str__(self) -> str:
        return self.form.format(self.value)

    def improves_on(self, base: "Figure") -> bool | None:
        """Say whether it is better than another run's figure, or return None if the change is no news."""
        gain = self.better * (self.value - base.value)
        notable = str(self) != str(base) and abs(gain) > max(NOTABLE * abs(base.value), self.slight)
        return gain > 0 if notable else None

    def change(self, base: "Figure") -> str:
        """Write the change from another run's figure, in percent.

        A share, or a figure that was next to nothing, has its difference.
        """
        difference = self.value - base.value
        if str(self) == str(base):
            return "same"
        if "%" in self.form:
            return f"{100 * difference:+z.1f} points"
        if str(base) == self.form.format(0) or base.value < 0 or self.form.endswith(" s"):
            return ("+" if difference > 0 else "-") + self.form.format(abs(difference))
        return f"{difference / base.value:+z,.1%}"


def rider_figures(riders: Riders) -> list[Figure]:
    """Return what riders went through. The first three are the ones to lead with."""
    return [
        Figure("Mean wait", riders.wait_min, "{:,.2f} min"),
        Figure("Riders refused by a full train", riders.refused),
        Figure("Longest wait at a refusal", riders.longest_refused_wait_min, "{:,.1f} min"),
        Figure("Highest load", riders.highest_load, "{:.1%}"),
        Figure("Mean journey", riders.journey_min, "{:,.2f} min"),
        Figure("Mean ride", riders.ride_min, "{:,.2f} min"),
        Figure("Riders stranded", riders.stranded),
        Figure("Riders put off a train", riders.put_off),
        Figure("Trips", riders.trips, better=0),
    ]


def section_figures(run: Run, calls: NDArray[np.intp]) -> list[Figure]:
    """Return what stands for the riders' figures in a case without journeys."""
    outcomes = run.outcomes[calls]
    return [
        Figure(SECTION_WAITING, outcomes["waiting_s"].sum() / HOUR_S),
        Figure(SECTION_LEFT, outcomes["left_behind"].sum()),
        Figure(f"Highest load ({BY_SECTION})", load_factors(run, calls).max(initial=0), "{:.1%}"),
    ]


def passenger_figures(run: Run) -> list[Figure]:
    """Return a run's figures of riders if the case has journeys, and otherwise those by section."""
    return rider_figures(run.riders) if run.riders else section_figures(run, controlled_calls(run))


def running_figures(run: Run, calls: NDArray[np.intp]) -> list[Figure]:
    """Return the figures of a run's running. The first is the best measure of running that the case allows."""
    running = running_of(run, calls)
    late_s = run.lateness_s[calls - run.controlled.start]
    served = visited(run.case.network.events, run.outcomes["units"])[calls]
    punctual = (served & (late_s <= PUNCTUAL_S)).mean() if len(calls) else 1
    measured = running.unit_km is not None and not np.isnan(run.case.section_km).any()
    return [
        *[Figure("Unit-km", running.unit_km or 0)] * measured,
        Figure("Unit-sections", running.unit_sections),
        *[Figure("Sections cancelled", running.cancelled, better=0)] * run.day.troubled,
        Figure("Mean train length, units", running.unit_sections / max(running.sections, 1), "{:.2f}", better=0),
        Figure("Mean lateness", late_s.sum() / max(served.sum(), 1), "{:z,.1f} s", slight=5),
        Figure("Departures within a minute", punctual, "{:.1%}", better=1),
    ]


def operating_figures(run: Run) -> list[Figure]:
    """Return what a run asks of the railway beyond its running, and how crowded its trains are."""
    calls = controlled_calls(run)
    room = run.outcomes["units"][calls] * run.case.network.events["unit_capacity"][calls]
    crowded = crowded_share(run.case, run.outcomes["boarded"][calls], room)
    return [
        Figure(CROWDED + ("" if run.riders else f" ({BY_SECTION})"), crowded, "{:.1%}"),
        Figure(PEAK, run.peak_units, "{:,.0f} units"),
        Figure(CHANGES, run.length_changes),
        Figure(HOLDS, hold_count(run)),
    ]


def side_cost(run: Run, operating: list[Figure]) -> list[Figure]:
    """Return what a run's `operating_figures` come to at the case's prices, if it has any for them."""
    standards = run.case.standards or Standards()
    crowded, _, changes, holds = (figure.value for figure in operating)
    prices = standards.crowded_price, standards.length_change_price, standards.hold_price
    amounts = crowded * run.outcomes["boarded"][run.controlled].sum(), changes, holds
    total = sum(price * amount for price, amount in zip(prices, amounts, strict=True) if price)
    return [Figure("Price of crowding, changes and holds", total)] if any(prices) else []


def cost_figure(run: Run, calls: NDArray[np.intp]) -> Figure:
    """Give the cost of some calls, with a label that says what it is made of and what it leaves out."""
    priced = run.case.standards and run.case.standards.priced
    label = "Cost, at the case's prices" if priced else "Cost"
    label += ", less riders' planned time" if run.riders else f" ({BY_SECTION})"
    return Figure(label, run.costs[calls - run.controlled.start].sum(), "{:,.0f}" if priced else "{:,.2f}")


def leading_figures(run: Run) -> list[Figure]:
    """Three of passengers, one of running, and the cost."""
    calls = controlled_calls(run)
    return [*passenger_figures(run)[:3], running_figures(run, calls)[0], cost_figure(run, calls)]


def run_figures(run: Run) -> list[Figure]:
    """Return a run's figures: the riders' first, then the running, then the cost.

    With journeys the total cost comes last, if it is known.
    """
    calls = controlled_calls(run)
    cost = cost_figure(run, calls)
    total = [Figure("Total cost, with all riders' time", run.total_cost, cost.form)] if run.total_cost else []
    operating = operating_figures(run)
    running = [*running_figures(run, calls), *operating, *side_cost(run, operating)]
    return [*passenger_figures(run), *running, cost, *total * bool(run.riders)]


def point_figures(point: SweepPoint) -> list[Figure]:
    """Return the figures of a sweep's day, with running, waiting and refused riders first.

    A day that failed has none.
    """
    if point.failure:
        return []
    running = Figure("Unit-km", point.unit_km) if point.unit_km else Figure("Unit-sections", point.unit_sections or 0)
    if point.riders:
        return [running, *rider_figures(point.riders)[:7]]
    waiting = Figure(SECTION_WAITING, point.waiting_h or 0)
    return [running, waiting, Figure(SECTION_LEFT, point.left_behind or 0)]


def headline(run: Run) -> list[tuple[str, str]]:
    """Return a run's main figures, each as a label and a value."""
    shown = [(figure.label, str(figure)) for figure in run_figures(run)]
    return [*shown, ("Median time a step", duration(median(run.step_wall_s)))]


def standard_value(verdict: Verdict, value: float) -> str:
    """Return what a standard wants, or what a run reached, in its unit."""
    if not verdict.standard.endswith("_s"):
        return MEASURES[verdict.standard].form.format(value)
    minutes, seconds = divmod(round(value), MINUTE_S)
    return " ".join([f"{minutes:,} min"] * bool(minutes) + [f"{seconds} s"] * bool(seconds or not minutes))


def standards_in_short(verdicts: Sequence[Verdict]) -> str:
    """Say in a few words which standards are missed, by their keys in the case."""
    missed = [verdict.standard for verdict in verdicts if not verdict.met]
    return f"misses {', '.join(missed)}" if missed else "all met" if verdicts else "none set"


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, in the singular or the plural."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def period(run: Run) -> str:
    """Say in a few words when a run began and ended, and how many steps it took."""
    return f"{format_clock(run.start_s)} to {format_clock(run.end_s)} in {counted(len(run.steps), 'step')}"


def conditions(run: Run) -> str:
    """Describe the day that a run ran on."""
    trouble = run.disturbances
    parts = ["the demand of another case"] * run.actual
    if run.seed is not None:
        parts.append(f"demand and fleets drawn from seed {run.seed}")
    parts = parts or ["expected demand"]
    parts += [f"named delays: {len(trouble.delays)}"] * bool(trouble.delays)
    parts += [f"random delays: {trouble.delays_per_hour:g} an hour on each line"] * bool(trouble.delays_per_hour)
    parts += [f"blockages: {len(trouble.blockages)}"] * bool(trouble.blockages)
    parts += [f"surges: {len(trouble.surges)}"] * bool(trouble.surges)
    parts += [f"forecast error {trouble.forecast_error:.0%}"] * bool(trouble.forecast_error)
    return "; ".join(parts)


def sources(steps: Sequence[Step]) -> str:
    """Return where the plans came from, commonest first."""
    return ", ".join(f"{source} ({count})" for source, count in Counter(s.source for s in steps).most_common())


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    return f"{seconds:,.2f} s" if seconds >= 1 else f"{seconds * SECOND_MS:.3g} ms"
