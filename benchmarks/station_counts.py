"""How near journeys estimated from station counts come to the true loads: `python -m benchmarks.station_counts -h`."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.riders.days import with_room_for_all
from railbase.clock import HOUR_S
from railmpc.gtfs.estimate import Gravity, estimate_journeys
from railmpc.gtfs.importer import import_gtfs
from railmpc.gtfs.station_counts import by_slot
from railmpc.gtfs.ways import journey_times_s, with_rows


def measure_station_counts(
    feed: Path,
    day: str,
    od: Path,
    entries: Path | None = None,
    exits: Path | None = None,
    od_stamp: str = "entry",
    **options: Any,
) -> dict[str, dict[str, float]]:
    """Return the errors of the estimated journeys, with and without exits.

    `options` go to every import, as `aliases` and `od_date` do.

    Without `entries`, the counts are worked out from the true journeys. They then agree with one another and with the
    assumed travel times, as real counts do not, so the errors are on the low side.
    """
    true = import_gtfs(feed, day, od=od, od_stamp=od_stamp, **options).case
    if entries is None:
        cases = {"entries": re_estimated(true, Gravity(), False), "both": re_estimated(true, Gravity(), True)}
    else:
        given = {"entries": None} | ({"both": exits} if exits else {})
        cases = {name: import_gtfs(feed, day, entries=entries, exits=e, **options).case for name, e in given.items()}
    return {name: errors(hourly_loads(true), hourly_loads(case)) for name, case in cases.items()}


def re_estimated(case: Case, model: Gravity, with_exits: bool) -> Case:
    """Return the case with the journeys that are estimated from its own hourly entries and exits."""
    assert case.journeys
    stations = case.network.stations
    times_s = journey_times_s(case.paths, stations)
    entering = case.journeys.rows.copy()
    entering["origin"], entering["destination"] = case.journeys.ends(stations)
    leaving = entering.copy()
    leaving["origin"] = entering["destination"]
    for key in "start_s", "end_s":
        leaving[key] += times_s[entering["origin"], entering["destination"]]
    entries, exits = by_slot([entering, leaving], len(stations), HOUR_S)
    return with_rows(case, stations, estimate_journeys(entries, exits if with_exits else None, HOUR_S, times_s, model))


def hourly_loads(case: Case) -> NDArray[np.float64]:
    """Return the riders of each directed section in each hour of the clock, on the punctual timetable with room for
    all.
    """
    assert case.journeys
    events = case.network.events
    hour = (events["planned_s"] // HOUR_S).astype(int)
    loads = np.zeros((len(case.network.queues), hour.max() + 1))
    np.add.at(loads, (events["queue"], hour), with_room_for_all(case, case.journeys)["aboard"])
    return loads


def errors(true: NDArray[np.float64], estimate: NDArray[np.float64]) -> dict[str, float]:
    """Return an estimate's errors as shares: absolute over all loads, and signed for the peak and the total."""
    return {
        "weighted_error": float(np.abs(estimate - true).sum() / true.sum()),
        "peak_error": float(estimate.flat[true.argmax()] / true.max() - 1),
        "total_error": float(estimate.sum() / true.sum() - 1),
    }


def main() -> None:
    """Print the errors as JSON."""
    parser = argparse.ArgumentParser(description=measure_station_counts.__doc__)
    parser.add_argument("feed", type=Path)
    parser.add_argument("--date", dest="day", required=True)
    for name in "--od", "--entries", "--exits", "--aliases":
        parser.add_argument(name, type=Path, required=name == "--od")
    parser.add_argument("--od-stamp", default="entry")
    parser.add_argument("--od-date")
    print(json.dumps(measure_station_counts(**vars(parser.parse_args())), indent=2))


if __name__ == "__main__":
    main()
