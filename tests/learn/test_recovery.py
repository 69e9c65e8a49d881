import pytest

import railmpc
from tests.railmpc.gtfs.feeds import metro


def test_a_model_learns_which_stretches_the_search_cancels_and_the_controller_uses_it(tmp_path):
    case = metro(tmp_path, fixed_length=True)
    options = {"out": tmp_path / "model", "instances": 40, "effort": 0.3, "members": 1, "workers": 0}
    first = railmpc.train_recovery(case, epochs=1, **options)
    told = []
    trained = railmpc.train_recovery(case, epochs=25, on_progress=lambda *step: told.append(step), **options)
    assert told[0] == ("Labelling", 40, 40)
    assert trained.found * trained.right > max(first.found * first.right, 0.1)

    own, shipped = [], []
    for ends in ("CC", "DD"), ("AA", "BB"), ("EE", "FF"), ("CC", "EE"):
        state = {"clock": "08:00", "blockages": [{"line": "R", "from": ends[0], "to": ends[1], "end_s": "09:00"}]}
        for plans, model in (own, trained), (shipped, None):
            plans.append(railmpc.plan(case, state, effort=0, recovery=model)["calls"])
    assert own != shipped and any(call["units"] == 0 for call in own[0])
    with pytest.raises(railmpc.InputError, match="recovery"):
        railmpc.plan(case, state, recovery=tmp_path)
