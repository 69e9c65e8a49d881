"""What the pages have in common: tables, figures in words, and the machine."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.comparison.results import mean_interval
from railbase.executor import available_cores


def table(header: list[str], rows: list[list[Any]]) -> str:
    """Return a header and some rows as a Markdown table."""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def percent(value: float | None, signed: bool = True) -> str:
    """Write a fraction as a percentage, and a missing one as a blank."""
    return "" if value is None else f"{round(value, 4) + 0:+.2%}" if signed else f"{value:.2%}".replace(".00%", "%")


def mean_share(values: Sequence[float]) -> str:
    """Give the mean of some fractions in percent, with the 95% interval of that mean."""
    return f"{100 * fmean(values):.0f} ± {100 * (mean_interval(values) or 0):.0f}%"


def duration(seconds: float) -> str:
    """Write a time in seconds or milliseconds, to about three figures."""
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float | None) -> str:
    """Write a ratio to two figures."""
    return "never" if ratio is None else f"{float(f'{ratio:.2g}'):,g}"


def machine() -> str:
    """Return the processor, the system and the libraries that matter."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())
    versions = ", ".join(f"{package} {version(package)}" for package in ("highspy", "pyscipopt", "casadi", "numba"))
    return (
        f"{available_cores()} cores ({processor}), {platform.system()}, Python {platform.python_version()}, {versions}"
    )
