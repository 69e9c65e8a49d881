import numpy as np
import pytest

import railmpc
from mpc.recovery.stages import hedge
from railmpc import Blockage, Disturbances
from tests.controller.test_blockages import CLOSED, blocked
from tests.networks import changed

RULES = {
    **{"first_departure": "07:00", "last_departure": "09:00", "headway_s": 600, "dwell_s": 40, "min_dwell_s": 25},
    **{"min_headway_s": 100, "turnaround_s": 120, "run_time_range": (0.9, 1.2), "unit_capacity": 200},
    **{"min_units": 1, "regular_units": 2, "max_units": 3, "coupling_s": 10, "coupling_cost": 0, "depot_s": 180},
    **{"transfer_s": 90, "transfer_rate": 0},
}


def town(folder, lines, journeys, **standards):
    """Each line is its stations and its further keys. Each journey lasts from 07:00 until 08:50."""
    keys = "".join(f"{key} = {list(value) if isinstance(value, tuple) else value!r}\n" for key, value in RULES.items())
    prices = {"rider_hour_price": 10, "unit_km_price": 5} | standards
    text = 'journeys = "journeys.csv"\n[standards]\n' + "".join(f"{key} = {value}\n" for key, value in prices.items())
    text += f"[operation]\n{keys}[control]\nstep_s = 300\nhorizon = 6\npassenger_weight = 0.007\ncost_weight = 0.2\n"
    text += 'linear_weight = 0.1\n[[depots]]\nname = "Sidings"\nunits = 6\n'
    for name, (stations, more) in lines.items():
        lengths = "" if "lengths_m" in more else f"lengths_m = {[1800] * (len(stations) - 1)}\n"
        text += f'[[depots]]\nname = "{name}"\nunits = 30\n[[lines]]\nname = "{name}"\ndepot = "{name}"\n'
        text += f"stations = {list(stations)}\n{lengths}{more}\n"
    (folder / "case.toml").write_text(text)
    rows = "".join(f"07:00,08:50,{a},{b},{trips}\n" for a, b, trips in journeys)
    (folder / "journeys.csv").write_text(f"start,end,origin,destination,trips\n{rows}")
    return railmpc.load_case(folder)


def whole_day(case, *blockages, **more):
    return railmpc.simulate(case, whole_day=True, disturbances=Disturbances(blockages=list(blockages)), **more)


def test_a_late_blockage_strands_no_more_riders_who_change_than_waiting_it_out(tmp_path):
    case = town(tmp_path, {"Red": ("AFBC", ""), "Blue": ("DBE", "")}, [("E", "C", 800), ("A", "C", 400)])
    late = Blockage(line="Blue", from_station="B", to_station="E", start_s="08:05", end_s="09:00")
    waiting, run = whole_day(case, late, approach="regular"), whole_day(case, late, out=tmp_path / "run")
    assert run.riders.stranded <= waiting.riders.stranded + 1 and run.cost < waiting.cost
    assert not railmpc.verify(case, tmp_path / "run").faults


@pytest.mark.parametrize("blockages", [0, 1])
def test_no_train_is_shortened_under_its_riders_however_much_that_would_save(tmp_path, blockages):
    far = 'lengths_m = [500, 500, 20000]\nrun_times_s = [60, 60, 600]\ncoupling_depots = { C = "Sidings" }'
    case = town(tmp_path, {"Red": ("ABCD", far)}, [("A", "C", 3000), ("A", "D", 2500)], unit_km_price=40)
    closed = Blockage(line="Red", from_station="A", to_station="B", start_s="07:30", end_s="08:00")
    assert whole_day(case, *[closed] * blockages).riders.highest_load <= 1 + 1e-9


def test_the_standards_choose_the_lengths_on_a_blocked_line_too(tmp_path):
    closed = Blockage(line="Red", from_station="C", to_station="D", start_s="07:01", end_s="07:12")
    lengths = {}
    for max_load in 1, 0.4:
        case = town(tmp_path, {"Red": ("ABCD", "")}, [("A", "B", 1500)], max_load=max_load)
        state = railmpc.Plant(case, "07:05", disturbances=Disturbances(blockages=[closed])).state()
        plan = railmpc.Controller(case).step(state).plan
        lengths[max_load] = plan.units[(case.network.events["stop"][plan.events] == 0) & np.isnan(state.departure_s)][0]
    assert lengths == {1: 1, 0.4: 2}


def test_a_users_term_holds_in_a_blockage(tiny):
    closed = Blockage(line="Red", from_station="Birch", to_station="Cedar", start_s="07:50", end_s="08:30")
    state = railmpc.Plant(tiny, "07:52", disturbances=Disturbances(blockages=[closed])).state()
    events = tiny.network.events[state.events]
    starts = (events["stop"] == 0) & (events["line"] == 0) & np.isnan(state.arrival_s)
    plain, thrifty = (
        railmpc.Controller(tiny, cost_terms=terms).step(state).plan.units[starts]
        for terms in ([], [lambda departure: 1e6 * departure.units])
    )
    assert plain.max() > 1 == thrifty.max()


def test_what_was_cancelled_for_an_announced_end_is_taken_back_when_the_blockage_ends_sooner(metro, tmp_path):
    case = changed(metro, unit_capacity=1500)
    short = Blockage(**CLOSED.model_dump() | {"end_s": "08:15", "expected_end_s": "10:30"})
    run, waiting = whole_day(case, short), whole_day(case, short, approach="regular")
    cancelled_s = case.network.events["planned_s"][run.outcomes["units"] == 0]
    assert 0 < cancelled_s.max() < short.end_s + 4500 and run.cost < 1.2 * waiting.cost


def test_the_likelier_an_early_end_is_the_less_is_cancelled_now(metro, monkeypatch):
    case = changed(metro, unit_capacity=1500)
    sure = blocked(case, "search", steps=6).cancelled_sections
    monkeypatch.setattr(hedge, "CHANCES", (0.0, 1.0, 0.0))
    monkeypatch.setattr(hedge, "FACTORS", (1.0, 0.01, 2.0))
    assert blocked(case, "search", steps=6).cancelled_sections < sure
