"""The page for one rescheduled day."""

from collections.abc import Iterator

from mainline.methods.registry import Rescheduled, reschedule
from railbase.clock import MINUTE_S
from railmpc.report import diagram
from railmpc.report.page import page, paragraph, section, table, tiles


def _paths(result: Rescheduled) -> Iterator[diagram.Train]:
    events = iter(zip(result.times.reshape(-1, 2).tolist(), result.tracks.tolist(), strict=True))
    for train in result.scenario.railway.corridor.trains:
        calls = [
            diagram.Call(
                call.station, arrival_s, departure_s, call.arrival_s, call.departure_s, note=f"track {track + 1}"
            )
            for call, ((arrival_s, departure_s), track) in zip(train.calls, events, strict=False)
        ]
        yield diagram.Train(train.name, calls, train.kind or "Train")


def report_html(result: Rescheduled) -> str:
    """Return the figures, the time-distance diagram with the plan dashed, and the late trains."""
    corridor = result.scenario.railway.corridor
    paths = list(_paths(result))
    plain = reschedule(result.scenario, "fcfs")
    figures = [
        ("Passenger delay", f"{result.figures.passenger_delay_min:,.0f} min"),
        (
            "With first come, first served",
            "a deadlock" if plain.fallbacks else f"{plain.figures.passenger_delay_min:,.0f} min",
        ),
        *[("Cost, with the trains' own weights", f"{result.figures.cost_min:,.0f} min")] * corridor.has_weights,
        ("Train delay", f"{result.figures.train_delay_min:,.0f} min"),
        ("Method", result.method),
        ("Fallbacks", str(result.fallbacks)),
    ]
    late = []
    for train, path in zip(corridor.trains, paths, strict=True):
        minutes = [(call.arrival_s - call.planned_arrival_s) / MINUTE_S for call in path.calls]
        own_s = max((delay.delay_s for delay in result.scenario.delays if delay.train == train.name), default=0)
        lost = sum(call.passengers * delay for call, delay in zip(train.calls, minutes, strict=True))
        if any(minutes):
            late.append([train.name, f"{own_s / MINUTE_S:.1f}", f"{minutes[-1]:.1f}", f"{lost:,.0f}"])
    header = "Train", "Initial delay, min", "Delay at its last stop, min", "Passenger delay, min"
    stations = {station.name: abs(station.km - corridor.stations[0].km) for station in corridor.stations}
    return page(
        corridor.name,
        tiles(figures),
        section("Timetable", diagram.diagram_html(diagram.Diagram("Both directions", stations, paths))),
        section("Late trains", table(header, late) if late else paragraph("Every train arrives on time.")),
    )
