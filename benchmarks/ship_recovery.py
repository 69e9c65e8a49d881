"""Make the recovery model that ships in the package, from invented networks alone."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import railmpc
from learn.model.store import SHIPPED
from learn.recovery.store import METADATA, WEIGHTS

INSTANCES = 1000
EFFORT = 6


def main(
    work: Annotated[Path, typer.Option(help="The labels and checkpoints; a rerun resumes.")] = Path("out/recovery"),
    workers: Annotated[int | None, typer.Option(help="The processes that label.")] = None,
) -> None:
    """Label, train, and copy the result into the package."""
    print(railmpc.train_recovery(out=work, instances=INSTANCES, effort=EFFORT, workers=workers, on_progress=print))
    for name in METADATA, WEIGHTS:
        shutil.copyfile(work / name, SHIPPED / name)


if __name__ == "__main__":
    typer.run(main)
