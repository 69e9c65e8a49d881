import json
import re
import shlex
from pathlib import Path

import pytest

from railmpc.cli import main
from railmpc.files.case.reading import load_case
from tests.railmpc.gtfs.feeds import files, shuttle, zipped

PAGE = Path(__file__).parents[3] / "docs" / "tutorial.md"


def test_the_tutorials_commands_lead_from_a_zip_to_a_report(tmp_path, monkeypatch):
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
        if command.startswith("import-gtfs"):
            case = Path("city/case.toml")
            standards = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
            case.write_text(re.sub(r"(?ms)^\[standards\].*?\n\n", standards + "\n", case.read_text("utf-8")), "utf-8")

    controlled = json.loads(Path("controlled/summary.json").read_text())
    assert controlled["riders"]["trips"] == pytest.approx(15_600)
    assert load_case("city").standards.max_refused_wait_s == 1200
    sweep = json.loads(Path("choices/sweep.json").read_text())
    assert sweep["points"][3]["cost"] == controlled["cost"] < sweep["regular"]["cost"]
    assert "Cedar" in Path("report.html").read_text("utf-8")
