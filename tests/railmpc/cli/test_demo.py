import pytest

import railmpc
from benchmarks.make_journeys import TABLE, journeys_table
from railmpc.api import demo
from railmpc.api.verification import verify
from railmpc.cli import main
from railmpc.files.run.results import read_summary


def test_the_demo_beats_the_regular_timetable_and_a_second_call_reuses_its_work(tmp_path, monkeypatch, capsys):
    sizes = {"HORIZONS": 12, "DAYS": 12, "MEMBERS": 1, "EPOCHS": 2, "STEPS": 3}
    days = {name: demo.WHOLE_DAY[name] for name in ("no control", "the model")}
    for name, value in (sizes | {"WHOLE_DAY": days}).items():
        monkeypatch.setattr(demo, name, value)
    tables = []
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main(["demo", "--out", str(tmp_path)])
        tables.append(capsys.readouterr().out)
    assert tables[0] == tables[1]
    calm, blocked = tables[0].split("The same day with a blockage")
    rows = {" ".join(row[:-9]): row[-9:] for line in calm.splitlines() if len(row := line.split()) > 9}
    summaries = {approach: read_summary(tmp_path / approach) for approach in demo.APPROACHES}
    for approach, summary in summaries.items():
        assert (rows[approach][0], rows[approach][4]) == (f"{summary.riders['wait_min']:.2f}", f"{summary.cost:,.0f}")
    assert summaries["learned"].cost < summaries["regular"].cost
    alone = railmpc.simulate(demo.CASE, model=tmp_path / "model", improve="times", whole_day=True).cost
    assert rows["the model"][4] == f"{alone:,.0f}" and f"{alone:,.0f}" not in blocked
    assert list(railmpc.load_model(tmp_path / "model").parts) == ["recovery"]
    assert not verify(demo.CASE, tmp_path / "learned").faults
    assert (tmp_path / "time-distance.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "report.html").read_text("utf-8").count('<figure class="diagram">') == 8


def test_the_examples_journeys_are_those_of_their_generator():
    assert TABLE.read_text("utf-8") == journeys_table()
