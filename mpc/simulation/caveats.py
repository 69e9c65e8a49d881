"""What a run's figures rest on that nobody has vouched for: an import's guesses, and a fleet that is too small."""

from collections.abc import Iterator

import numpy as np

from mpc.railway.fleet import shortened
from mpc.railway.guesses import Guess
from mpc.railway.network import NONE
from mpc.simulation.run import Run
from railbase.messages import quote

AT_THE_LIMIT_S = 1.0  # a train that comes within this of its headway follows at the limit
SAME = 1e-6  # relative


def caveats_of(run: Run) -> list[str]:
    """Return a sentence for each such thing."""
    guessed = (sentence for guess in run.case.guesses for sentence in _of_guess(run, guess))
    return [*shortened(run.case.network), *guessed]


def _of_guess(run: Run, guess: Guess) -> Iterator[str]:
    """Yield what the run owes to a guess, unless the case has another value by now."""
    case = run.case
    value = f"{guess.value:,g}"
    if guess.key in ("rider_hour_price", "unit_km_price"):
        if case.standards and getattr(case.standards, guess.key) == guess.value:
            yield f"The cost rests on a default `{guess.key}` of {value}."
    elif guess.key == "units":
        if sum(depot.units for depot in case.depots) == guess.value:
            yield f"The depots and their {value} units are inferred from the timetable."
    elif guess.key == "trips":
        if case.journeys and not run.actual and np.isclose(case.journeys.rows["trips"].sum(), guess.value, rtol=SAME):
            yield "The riders are invented, so the figures say nothing about the real city."
    else:
        yield from _of_lines(run, guess)


def _of_lines(run: Run, guess: Guess) -> Iterator[str]:
    case = run.case
    events = case.network.events
    value = f"{guess.value:,g}"
    lines = [
        k for k, one in enumerate(case.lines) if one.name in guess.lines and getattr(one, guess.key) == guess.value
    ]
    if guess.key == "regular_units":
        stops = {k: (stop for service in case.lines[k].services or [] for stop in service.stops) for k in lines}
        lines = [k for k in lines if not any(stop.units for stop in stops[k])]
    names = "every line" if len(lines) == len(case.lines) else ", ".join(quote(case.lines[k].name) for k in lines)
    if guess.key == "min_headway_s":
        calls = np.arange(len(run.outcomes))[run.controlled]
        calls = calls[np.isin(events["line"][calls], lines) & (events["leader"][calls] != NONE)]
        gaps_s = run.outcomes["arrival_s"][calls] - run.outcomes["departure_s"][events["leader"][calls]]
        close = calls[(gaps_s >= 0) & (gaps_s < guess.value + AT_THE_LIMIT_S) & (run.outcomes["units"][calls] > 0)]
        if len(close):
            station = quote(case.network.stations[np.bincount(events["station"][close]).argmax()])
            yield (
                f"A `min_headway_s` of {value} s is inferred from the timetable. Trains come in as close as that at "
                f"{len(close):,} of the calls, most often at {station}."
            )
    elif lines and guess.key == "regular_units":
        yield f"Today's trains are taken to have {value} units all day on {names}. `--lengths` gives the true ones."
    elif lines:
        yield f"A unit is taken to carry {value} passengers on {names}."
