import numpy as np
import pytest

import railmpc


@pytest.fixture(scope="module")
def measured(tiny):
    return railmpc.state_to_json(tiny, railmpc.Plant(tiny, "07:32").state())


def scaled(measured, factor, places):
    counts = [
        entry
        | {
            "slots": [
                [a, b, riders * (factor if k in places and a >= 6.5 * 3600 else 1)] for a, b, riders in entry["slots"]
            ]
        }
        for k, entry in enumerate(measured["counts"])
    ]
    return measured | {"counts": counts}


@pytest.mark.parametrize(("factor", "places"), [(0, [0]), (0, range(8)), (0.01, [0]), (1000, [0])])
def test_a_failed_counter_changes_no_train_and_is_named(tiny, measured, factor, places):
    controller = railmpc.Controller(tiny)
    true, failed = (controller.step(state) for state in (measured, scaled(measured, factor, places)))
    assert np.array_equal(true.plan.units, failed.plan.units)
    assert len(failed.state.repairs) == len(places) and 'counter at "Aster"' in failed.state.repairs[0]
    with pytest.raises(railmpc.InputError, match="counter at"):
        railmpc.state_from_json(tiny, scaled(measured, factor, places), strict=True)


def test_a_quiet_day_is_no_failure(tiny, measured):
    assert not railmpc.state_from_json(tiny, scaled(measured, 0.05, range(8))).repairs


SECTION = {"line": "Red", "station": "Aster", "towards": "Birch"}


@pytest.mark.parametrize(
    "part",
    [
        {"counts": [SECTION | {"slots": [["07:00", "07:15", None]]}]},
        {"counts": [SECTION | {"slots": None}]},
        {"forecast": [SECTION | {"slots": [["08:00", "08:15", None]]}]},
        {"depot_stock": {"Aster": None}},
        {"depot_stock": None},
        {"returning": [{"depot": "Aster", "units": None, "ready_s": "07:33"}]},
        {"queues": [SECTION | {"waiting": None}]},
    ],
)
def test_a_null_reading_is_left_out_unless_the_state_is_strict(tiny, part):
    assert len(railmpc.state_from_json(tiny, {"clock": "07:32"} | part).repairs) == 1
    with pytest.raises(railmpc.InputError):
        railmpc.state_from_json(tiny, {"clock": "07:32"} | part, strict=True)
