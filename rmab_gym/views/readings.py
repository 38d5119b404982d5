"""The last slot alone: +1 for a channel read as good, -1 for one read as bad, and 0 for the rest."""

import numpy as np
from gymnasium import spaces

from ..base.arrays import Bools, Floats, Ints, Observations
from ..base.compiled import lean_kernel
from ..processes.process import Channels, Process, Which
from .view import View


class Readings(View):
    noun = "reading"
    uses_model = False

    def __init__(self, hidden: Channels) -> None:
        super().__init__(hidden)
        self._readings = np.zeros(hidden.good.T.shape, np.float32)

    @staticmethod
    def space(process: Process, horizon: int) -> spaces.Box:
        return spaces.Box(-1, 1, (process.n,), np.float32)

    def reset(self, which: Which) -> None:
        self._readings[which] = 0

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        _, seen = self.hidden.step(channels)
        _mark(self._readings, channels, seen)
        return (self._readings[0] if seen.ndim == 1 else self._readings).copy(), seen

    def current(self) -> Floats:
        return self._readings.astype(np.float64)


@lean_kernel
def _mark(readings: Observations, channels: Ints, seen: Bools) -> None:
    by_episode = len(readings), channels.shape[-1]
    chosen, good = channels.reshape(by_episode), seen.reshape(by_episode)
    readings.reshape(readings.size)[:] = 0
    for e in range(len(chosen)):
        for at in range(chosen.shape[1]):
            readings[e, np.uint64(chosen[e, at])] = 2 * good[e, at] - 1
