"""The values of a case that its import had to guess."""

from typing import Literal

from railbase.inputs.fields import Amount, Name, Part


class Guess(Part):
    """A value that no feed gives. It counts as a guess for as long as the case still has that value.

    Attributes:
        key: The key that was guessed. `units` stands for the sum of all depots, and `trips` for that of the journeys.
        value: What the import wrote.
        lines: The lines that got this value, if the key is one of a line.
    """

    key: Literal[
        "min_headway_s", "unit_capacity", "regular_units", "units", "trips", "rider_hour_price", "unit_km_price"
    ]
    value: Amount
    lines: list[Name] = []
