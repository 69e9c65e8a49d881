"""Make the corridor agent that ships in the package, from generated corridors alone."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from mainline.model.generated import generated_corridor
from railmpc import mainline
from railmpc.files.corridor.agent import SHIPPED

CORRIDORS = 500
EPISODES = 2000


def main(
    work: Annotated[Path, typer.Option(help="The training's file; a rerun resumes.")] = Path("out/agent.safetensors"),
) -> None:
    """Train, and copy the result into the package."""
    agent = mainline.train([generated_corridor(seed) for seed in range(CORRIDORS)], out=work, episodes=EPISODES)
    shutil.copyfile(work, SHIPPED)
    print(f"Trained in {agent.facts['cpu_s']:,.0f} s.")


if __name__ == "__main__":
    typer.run(main)
