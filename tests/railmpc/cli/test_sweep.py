import csv
import json
import re

import pytest

import railmpc
from controller.sweep.days import Days
from railmpc.api import sweeping
from railmpc.cli import main


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """The example, with trains for one hour of its peak."""
    data = railmpc.load_case("harbour").model_dump()
    for line in data["lines"]:
        line |= {"first_departure": "07:30", "last_departure": "08:30"}
    trips = {"Heath": 1500, "Mill": 1800, "Park": 1500, "Orchard": 900}
    data["journeys"] = [("07:30", "08:20", origin, "Exchange", count) for origin, count in trips.items()]
    case = railmpc.Case.model_validate(data)
    railmpc.save_case(case, folder := tmp_path_factory.mktemp("morning"))
    return folder


@pytest.fixture
def ran(monkeypatch):
    tasks = []
    run = Days.__call__
    monkeypatch.setattr(Days, "__call__", lambda days, task: tasks.append(task) or run(days, task))
    return tasks


def command(text, status=0):
    with pytest.raises(SystemExit, match=str(status)):
        main(text.split())


def test_dearer_time_buys_more_running_and_less_waiting_and_the_files_say_so(morning, tmp_path, capsys):
    command(f"sweep {morning} --out {tmp_path} --workers 0")
    regular, *rows = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert [float(row["rider_hour_price"]) for row in rows] == [1, 2.5, 5, 10, 20, 40, 100]
    assert float(rows[0]["unit_km"]) < float(rows[-1]["unit_km"])
    assert float(rows[0]["wait_min"]) > float(rows[-1]["wait_min"])
    plain = railmpc.simulate(morning, approach="regular", whole_day=True)
    assert (regular["approach"], float(regular["wait_min"])) == ("regular", plain.riders.wait_min)
    assert f"{plain.riders.wait_min:.2f} min" in capsys.readouterr().out
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "data:image/png" in page and f"<td>{float(rows[0]['refused']):,.0f}<" in page


def test_a_point_on_a_worker_is_the_run_of_the_changed_case_and_is_judged_by_its_own_standards(morning):
    day = {"seed": 3, "disturbances": railmpc.Disturbances(delays_per_hour=2), "approach": "search"}
    result = railmpc.sweep(morning, vary={"max_load": [0.5], "max_refused_wait_s": [None]}, workers=1, **day)
    data = railmpc.load_case(morning).model_dump()
    data["standards"] |= {"max_load": 0.5, "max_refused_wait_s": None}
    run = railmpc.simulate(railmpc.Case.model_validate(data), whole_day=True, **day)
    (point,) = result.points
    assert (point.riders, point.standards, point.cost) == (run.riders, run.standards, run.cost)
    assert [verdict.standard for verdict in point.standards if not verdict.met][:1] == ["max_load"]
    assert result.regular.standards[0].standard == "max_refused_wait_s"


def test_a_sweep_resumes_gains_points_and_refuses_other_settings(tmp_path, ran, monkeypatch):
    monkeypatch.setattr(sweeping, "sweep_png", lambda sweep: b"")

    def sweep(*weights, **more):
        return railmpc.sweep("tiny", tmp_path, vary={"passenger_weight": weights}, workers=0, effort=0, **more)

    def stop(done, wanted):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(1e-3, 1e-4, on_progress=stop)
    first = sweep(1e-3, 1e-4)
    more = sweep(1e-5, 1e-3)
    assert len(ran) == len(set(ran)) == 4
    assert more.points[1:] == first.points and more.points[0].values == {"passenger_weight": 1e-5}
    assert "waiting_h_by_section" in (tmp_path / "points.csv").read_text()
    with pytest.raises(railmpc.InputError, match="`seed` is unset there and 1 here"):
        sweep(1e-3, seed=1)
    record = tmp_path / "sweep.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 2}))
    with pytest.raises(railmpc.InputError, match="has format 2"):
        railmpc.write_report(tmp_path)


def test_days_that_fail_are_reported_and_tried_again(tmp_path, monkeypatch, capsys):
    text = f"sweep tiny --vary cost_weight=1 --effort 0 --workers 0 --out {tmp_path}"
    with monkeypatch.context() as broken:
        broken.setattr(Days, "__call__", lambda days, task: 1 / 0)
        command(text, 1)
    assert "cost_weight=1, failed: ZeroDivisionError" in capsys.readouterr().out
    command(text)
    assert "failed" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("harbour --vary max_lod=1", 'Did you mean "max_load"'),
        ("harbour --vary max_load", "Give a key and its values"),
        ("harbour --vary max_load=0.8;0.9", '"0.8;0.9" is not a number'),
        ("harbour --vary max_load=80%,90", "`max_load` is 90, which is more than all"),
        ("harbour --vary punctual_s=-1", "-1.0 will not do. Give 0 or more"),
        ("harbour --vary unit_km_price=nan", "Give a finite number"),
        ("harbour --vary unit_km_price=none", "one price without the other"),
        ("harbour --vary passenger_weight=1,2", "no effect on learned in a case with prices"),
        ("tiny --vary linear_weight=1", "no effect on learned"),
        ("tiny --vary max_load=0.9", "the case has none"),
        ("tiny --approach regular", "is in every sweep"),
        ("tiny --vary cost_weight={0} --vary passenger_weight={0}", "1,024 combinations.*limit is 1,000"),
    ],
)
def test_bad_keys_and_values_are_refused_before_any_work(tmp_path, capsys, ran, options, message):
    command(f"sweep {options.format(','.join(map(str, range(32))))} --workers 0 --out {tmp_path / 'out'}", 2)
    assert re.search(message, " ".join(capsys.readouterr().err.split()))
    assert not ran and not (tmp_path / "out").exists()
