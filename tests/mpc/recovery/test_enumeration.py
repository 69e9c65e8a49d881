from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.blockages import Blockage
from mpc.recovery.cost import WITHDRAWAL
from mpc.recovery.search import Recovery, budget
from mpc.recovery.stages import STAGES
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from railmpc import simulate
from tests.railmpc.gtfs.feeds import metro


def every_recovery(recovery):
    """Each choice of stretches that leaves as many trains in every yard as it takes from there."""
    rows = recovery.stretches.rows
    assert rows["open"].all() and len(rows) <= 20
    chosen = (np.arange(2 ** len(rows))[:, None] >> np.arange(len(rows))) & 1 == 1
    yards = np.arange(len(recovery.dispatcher.case.tracks.yard_room))
    left = (rows["start"][:, None] == yards).astype(np.int8) - (rows["end"][:, None] == yards)
    return chosen[~(chosen @ left).any(axis=1)]


def true_cost(recovery, day, cancelled):
    """Return what the plant charges for a day on which the dispatcher runs some cancellations, or NaN if it cannot."""
    dispatcher = recovery.dispatcher
    recovery.stretches.cancel(cancelled)
    if not dispatcher.runs_out(in_order=False):
        return np.nan
    events, calls = day.case.network.events, dispatcher.pending
    there, outcomes = dispatcher.visited(calls), day.outcomes.copy()
    outcomes["units"][calls] = dispatcher.trace["units"][calls] * there
    for name, planned in ("arrival_s", "planned_arrival_s"), ("departure_s", "planned_s"):
        outcomes[name][calls] = np.where(there, dispatcher.trace[name][calls], events[planned][calls])
    return replace(day, outcomes=outcomes).cost


@pytest.mark.parametrize(
    ("minutes", "ends", "times", "one_way"),
    [
        (range(0, 60, 20), ("CC", "DD"), ("07:15", "07:50"), False),
        (range(0, 36, 12), ("CC", "DD"), ("07:02", "07:55"), False),
        (range(0, 40, 12), ("CC", "EE"), ("07:10", "07:45"), False),
        (range(0, 40, 12), ("FF", "GG"), ("07:10", "07:55"), False),
        (range(0, 36, 12), ("DD", "CC"), ("07:05", "07:55"), True),
        (range(0, 45, 15), ("AA", "BB"), ("07:05", "07:20"), False),
    ],
)
def test_the_cost_ranks_cancellations_as_the_plant_does_and_the_search_reaches_the_best(
    tmp_path, minutes, ends, times, one_way
):
    case = metro(tmp_path, hours=(7, 9), minutes=minutes, fixed_length=True)
    where = {"line": "R", "from_station": ends[0], "to_station": ends[1], "one_way": one_way}
    trouble = Disturbances(blockages=[Blockage(**where, start_s=times[0], end_s=times[1])])
    state = Plant(case, times[0], disturbances=trouble).state()

    listing = Recovery(Dispatcher(case, state, 0), 0)
    waiting = listing.best.cost
    choices = every_recovery(listing)
    costs = np.array([listing.try_out(cancelled, listing.best.source, listing.best.lengths) for cancelled in choices])
    best = listing.finish().cost
    assert len(choices) > 400 and best < waiting

    day = simulate(case, approach="regular", whole_day=True, disturbances=trouble)
    ranked = np.argsort(costs)[: np.count_nonzero(costs < WITHDRAWAL)]
    some = np.append(ranked[:30], ranked[30 :: len(ranked) // 60])
    truth = np.array([true_cost(listing, day, choices[k]) for k in some])
    assert np.isfinite(truth).sum() > 50 and spearmanr(costs[some], truth, nan_policy="omit").statistic > 0.9
    assert truth[0] < 1.05 * np.nanmin(truth)

    for effort, share in (1, 0.95), (20, 0.999):
        dispatcher = Dispatcher(case, state, 0)
        search = Recovery(dispatcher, budget(dispatcher, effort))
        search.run(STAGES)
        assert (waiting - search.finish().cost) / (waiting - best) >= share
