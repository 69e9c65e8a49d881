"""A report's first screen: the conclusion in a sentence, with what got worse beside what got better."""

from markupsafe import Markup

from mpc.simulation.caveats import caveats_of
from mpc.simulation.decisions import recovery_s
from mpc.simulation.run import Run
from mpc.simulation.running import controlled_calls
from railbase.clock import MINUTE_S
from railmpc.report.figures import BY_SECTION, Figure, counted, operating_figures, passenger_figures, running_figures
from railmpc.report.page import boxes, bullets, judged, lead, paragraph

NAMED = 3  # figures of either kind in the sentence
REPEATING = ("Mean journey", "Mean ride", "Unit-sections", "Departures within a minute")  # what others say already


def conclusion(run: Run, regular: Run | None) -> list[Markup]:
    """Return the sentence and the two lists for a run against `regular`, or nothing without that."""
    if regular is None:
        return []
    return set_against(run, regular, f"The plan costs {by_how_much(run.cost, regular.cost)} the regular timetable")


def by_how_much(cost: float, base: float) -> str:
    """Return how a cost compares with another, as in "12.5% less than"."""
    if f"{cost:.4g}" == f"{base:.4g}":
        return "the same as"
    amount = f"{abs(cost / base - 1):.1%}" if base > 0 else f"{abs(cost - base):,.0f}"
    return f"{amount} {'less' if cost < base else 'more'} than"


def set_against(run: Run, base: Run, opening: str) -> list[Markup]:
    """Return a sentence that begins with `opening` and names what changed most, and then all that did."""
    before = {figure.label: figure for figure in _figures(base)}
    pairs = [(figure, before[figure.label]) for figure in _figures(run) if figure.label in before]
    sides = {
        word: [(figure, was) for figure, was in pairs if figure.improves_on(was) is good]
        for word, good in (("better", True), ("worse", False))
    }
    clauses = [f"{word} in {_listed([figure for figure, _ in own[:NAMED]])}" for word, own in sides.items() if own]
    sentence = f"{opening}, and is {', but '.join(clauses)}." if clauses else f"{opening}, and little else differs."
    lists = (
        (word.capitalize(), bullets(_item(*pair) for pair in own) if own else paragraph("Nothing by over 1%."))
        for word, own in sides.items()
    )
    return [lead(sentence), boxes(*lists)]


def after_blockages(run: Run, regular: Run | None, calm: Run | None) -> list[Markup]:
    """Return the hours that a day's blockages cost against a `calm` day, and the time to recover from each."""
    if calm is None:
        return []

    def beside(own: str, waiting: str | None) -> str:
        return f"{own}. Under the regular timetable, which waits it out: {waiting}." if waiting else f"{own}."

    lost = [f"{_hours(one) - _hours(calm):z,.0f} hours" if one else None for one in (run, regular)]
    who = "Riders" if run.riders else f"Passengers ({BY_SECTION})"
    items = [beside(f"{who} lost {lost[0]} against the regular timetable on a calm day", lost[1])]
    for blockage in (one for one in run.day.blockages if one.start_s < run.end_s and one.end_s > run.start_s):
        times = [_recovery(recovery_s(one, blockage)) if one else None for one in (run, regular)]
        items.append(beside(f"{blockage}. Time to recover: {times[0]}", times[1]))
    return [boxes(("After the blockage", bullets(items)))]


def caveats_box(run: Run) -> list[Markup]:
    """Return the guesses on which a run rests, if there are any."""
    caveats = caveats_of(run)
    return (
        [boxes(("What this rests on", bullets(caveat.replace("`", "") for caveat in caveats)), warning=True)]
        if caveats
        else []
    )


def _figures(run: Run) -> list[Figure]:
    """Return the figures to weigh, with those that a planner asks for first."""
    running, *others = running_figures(run, controlled_calls(run))
    first, *passengers = passenger_figures(run)
    rest = (figure for figure in (*operating_figures(run), *passengers, *others) if figure.label not in REPEATING)
    return [running, first, *rest]


def _listed(figures: list[Figure]) -> str:
    *most, last = (figure.label.removesuffix(f" ({BY_SECTION})").partition(",")[0].lower() for figure in figures)
    return f"{', '.join(most)} and {last}" if most else last


def _item(figure: Figure, was: Figure) -> Markup:
    change = judged(figure.change(was), figure.improves_on(was))
    return Markup("{}: {}, from {} ({})").format(figure.label, figure, was, change)


def _hours(run: Run) -> float:
    return run.riders.trips * run.riders.journey_min / MINUTE_S if run.riders else run.waiting_h


def _recovery(time_s: float | None) -> str:
    return "longer than the run" if time_s is None else counted(round(time_s / MINUTE_S), "minute")
