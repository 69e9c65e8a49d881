import numpy as np
import pytest

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.blockages import Blockage
from mpc.recovery.search import Recovery, budget
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from tests.railmpc.gtfs.feeds import metro


def every_recovery(recovery):
    """Each choice of stretches that leaves as many trains in every yard as it takes from there."""
    rows = recovery.stretches.rows
    assert rows["open"].all() and len(rows) <= 20
    chosen = (np.arange(2 ** len(rows))[:, None] >> np.arange(len(rows))) & 1 == 1
    yards = np.arange(len(recovery.dispatcher.case.tracks.yard_room))
    left = (rows["start"][:, None] == yards).astype(np.int8) - (rows["end"][:, None] == yards)
    return chosen[~(chosen @ left).any(axis=1)]


@pytest.mark.parametrize(
    ("minutes", "ends", "times", "one_way"),
    [
        (range(0, 60, 20), ("CC", "DD"), ("07:15", "07:50"), False),
        (range(0, 45, 15), ("CC", "DD"), ("07:02", "07:40"), False),
        (range(0, 40, 12), ("CC", "EE"), ("07:10", "07:45"), False),
        (range(0, 40, 12), ("FF", "GG"), ("07:10", "07:55"), False),
        (range(0, 45, 15), ("DD", "CC"), ("07:05", "07:40"), True),
        (range(0, 45, 15), ("AA", "BB"), ("07:05", "07:20"), False),
    ],
)
def test_the_search_comes_near_the_best_cancellations_and_with_effort_reaches_them(
    tmp_path, minutes, ends, times, one_way
):
    case = metro(tmp_path, hours=(7,), minutes=minutes, fixed_length=True)
    where = {"line": "R", "from_station": ends[0], "to_station": ends[1], "one_way": one_way}
    blockage = Blockage(**where, start_s=times[0], end_s=times[1])
    state = Plant(case, times[0], disturbances=Disturbances(blockages=[blockage])).state()

    listing = Recovery(Dispatcher(case, state, 0), 0)
    waiting = listing.best.cost
    choices = every_recovery(listing)
    for cancelled in choices:
        listing.try_out(cancelled, "enumeration")
    best = listing.finish().cost

    assert len(choices) > 400 and best < waiting

    for effort, share in (1, 0.95), (20, 0.999):
        dispatcher = Dispatcher(case, state, 0)
        search = Recovery(dispatcher, budget(dispatcher, effort))
        search.try_the_plain()
        search.improve()
        assert (waiting - search.finish().cost) / (waiting - best) >= share
