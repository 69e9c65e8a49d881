"""How the lengths of trains are told apart, on the page and in the picture alike."""

from typing import NamedTuple

import numpy as np

# From amber through green and blue to nearly black. Each is darker than the one before, so the order survives in grey.
RAMP = ((232, 163, 23), (58, 160, 92), (36, 108, 178), (94, 42, 142), (26, 14, 44))
KEY_WIDTHS = (1.5, 12.0)  # of the thinnest and the thickest line in a legend, in pixels


class Key(NamedTuple):
    """The colour of a length, and the width of its line in a legend."""

    colour: str
    size: float


def key_of(width: float, narrowest: float, widest: float) -> Key:
    """Place a length on a scale from the shortest train that may run to the longest, with a colour for each unit."""
    steps = max(widest - narrowest, 0)
    place = min(max(width - narrowest, 0), steps)
    # A few lengths take the ramp's own colours, which stand furthest apart. One length alone is blue.
    at = place * min((len(RAMP) - 1) / steps, 2 if steps == 1 else 1) if steps else 2
    red, green, blue = (round(np.interp(at, range(len(RAMP)), channel)) for channel in zip(*RAMP, strict=True))
    thinnest, thickest = KEY_WIDTHS
    return Key(
        f"#{red:02x}{green:02x}{blue:02x}", thinnest + place * min(thinnest, (thickest - thinnest) / (steps or 1))
    )
