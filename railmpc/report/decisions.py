"""The tables of a run's decisions, and of the delays and blockages that struck it."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from mpc.simulation.decisions import cancellations, other_lengths
from mpc.simulation.run import Run
from mpc.simulation.running import controlled_calls, load_factors
from railbase.clock import format_clock
from railmpc.report.figures import BY_SECTION, counted
from railmpc.report.page import fold, heading, paragraph, table

LISTED = 500  # holds of one line, or delays of one run: the longest
GUIDE = (
    "Trains that are not listed ran at their regular length. A hold is the time by which a train left later than "
    "delays, coupling and the trains ahead forced it to, and includes any wait for units. "
    "A long train with a low load may be taking units to a depot that needs them."
)
SPARES = (
    "Each of these trips ran. A spare train took it from the terminus, and the late train that was to run it went to "
    "the depot, or stood by for a later trip."
)


def decisions_fold(run: Run, held_s: NDArray[np.float64], *, opened: bool) -> Markup:
    """Return a count for each line, and then each line's lists."""
    events = run.case.network.events
    units = run.outcomes["units"]
    rows = []
    lists = []
    for index, line in enumerate(run.case.lines):
        calls = controlled_calls(run, index)
        stretches = other_lengths(run, calls)
        holds = calls[held_s[calls] > 0]
        run_calls = calls[units[calls] > 0]
        regular = events["regular_units"]
        groups = calls, *(run_calls[sign * (units[run_calls] - regular[run_calls]) > 0] for sign in (-1, 1))
        lengths = regular[events["line"] == index]
        usual = " to ".join(map(str, sorted({lengths.min(), lengths.max()})))
        trains = [f"{len(np.unique(events['service'][group])):,}" for group in groups]
        longest = f"{held_s[holds].max():,.0f} s" if len(holds) else "–"
        rows.append([line.name, usual, *trains, f"{len(holds):,}", longest])
        parts = [*_lengths(run, stretches), *_holds(run, holds, held_s)]
        title = f"{line.name}: list its {counted(len(stretches), 'changed length')} and {counted(len(holds), 'hold')}"
        lists += [fold(title, *parts, opened=False)] if parts else []
    if not lists:
        nothing = paragraph("Every train that ran had its regular length, and none was held.")
        return fold("Decisions", nothing, opened=opened, listed=True)
    header = "Line", "Regular units", "Services", "Run shorter", "Run longer", "Holds", "Longest hold"
    return fold("Decisions", paragraph(GUIDE), table(header, rows), *lists, opened=opened, listed=True)


def delays_fold(run: Run) -> Markup:
    """Return the part of a page that lists the delays, which is empty if none struck."""
    calls = controlled_calls(run)
    running_s = run.day.running_delay_s
    delay_s = run.day.dwell_delay_s + running_s
    struck = calls[delay_s[calls] > 0]
    network = run.case.network
    rows = (
        [
            *_place(run, call),
            network.lines[network.events["line"][call]],
            "on the way there" if running_s[call] else "at the platform",
            f"{delay_s[call]:,.0f} s",
        ]
        for call in _longest(struck, delay_s)
    )
    listing = table(("Due to leave", "Train", "Station", "Line", "Struck", "Delay"), rows, texts=5)
    title = f"Delays ({len(struck):,})"
    return fold(title, *_cut_short(struck), listing, opened=False, listed=True) if len(struck) else Markup()


def blockages_fold(run: Run, *, opened: bool) -> Markup:
    """Return the blockages, each stretch that was cancelled, and each spare train.

    Nothing, if the day had none of these.
    """
    cancelled = []
    replaced = []
    for index, line in enumerate(run.case.lines):
        for stretch in cancellations(run, controlled_calls(run, index)):
            if sections := int((run.case.section_km[stretch] != 0).sum()):
                cancelled.append([line.name, *_span(run, stretch), sections])
            else:
                replaced.append([line.name, *_place(run, run.case.network.events["next"][stretch[-1]])])
    if not (run.day.blockages or cancelled or replaced):
        return Markup()
    parts = [paragraph(f"{blockage}.") for blockage in run.day.blockages]
    if cancelled:
        header = "Line", "Due to leave", "Train", "From", "Would turn at", "To", "Due there", "Sections"
        listing = table(header, cancelled, texts=6)
        parts.append(fold(f"List the {counted(len(cancelled), 'cancellation')}", listing, opened=False))
    else:
        parts.append(paragraph("Nothing was cancelled."))
    if replaced:
        listing = table(("Line", "Due to leave", "Train", "From"), replaced, texts=4)
        title = f"List the {counted(len(replaced), 'trip')} that a spare train took"
        parts.append(fold(title, paragraph(SPARES), listing, opened=False))
    return fold("Blockages" if run.day.blockages else "Cancellations", *parts, opened=opened, listed=True)


def _span(run: Run, stretch: NDArray[np.intp]) -> list[str]:
    """Return where and when a stretch begins, where it turns, and where and when it ends."""
    network = run.case.network
    events = network.events
    end = events["next"][stretch[-1]]
    turns = events["station"][stretch[run.case.section_km[stretch] == 0]].tolist()
    via = ", ".join(network.stations[station] for station in dict.fromkeys(turns)) or "–"
    until = network.stations[events["station"][end]], format_clock(events["planned_arrival_s"][end])
    return [*_place(run, stretch[0]), via, *until]


def _lengths(run: Run, stretches: list[NDArray[np.intp]]) -> Iterator[Markup]:
    rows = [
        [*_span(run, stretch), run.outcomes["units"][stretch[0]], f"{load_factors(run, stretch).max():.0%}"]
        for stretch in stretches
    ]
    if rows:
        load_label = "Highest load" if run.riders else f"Highest load ({BY_SECTION})"
        yield heading("Lengths")
        yield table(
            ("Due to leave", "Train", "From", "Turns at", "To", "Due there", "Units", load_label), rows, texts=5
        )


def _holds(run: Run, holds: NDArray[np.intp], held_s: NDArray[np.float64]) -> Iterator[Markup]:
    network = run.case.network
    rows = [
        [*_place(run, call), network.queues[network.events["queue"][call]].towards or "–", f"{held_s[call]:,.0f} s"]
        for call in _longest(holds, held_s)
    ]
    if rows:
        yield heading("Holds")
        yield from _cut_short(holds)
        yield table(("Due to leave", "Train", "Station", "Next station", "Held for"), rows, texts=4)


def _place(run: Run, call: int) -> tuple[str, str, str]:
    network = run.case.network
    event = network.events[call]
    trip = network.trips[event["trip"]]
    train = f"service {event['service']}" + f", trip {trip}" * bool(trip)
    return format_clock(event["planned_s"]), train, network.stations[event["station"]]


def _longest(calls: NDArray[np.intp], times_s: NDArray[np.float64]) -> list[int]:
    return sorted(calls[np.argsort(-times_s[calls], kind="stable")[:LISTED]].tolist())


def _cut_short(calls: NDArray[np.intp]) -> list[Markup]:
    text = f"These are the {LISTED} longest of {len(calls):,}. The diagrams mark them all."
    return [paragraph(text)] * (len(calls) > LISTED)
