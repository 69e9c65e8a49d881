import numpy as np

import railmpc


class Always:
    """Wants one length for every train, and otherwise the nearest."""

    def __init__(self, extra):
        self.extra = extra

    def propose(self, situation):
        return railmpc.Proposal(np.tile(-np.abs(np.arange(4) - self.extra), (len(situation.legs), 1)))
