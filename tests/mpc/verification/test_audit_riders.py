import json
import shutil
from dataclasses import asdict
from itertools import pairwise, permutations

import numpy as np
import pytest

from mpc.railway.case import Case
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Delay, Disturbances, Surge
from mpc.simulation.passengers import OUTCOME
from mpc.simulation.run import Run
from mpc.verification.audit_riders import recount_riders
from railmpc.api.simulation import simulate
from railmpc.api.verification import verify
from railmpc.cli import main
from railmpc.files.case.writing import save_case
from tests.railmpc.api.test_verification import shift, tampered

SEVEN_S = 7 * 3600
STANDARDS = {"max_load": 0.9, "max_refused_wait_s": 600, "punctual_s": 60, "punctual_share": 0.8}
PRICES = {"rider_hour_price": 10, "unit_km_price": 0.5}
RULES = {
    **{"min_dwell_s": 0, "min_headway_s": 0, "run_time_range": (0.9, 1.2), "coupling_s": 0, "coupling_cost": 3},
    **{"min_units": 1, "regular_units": 2, "max_units": 3, "depot_s": 0, "transfer_rate": 0, "depot": "yard"},
}


def random_line(name, stations, random):
    """Some services turn short, some run one way, and some run round a loop. Whole minutes make for ties."""
    services = []
    run_s = 60 * random.integers(1, 4)
    for number, start_s in enumerate(SEVEN_S + 60 * np.cumsum(random.integers(2, 9, 10))):
        out = stations if number in (0, 9) else stations[random.integers(2) : random.integers(3, len(stations) + 1)]
        way = out + out[::-1] if number in (0, 9) else [out, out[::-1], out + out[-2::-1], out + out[:2]][number % 4]
        times_s = (start_s + run_s * np.arange(len(way))).tolist()
        stops = [
            {"station": station, "platform": f"{number}.{k}", "arrival_s": time_s - 15, "departure_s": time_s}
            for k, (station, time_s) in enumerate(zip(way, times_s, strict=True))
        ]
        services.append({"stops": stops})
    sections = {(a["station"], b["station"]) for service in services for a, b in pairwise(service["stops"])}
    jumps = [(a, b) for a, b in sections if abs(stations.index(a) - stations.index(b)) > 1]
    return RULES | {
        "name": name,
        "stations": stations,
        "lengths_m": random.uniform(500, 2000, len(stations) - 1).tolist(),
        "other_lengths_m": {f"{a}_{b}": 900 for a, b in jumps},
        "services": services,
        "demand": {"slots": [(0, 1)], "sections": {f"{a}_{b}": [0] for a, b in sections if a != b}},
        "unit_capacity": int(random.integers(10, 60)),
        "transfer_s": int(random.choice([0, 15, 45, 100])),
    }


def random_case(random):
    """Two lines share track, a third crosses them, and a fourth is reached only on foot."""
    a, b, c, d, e, f, g, h, i, j, k = random.permutation(list("ABCDEFGHIJK")).tolist()
    layout = {"1": [a, b, c, d], "2": [e, b, c, f], "3": [g, d, f, h], "4": [i, j, k]}
    walks = [(h, i), (a, e), (e, g), (j, i)]
    starts_s = SEVEN_S - 600 + 5 * random.integers(0, 900, 120)
    return Case.model_validate(
        {
            "control": {"step_s": 240, "horizon": 10, "passenger_weight": 0.01, "cost_weight": 0.1, "linear_weight": 1},
            "depots": [{"name": "yard", "units": 200}],
            "lines": [random_line(name, stations, random) for name, stations in layout.items()],
            "walks": [{"stations": pair, "time_s": float(random.choice([60, 100.5, 360]))} for pair in walks],
            "path_choice": random.choice(["quickest", "frequent"]),
            "standards": STANDARDS | (PRICES if random.random() < 0.5 else {}),
            "journeys": [
                (start_s, start_s + random.choice([0, 40, 1800]).item(), *ends, random.uniform(0, 40))
                for start_s in starts_s.tolist()
                for ends in [random.choice(list("ABCDEFGHIJK"), 2, replace=False).tolist()]
            ],
        }
    )


def random_run(case, seed, random):
    """Trains change length at any stop, and are late by enough to overtake. Every other run is of part of the day."""
    events = case.network.events
    outcomes = np.zeros(len(events), OUTCOME)
    outcomes["units"] = random.integers(1, 4, len(events))
    late_s = np.zeros(len(events) + 1)
    for e, previous in enumerate(events["previous"]):
        late_s[e] = late_s[previous] + random.choice([0, 15, 60, 200.125], p=[0.8, 0.1, 0.05, 0.05])
    outcomes["arrival_s"] = events["planned_arrival_s"] + late_s[events["previous"]]
    outcomes["departure_s"] = events["planned_s"] + late_s[:-1]
    start_s, end_s = (SEVEN_S + 900, SEVEN_S + 2700) if seed % 2 else (SEVEN_S, 10 * 3600)
    surge = Disturbances(surges=[Surge(start_s=SEVEN_S + 600, end_s=SEVEN_S + 1500, factor=3, line="2")])
    day = draw_day(case, seed, surge) if seed % 3 else draw_day(case)
    return Run(case, "random", start_s, end_s, seed, surge, day, outcomes[events["planned_s"] < end_s], [])


@pytest.mark.parametrize("seed", range(24))
def test_the_recount_agrees_with_the_plant_without_asking_for_its_paths(seed, monkeypatch):
    random = np.random.default_rng(seed)
    case = random_case(random)
    run = random_run(case, seed, random)
    expected = {name: getattr(run, name) for name in ("cost", "waiting_h", "left_behind")}
    expected |= {f"riders.{name}": value for name, value in asdict(run.riders).items()} | {"standards": 3}
    for verdict in map(asdict, run.standards):
        name = verdict.pop("standard")
        expected |= {f"standards.{name}.{key}": float(value) for key, value in verdict.items()}
    monkeypatch.setitem(vars(case), "paths", None)
    tally, figures = recount_riders(case, run.day.journeys, run.start_s, run.outcomes)
    assert run.riders.refused > 0
    assert tally["aboard"] == pytest.approx(run.outcomes["boarded"], abs=1e-5)
    assert tally["left_behind"] == pytest.approx(run.outcomes["left_behind"], abs=1e-5)
    assert figures == pytest.approx(expected, abs=1e-5)


@pytest.fixture(scope="module")
def crowded(tiny, tmp_path_factory):
    """A case with journeys, and a drawn and disturbed run of it."""
    rows = [("06:30", "08:30", a, b, 2500) for a, b in permutations(tiny.stations, 2)]
    case = Case.model_validate(tiny.model_dump() | {"journeys": rows, "standards": STANDARDS | PRICES})
    trouble = Disturbances(
        delays=[Delay(line="Red", station="Birch", towards="Cedar", service=20, delay_s=600)],
        surges=[Surge(start_s="07:10", end_s="07:40", factor=2, station="Birch")],
    )
    folder = tmp_path_factory.mktemp("riders") / "run"
    simulate(case, folder, approach="regular", start="07:00", steps=15, seed=3, disturbances=trouble)
    return case, folder


def test_a_drawn_and_disturbed_run_is_valid(crowded, tmp_path, capsys):
    case, folder = crowded
    with pytest.raises(SystemExit, match="0"):
        main(["verify", str(save_case(case, tmp_path)), str(folder)])
    refused = json.loads((folder / "summary.json").read_text())["riders"]["refused"]
    assert refused > 0 and f"{refused:,.0f} refused" in capsys.readouterr().out


@pytest.mark.parametrize("column", ["boarded", "left_behind"])
def test_tampered_riders_in_the_timetable_are_caught(crowded, tmp_path, column):
    case, folder = crowded
    faults = verify(case, tampered(folder, tmp_path / "run", shift(20, [1], **{column: 3}))).faults
    assert [(fault.rule, round(fault.amount)) for fault in faults] == [(column.replace("_", " "), 3)]


def test_tampered_figures_in_the_summary_are_caught(crowded, tmp_path):
    case, folder = crowded
    path = shutil.copytree(folder, tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_text())
    named = {"cost", "waiting_h", "left_behind", "riders.smiles", *(f"riders.{name}" for name in summary["riders"])}
    summary |= {name: 1.01 * summary[name] for name in ("cost", "waiting_h", "left_behind")}
    summary["riders"] = {name: 1.01 * value + 1 for name, value in summary["riders"].items()} | {"smiles": 1}
    load, wait, _ = summary["standards"]
    assert not load["met"]
    summary["standards"] = [load | {"met": True}, wait | {"wanted": 9000, "reached": 1}]
    named |= {"standards", "standards.max_load.met"} | {
        f"standards.{wait['standard']}.{k}" for k in ("wanted", "reached")
    }
    path.write_text(json.dumps(summary))
    assert {fault.rule for fault in verify(case, path.parent).faults} == named
