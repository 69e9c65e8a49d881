import json
import re
import shlex
from pathlib import Path

import pytest

from railmpc.cli import main
from tests.railmpc.gtfs.feeds import files, shuttle, zipped

PAGE = Path(__file__).parents[3] / "docs" / "start" / "planner.md"


def test_the_tutorials_commands_lead_from_the_example_to_a_city_of_ones_own(tmp_path, monkeypatch):
    page = PAGE.read_text("utf-8")
    feed = files(*shuttle("ABC", hours=range(6, 11), minutes=range(0, 60, 10)))
    for name in "Aster", "Birch", "Cedar":
        feed["stops"] = feed["stops"].replace(name[0] * 2, name)
    zipped(tmp_path, feed)
    (tmp_path / "trips.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)

    for command in re.findall(r"^railmpc (.*)", page, re.MULTILINE):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(command) + ["--workers", "0"] * command.startswith("sweep"))
        assert stopped.value.code == 0, command

    summary = json.loads(Path("run/summary.json").read_text())
    sweep = json.loads(Path("choices/sweep.json").read_text())
    assert sweep["points"][1]["cost"] == summary["cost"] < sweep["regular"]["cost"]
    assert "Decisions" in Path("report.html").read_text("utf-8")
    assert Path("units.csv").exists() and Path("plan.zip").exists()
    assert json.loads(Path("city-run/summary.json").read_text())["riders"]["trips"] == pytest.approx(15_600)
