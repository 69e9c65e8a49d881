"""The releases of railmpc and of the packages that it uses.

railmpc's own is named after its commit, as in 0.2.20261231+g9597523abc. The build runs this file by itself to name a
wheel, so it imports nothing of ours.
"""

import subprocess
import sys
from functools import cache
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

SERIES = "0.2"
UNKNOWN = "unknown"
HASH_DIGITS = 10
GIT_S = 20.0
ARCHIVED = "$Format:%H %cs$"  # `git archive` puts the commit and its date here
ROOT = Path(__file__).resolve().parents[1]
CODE = ("railbase", "mpc", "datagen", "learn", "controller", "mainline", "railmpc")
RECORDED = ("railmpc", "numpy", "numba", "torch", "lightning", "highspy", "casadi", "pyscipopt", "gurobipy")


@cache
def release_of(package: str) -> str:
    """Return the version of an installed package, or `unknown`. In a checkout, railmpc's follows the commit."""
    if package == "railmpc" and (found := release_of_source()):
        return found
    try:
        return version(package)
    except PackageNotFoundError:
        return SERIES if package == "railmpc" else UNKNOWN


def releases() -> dict[str, str]:
    """Return the versions of Python and of each installed package on which a result may depend."""
    found = {package: release_of(package) for package in RECORDED} | {"python": sys.version.split()[0]}
    return {package: release for package, release in found.items() if release != UNKNOWN}


def release_of_source(root: Path = ROOT) -> str | None:
    """Return the release of a checkout or a git archive, with a digest of any uncommitted changes to its code."""
    if not ARCHIVED.startswith("$"):
        return _named(ARCHIVED)
    if not ((root / ".git").exists() and (root / "pyproject.toml").exists()):
        return None

    def git(*arguments: str) -> bytes:
        command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
        return subprocess.run(command, capture_output=True, check=True, timeout=GIT_S).stdout

    try:
        commit = git("log", "-1", "--no-show-signature", "--format=%H %cs").decode()
        changes = git("diff-index", "--patch", "--full-index", "HEAD", "--", *CODE)
    except (OSError, subprocess.SubprocessError):
        return None
    return _named(commit) + f".d{sha256(changes).hexdigest()[:HASH_DIGITS]}" * bool(changes)


def _named(commit: str) -> str:
    digest, date = commit.split()
    return f"{SERIES}.{date.replace('-', '')}+g{digest[:HASH_DIGITS]}"
