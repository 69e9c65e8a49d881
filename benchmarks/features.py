"""How much sooner a second training reaches its first epoch: `python -m benchmarks.features DATA.h5`."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Annotated

import typer

from learn.training.kept import SUFFIX


def to_first_epoch(datasets: list[Path]) -> tuple[float, float]:
    """Return the seconds from the start of `railmpc train` until its first epoch begins, and until that ends.

    The log tells only when an epoch ends, so the first is taken to last as long as the second.
    """
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "railmpc", "train", *map(str, datasets), "--out", out]
        command += ["--members", "2", "--epochs", "2"]
        began = perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as training:
            first, second = (perf_counter() - began for line in training.stderr or () if "Network 1, epoch" in line)
    return first - (second - first), first


def main(datasets: Annotated[list[Path], typer.Argument(help="Their kept features are deleted first.")]) -> None:
    """Train twice, each time in a new process. It needs two quiet cores."""
    kept = [data.with_name(data.name + SUFFIX) for data in datasets]
    for folder in kept:
        shutil.rmtree(folder, ignore_errors=True)
    first, second = to_first_epoch(datasets), to_first_epoch(datasets)
    for moment, before_s, after_s in zip(("begins", "ends"), first, second, strict=True):
        print(f"The first epoch {moment} after {before_s:.1f} s, then {after_s:.1f} s: {before_s / after_s:.1f} times.")
    size = sum(file.stat().st_size for folder in kept for file in folder.iterdir())
    print(f"The features take {size / 1e6:,.0f} MB.")


if __name__ == "__main__":
    typer.run(main)
