"""Print pip constraints that hold each dependency at its lower bound. `make test-oldest` installs them."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def lower_bounds() -> dict[str, str]:
    """Of all that a user may install. The tools of the extra `dev` are not among that."""
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    extras = [line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines]
    bounds = {}
    for requirement in project["dependencies"] + extras:
        found = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
        if not found:
            raise SystemExit(f"{PYPROJECT}: {requirement} has no lower bound. Give it one with >=.")
        bounds[found[1]] = found[2]
    return bounds


if __name__ == "__main__":
    instead = dict(pin.split("==") for pin in sys.argv[1:])
    for name, version in (lower_bounds() | instead).items():
        print(f"{name}=={version}")
