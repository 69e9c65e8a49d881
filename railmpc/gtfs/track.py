"""What a timetable suggests about the track: where trains can turn, and where they may be unable to pass."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mpc.railway.parts import Line
from mpc.railway.turnbacks import Turnback, propose_turnbacks
from railbase.errors import InputError
from railbase.messages import did_you_mean, quote
from railmpc.files.text import Names
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.trips import Section

CHANCE_MEETINGS = 8  # of trains in a section; if so many are to be expected and there is none, that may have a cause


def choose_turnbacks(lines: Sequence[Line], further: Sequence[str], notes: Notes) -> list[Turnback]:
    """Return the turn-backs that the timetable uses, and those that the user names."""
    stations = Names(dict.fromkeys(station for line in lines for station in line.stations))
    turnbacks = {(turnback.line, turnback.station): turnback for turnback in propose_turnbacks(lines)}
    for typed in further:
        if not (station := stations.find(typed)):
            near = did_you_mean(typed, stations.known) or " Use a name from stops.txt."
            raise InputError(f"--turnback {quote(typed)} is not a station of the imported lines.{near}")
        for line in (line for line in lines if station in line.stations):
            turnbacks.setdefault((line.name, station), Turnback(station=station, line=line.name))
    for turnback in turnbacks.values():
        heading = "During a blockage, trains may turn where the timetable starts or ends a trip (see --turnback), at"
        notes.about(heading, turnback.station)
    return list(turnbacks.values())


def note_single_track(lines: Sequence[FeedLine], notes: Notes) -> None:
    """Name the sections in which the two directions never meet, though by chance they would have."""
    runs: dict[Section, list[tuple[int, int]]] = defaultdict(list)
    for a, b in (pair for line in lines for trip in line.trips for pair in pairwise(trip.calls)):
        runs[a.station, b.station].append((a.departure_s, b.arrival_s))
    notes.add(
        "GTFS does not say where there is single track. Every section is taken to have a track for each direction."
    )
    for start, end in runs:
        if start > end or (end, start) not in runs:
            continue
        out, back = (np.array(runs[section]) for section in ((start, end), (end, start)))
        meetings = np.sort(back[:, 0]).searchsorted(out[:, 1]) - np.sort(back[:, 1]).searchsorted(out[:, 0], "right")
        both = np.concatenate([out, back])
        by_chance = len(out) * len(back) * 2 * np.diff(both).mean() / max(np.ptp(both), 1)
        if not meetings.any() and by_chance >= CHANCE_MEETINGS:
            heading = "Trains never meet, so there may be single track, which plans do not respect, on sections"
            notes.about(heading, f"{start} - {end}", most=None)
