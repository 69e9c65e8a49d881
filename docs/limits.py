"""Every limit on an input, taken from the code, for the page on limits and for the tests."""

from typing import Any

from controller import loop, recipe
from controller.settings import ControlSettings
from controller.sweep.grid import MAX_POINTS
from datagen import generate
from datagen.settings import GenerateSettings
from learn.nowcast.settings import MAX_DAYS, NowcastSettings
from learn.recovery.settings import RecoverySettings
from learn.settings import TrainSettings
from mainline import settings as mainline
from mainline.model import scenario
from mpc.railway import blockages, case, journeys, network, parts, paths
from mpc.simulation import settings as trouble
from railbase import executor, messages
from railbase.clock import HOUR_S
from railbase.inputs import fields
from railbase.settings import Settings
from railmpc.api import comparing, training
from railmpc.files import displib, disturbances, text
from railmpc.files.corridor import reading as corridor
from railmpc.files.state import counts
from railmpc.files.tables import grid, sources, table
from railmpc.files.text import json_text, toml
from railmpc.gtfs import limits as gtfs
from railmpc.gtfs.options import ImportSettings
from railmpc.realtime.messages import MAX_SNAPSHOT_BYTES

MB = 10**6


def most(settings: type[Settings], *names: str) -> Any:
    """Return the upper limit that some settings share."""
    (high,) = {about.within.high for declared, about in settings.declared() if declared.name in names and about.within}
    return high


def written(limit: Any) -> str:
    """Return a limit as messages show it. It is a number, or a form with the numbers that fill it."""
    form, *numbers = limit if isinstance(limit, tuple) else ("{}", limit)
    return str(form.format(*(f"{int(number) if number % 1 == 0 else number:,}" for number in numbers)))


GROUPS: dict[str, dict[str, Any]] = {
    "Any input": {
        "Digits in a whole number": messages.MAX_DIGITS,
    },
    "Options": {
        "`--steps`": loop.MAX_STEPS,
        "`--workers`": executor.MAX_WORKERS,
        "`--effort` of `simulate`, `compare` and `plan`": most(ControlSettings, "effort"),
        "`--random-delays`, an hour on each line": trouble.MAX_DELAYS_PER_HOUR,
        "`--mean-delay`, in seconds": trouble.MAX_MEAN_DELAY_S,
        "`--forecast-error`": trouble.MAX_FORECAST_ERROR,
        "`compare --episodes`": comparing.MAX_EPISODES,
        "`sweep --vary`, combinations of values": MAX_POINTS,
        "`generate --instances` and `train --round-instances`": generate.MAX_INSTANCES,
        "`generate --seed`": most(GenerateSettings, "seed"),
        "`generate --time-limit`, in seconds": most(GenerateSettings, "time_limit_s"),
        "`generate --nodes`": most(GenerateSettings, "nodes"),
        "`generate --effort`": most(GenerateSettings, "effort"),
        "`generate --rollout-steps`": most(GenerateSettings, "rollout_steps"),
        "`train --members`": most(TrainSettings, "members"),
        "`train --epochs`": most(TrainSettings, "epochs"),
        "`train --seed`": most(TrainSettings, "seed"),
        "`train --hidden`": most(TrainSettings, "hidden"),
        "`train --size`": most(TrainSettings, "sizes"),
        "`train --batch`": most(TrainSettings, "batch"),
        "`train --rounds`": training.MAX_ROUNDS,
        "`train-nowcast`, days": MAX_DAYS,
        "`train-nowcast --epochs`": most(NowcastSettings, "epochs"),
        "`train-nowcast --seed`": most(NowcastSettings, "seed"),
        "`train-nowcast --samples`": most(NowcastSettings, "samples"),
        "`train-nowcast --hedge`": most(NowcastSettings, "hedge"),
        "`train-recovery --instances` and `--effort`": most(RecoverySettings, "instances", "effort"),
        "`train-recovery --members`": most(RecoverySettings, "members"),
        "`train-recovery --epochs`": most(RecoverySettings, "epochs"),
        "`train-recovery --seed`": most(RecoverySettings, "seed"),
        "`import-gtfs --min-units`, `--regular-units` and `--max-units`": most(
            ImportSettings, "min_units", "regular_units", "max_units"
        ),
        "`import-gtfs --unit-capacity`": most(ImportSettings, "unit_capacity"),
        "`import-gtfs --spare`, in percent": most(ImportSettings, "spare"),
        "`import-gtfs --min-headway`, in seconds": most(ImportSettings, "min_headway"),
        "`import-gtfs --od-suppressed`": most(ImportSettings, "od_suppressed"),
        "`import-gtfs --od-days`": most(ImportSettings, "od_days"),
        "`mainline compare --scenarios`": mainline.MAX_SCENARIOS,
        "`mainline solve --effort` and `mainline compare --effort`": mainline.MAX_EFFORT,
        "`mainline train --episodes`": mainline.MAX_EPISODES,
        "`mainline train --seed`": mainline.MAX_SEED,
    },
    "Python": {
        "Characters in a policy's name": recipe.MAX_NAME,
    },
    "TOML and JSON": {
        "Size of a TOML file, in MB": toml.MAX_TOML_BYTES / MB,
        "Size of a JSON file, in MB": json_text.MAX_JSON_BYTES / MB,
        "A count, such as a depot's `units`": fields.MAX_COUNT,
        "Any other amount, such as a length, a cost or a queue": fields.MAX_AMOUNT,
    },
    "Case": {
        "Calls in a day, on all lines": case.MAX_EVENTS,
        "Connections in a day: each arrival times the queues at its station": network.MAX_TRANSFERS,
        "A time of day, in hours": fields.MAX_CLOCK_S / HOUR_S,
        "`horizon`, in steps": parts.MAX_HORIZON,
        "`max_units`": parts.MAX_TRAIN_UNITS,
        "Rows of journeys": journeys.MAX_JOURNEY_ROWS,
        "Stations, with journeys": paths.MAX_STATIONS,
        "Calls times stations, with paths by the timetable": paths.MAX_TIMETABLED,
        "A walk, in seconds": journeys.MAX_WALK_S,
    },
    "State": {
        "Slots in the forecast or the counts of one place": counts.MAX_SLOTS,
    },
    "Tables": {
        "Size of a file, packed or unpacked, in MB": text.MAX_FILE_BYTES / MB,
        "Rows": grid.MAX_ROWS,
        "Columns": grid.MAX_COLUMNS,
        "Rows times columns": grid.MAX_CELLS,
        "Tables in a zip": sources.MAX_ZIPPED_TABLES,
        "Passengers in one cell": table.MAX_COUNT,
    },
    "Delays, blockages and surges": {
        "Rows of each table": disturbances.MAX_DISTURBANCES,
        "A delay, in hours": disturbances.MAX_DELAY_S / HOUR_S,
        "A blockage, in hours": blockages.MAX_BLOCKAGE_S / HOUR_S,
        "A surge's `factor`": disturbances.MAX_SURGE_FACTOR,
    },
    "GTFS-Realtime": {
        "Size of a snapshot, in MB": MAX_SNAPSHOT_BYTES / MB,
    },
    "Corridor": {
        "Calls, with all `--repeats`": corridor.MAX_CALLS,
        "`tracks` of a station": corridor.MAX_TRACKS,
        "A headway, in seconds": corridor.MAX_HEADWAY_S,
        "Trains that its disturbances name, with all repeats": corridor.MAX_DRAWS,
        "A train's delay, in hours": scenario.MAX_DELAY_S / HOUR_S,
    },
    "DISPLIB problem": {
        "Operations": displib.MAX_OPERATIONS,
        "Any number": displib.MAX_NUMBER,
    },
    "GTFS feed": {
        "Files in the zip or folder": gtfs.MAX_MEMBERS,
        "Unpacked size of the files that are read, in MB": gtfs.MAX_EXPANDED_BYTES / MB,
        "Their unpacked size for their zipped size": ("{} MB plus {} times", gtfs.SMALL_BYTES / MB, gtfs.MAX_EXPANSION),
        "Rows in a file": gtfs.MAX_FEED_ROWS,
        "Its rows for its zipped size": ("{} plus {} for each byte", gtfs.SMALL_ROWS, gtfs.MAX_ROWS_PER_ZIPPED_BYTE),
        "Rows of a file that are used": gtfs.MAX_KEPT_ROWS,
        "Characters in a row": gtfs.MAX_ROW_CHARACTERS,
        "Characters in a stop's name, or in a stop's or trip's id": gtfs.MAX_NAME_CHARACTERS,
        "Routes that run on the day": gtfs.MAX_ROUTES,
        "Trips of one route": gtfs.MAX_ROUTE_TRIPS,
        "Calls on the day, with those from `frequencies.txt`": gtfs.MAX_CALLS,
        "`headway_secs`": ("at least {}", gtfs.MIN_BAND_HEADWAY_S),
        "Stops in use": gtfs.MAX_STOPS,
        "Stops of one name": gtfs.MAX_NAMESAKES,
        "Stations": gtfs.MAX_STATIONS,
        "Platforms of a line at one station, in one direction": gtfs.MAX_PLATFORMS,
        "Sections, counted for each line and direction": gtfs.MAX_SECTIONS,
        "Walks between stations": gtfs.MAX_WALKS,
        "Rules in `transfers.txt` for one station or pair of stations": gtfs.MAX_TRANSFER_RULES,
        "Possible changes of train at the stations with such rules": gtfs.MAX_CHANGES,
        "Stations, times the pairs of them that one train joins": gtfs.MAX_PATH_STEPS,
    },
}
LIMITS = {what: limit for group in GROUPS.values() for what, limit in group.items()}
