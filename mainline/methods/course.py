"""The episodes of a training, which is saved between them and goes on from there."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic, process_time
from typing import Any

import numpy as np
from safetensors.numpy import load, save

from mainline.methods.agent import Progress, Weights, silent
from railbase.output import Output

PIECE = "0"
PERIOD_S = 1.0  # between two saves
WORK_A_SAVE = 30  # times as long as a save takes, if that is longer


@dataclass
class Course:
    """A resumed training ends with the same weights as an unbroken one."""

    episodes: int
    progress: Progress = silent
    output: Output[Any] | None = None
    earlier_cpu_s: float = 0.0  # of the commands that were stopped

    def run(
        self, rng: np.random.Generator, pack: Callable[[], Weights], unpack: Callable[[Weights], None], stride: int = 1
    ) -> Iterator[int]:
        """Yield the episodes done, before each `stride` of them. `pack` gives all that they change, but for `rng`."""
        first = self._restore(rng, unpack)
        began = process_time()
        due = monotonic()

        def keep(done: int) -> float:
            """Return when the next save is due."""
            now = monotonic()
            if self.output:
                cpu_s = self.earlier_cpu_s + process_time() - began
                place = json.dumps({"done": done, "rng": rng.bit_generator.state, "cpu_s": cpu_s}).encode()
                arrays = {name: np.array(array, order="C") for name, array in pack().items()}
                self.output.save(PIECE, save(arrays | {"place": np.frombuffer(place, np.uint8)}))
            return monotonic() + max(PERIOD_S, WORK_A_SAVE * (monotonic() - now))

        for before in range(first, self.episodes, stride):
            yield before
            done = min(before + stride, self.episodes)
            if monotonic() >= due or done == self.episodes:
                due = keep(done)
            try:
                self.progress(done, self.episodes)
            except BaseException:
                keep(done)
                raise

    def _restore(self, rng: np.random.Generator, unpack: Callable[[Weights], None]) -> int:
        data = self.output.piece(PIECE) if self.output else None
        if data is None:
            return 0
        arrays = {name: array.copy() for name, array in load(data).items()}
        place = json.loads(arrays.pop("place").tobytes())
        rng.bit_generator.state = place["rng"]
        self.earlier_cpu_s = place["cpu_s"]
        unpack(arrays)
        return int(place["done"])
