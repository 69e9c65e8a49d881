"""What each array of a dataset means, as the file itself tells a reader who has only h5py."""

import h5py

CLOCK = "s after midnight"
# The unit of every column that has one. The others are names, positions or flags.
UNITS = {
    **dict.fromkeys(("arrival_s", "departure_s", "expected_arrival_s", "expected_departure_s"), CLOCK),
    **dict.fromkeys(("now_s", "planned_s", "ready_s", "start_s", "end_s"), CLOCK),
    **dict.fromkeys(("time_s", "window_s"), "s"),
    **dict.fromkeys(("units", "lengths", "min_units", "max_units", "regular_units", "depot_stock"), "train units"),
    **dict.fromkeys(("boarded", "forecast", "queues", "early", "unit_capacity"), "riders"),
    **dict.fromkeys(("aboard", "left_behind", "true"), "riders"),
    **dict.fromkeys(("cost", "objective", "bound"), "the case's unit of cost"),
    "rollout_steps": "control steps",
}
OF_THE_FILE = {
    "rows": "A row for each instance, whose arrays are in /instances/ROW. Split training from validation by `day`.",
    "origins": "The settings of each `generate` that contributed, as JSON.",
    "failures": "The origin, the index, the reason and any Dask worker of each instance that failed, as JSON.",
    "experiment": "The arguments of the command that made the file, and the releases that ran it, as TOML.",
    "case": "A case with its demand, as JSON. The column `case` of /rows gives its number.",
}
OF_A_CASE = {
    "events": "A row for each of the day's calls, in order of planned departure.",
    "queues": "A row for each queue of riders, with its line, its station and the next station.",
    "depots": "The name of each depot.",
}
OF_AN_INSTANCE = {
    "events": "The state's calls from row `first` of /names/CASE/events on, as they ran. NaN is a time not yet known.",
    "queues": "For each queue, those who wait now, and those who are still to come before the day's first train.",
    "depot_stock": "For each depot, the units that are ready now.",
    "returning": "The units that are on their way to a depot, and when they are ready.",
    "aboard": "For each row of `events` that has departed, the riders of the case's journeys who are aboard.",
    "left_behind": "For each queue, the riders of the case's journeys whom a full train has left behind.",
    "blockages": "The track that is known to be closed.",
    "previous": "The previous step's plan, from row `previous_first` of /names/CASE/events on.",
    "plan": "The label as a timetable, with a row for each row of `events`. A length of 0 is a cancellation.",
    "legs": "The label's length for each leg, whether that is a change of length, and whether it waits for units.",
    "leg_names": "Where each row of `legs` starts, its range of lengths, and whether its length is still free.",
    "stretches": "Each stretch that may be cancelled, by its first row in /names/CASE/events, and whether it is.",
    "day_counts": "By place and quarter of an hour, the riders who were forecast for the day, and those who came.",
}


def explain(array: h5py.Dataset, name: str, meanings: dict[str, str]) -> None:
    """Give an array the attributes `meaning` and `unit`. That of a table lists the columns that have a unit."""
    listed = "; ".join(f"{column}: {UNITS[column]}" for column in array.dtype.names or () if column in UNITS)
    array.attrs["meaning"] = meanings[name]
    array.attrs["unit"] = (listed if array.dtype.names else UNITS.get(name)) or "none"
