"""Make the nowcast that ships in the package, from invented days alone."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import railmpc
from learn.model.store import SHIPPED
from learn.nowcast.store import METADATA, WEIGHTS


def main(work: Annotated[Path, typer.Option(help="The checkpoints; a rerun resumes.")] = Path("out/nowcast")) -> None:
    """Train with the default settings, and copy the result into the package."""
    print(railmpc.train_nowcast(out=work, on_epoch=print))
    for name in METADATA, WEIGHTS:
        shutil.copyfile(work / name, SHIPPED / name)


if __name__ == "__main__":
    typer.run(main)
