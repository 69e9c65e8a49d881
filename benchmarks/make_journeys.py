"""Write the invented journeys of the harbour example: `python -m benchmarks.make_journeys`.

People go from where they live to where they work in the morning, and back in the evening. Errands go on all day.
"""

from itertools import permutations

from railbase.output import atomic
from railmpc.files.case.reading import EXAMPLES
from railmpc.files.tables import table_text

TABLE = EXAMPLES / "harbour" / "journeys.csv"
# The share of all homes, and of all jobs, in percent.
PLACES = {
    "Heath": (22, 2),
    "Mill": (20, 3),
    "Park": (14, 5),
    "Market": (4, 20),
    "Exchange": (2, 30),
    "Harbour": (5, 16),
    "Orchard": (17, 2),
    "Meadow": (12, 4),
    "College": (4, 18),
}
# A start, an end, and the trips in between: to work, home, and on errands.
PERIODS = (
    ("06:00", "07:00", 2400, 100, 600),
    ("07:00", "07:30", 3400, 100, 500),
    ("07:30", "08:00", 6000, 150, 600),
    ("08:00", "08:30", 6800, 150, 600),
    ("08:30", "09:00", 4200, 150, 600),
    ("09:00", "10:00", 3200, 400, 1600),
    ("10:00", "16:00", 4000, 5000, 12000),
    ("16:00", "17:00", 400, 5500, 1800),
    ("17:00", "18:00", 400, 10800, 1800),
    ("18:00", "19:00", 300, 6000, 1500),
    ("19:00", "20:00", 200, 2000, 1000),
)


def journeys_table() -> str:
    """Return the text of a table of invented journeys."""
    rows = []
    for start, end, to_work, home, errands in PERIODS:
        for (origin, (homes, jobs)), (destination, (homes_there, jobs_there)) in permutations(PLACES.items(), 2):
            commuting = to_work * homes * jobs_there + home * jobs * homes_there
            about = errands * (homes + jobs) * (homes_there + jobs_there) / 4
            rows.append([start, end, origin, destination, round((commuting + about) / 100**2)])
    return table_text(("start", "end", "origin", "destination", "trips"), rows)


if __name__ == "__main__":
    atomic.write_text(TABLE, journeys_table())
