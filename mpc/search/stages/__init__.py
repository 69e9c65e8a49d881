"""The stages of the search on lines that keep their order. Each is a function of the `Search`, in a module of its own.

A stage's `patience` is the share of its window that a train may newly wait for units.
"""

from functools import partial

from mpc.driver import Stage
from mpc.search.stages.chains import rechain
from mpc.search.stages.holds import hold
from mpc.search.stages.lengths import FAR, NEAR, resize
from mpc.search.stages.reroute import reroute

HOLDS = Stage(hold, times_only=True)
CHAINS = Stage(rechain, repeats=True)
LENGTHS = Stage(partial(resize, patience=1.0, reach=NEAR))
ROUND = (
    Stage(partial(reroute, patience=1.0, exactness=1.0), repeats=True),
    Stage(partial(reroute, patience=0.0, exactness=1.0), repeats=True),
    LENGTHS,
    HOLDS,
    Stage(partial(reroute, patience=0.5, exactness=0.5), repeats=True),
    Stage(partial(resize, patience=0.0, reach=NEAR)),
    HOLDS,
    Stage(partial(resize, patience=1.0, reach=FAR)),
    HOLDS,
)
AFTER_SHAKING = ROUND[:7]
AT_A_NEW_PRICE = (HOLDS, ROUND[1], ROUND[4], LENGTHS, HOLDS)
