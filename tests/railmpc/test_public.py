import re
import subprocess
import sys
from pathlib import Path

import railmpc

ROOT = Path(__file__).parents[2]


def test_every_public_name_resolves_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in railmpc.__all__:
        assert callable(getattr(railmpc, name))
        assert re.search(rf"`(railmpc\.)?{name}`", page)


def test_the_documented_loop_runs_as_simulate_does():
    names = {}
    exec((ROOT / "docs" / "python.md").read_text(encoding="utf-8").split("```")[1].removeprefix("python"), names)
    assert names["decision"].cost == names["run"].steps[-1].cost


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from railmpc.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print(sorted({'numpy', 'numba', 'torch', 'pydantic', 'scipy'} & set(sys.modules)))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "simulate" in shown
    assert shown.endswith("[]\n")


def test_the_docs_link_only_to_what_exists():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
