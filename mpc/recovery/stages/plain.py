"""The plain answers to a disruption: wait it out, or turn every train on either side of it."""

import numpy as np

from mpc.recovery.search import TURNING, WAITING, Recovery
from mpc.recovery.zones import turn_all

ZONES = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2))  # stretches on either side of the closed one
WAITS_S = (300, 0, 600, 900, 1300)  # a train is not turned if it need wait only so long


def try_the_plain(recovery: Recovery) -> None:
    """Try to wait the blockage out, and to turn every train at the nearest turn-backs or further out."""
    for in_order in True, False:
        recovery.try_out(
            recovery.stretches.balanced(np.full(len(recovery.stretches), -1.0)), WAITING, in_order=in_order
        )
    costs = {}
    for zone in ZONES:
        if not recovery.spent():
            costs[zone] = recovery.propose(turn_all(recovery.bearings, *zone, WAITS_S[0]), TURNING)
    for zone in sorted(costs, key=costs.__getitem__)[:2]:
        for waited_s in WAITS_S[1:]:
            if not recovery.spent():
                recovery.propose(turn_all(recovery.bearings, *zone, waited_s), TURNING)
