"""A summary of all that was read of each channel, and nothing else."""

import numpy as np
from gymnasium import spaces

from ..base.arrays import Bools, Floats, Ints, Observations
from ..base.compiled import kernel
from ..processes.process import Channels, Process, Which
from .view import View

# The last reading, its age, the counts of bad and of good readings, and those of the transitions
# 00, 01, 10 and 11 seen in consecutive slots.
_NEVER_SEEN = np.array([-1, 0, 0, 0, 0, 0, 0, 0], np.float32)


class History(View):
    noun = "history"
    uses_model = False

    def __init__(self, hidden: Channels) -> None:
        super().__init__(hidden)
        self._history = np.zeros((*hidden.good.T.shape, len(_NEVER_SEEN)))

    @staticmethod
    def space(process: Process, horizon: int) -> spaces.Box:
        highest = np.array([1] + [horizon] * (len(_NEVER_SEEN) - 1), np.float32)
        return spaces.Box(np.tile(_NEVER_SEEN, process.n), np.tile(highest, process.n))

    def reset(self, which: Which) -> None:
        self._history[which] = _NEVER_SEEN

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        _, seen = self.hidden.step(channels)
        _record(self._history, *np.atleast_2d(channels, seen))
        return self._history.astype(np.float32).reshape(*seen.shape[:-1], -1), seen

    def current(self) -> Floats:
        return self._history.reshape(len(self._history), -1)


@kernel
def _record(history: Floats, channels: Ints, seen: Bools) -> None:
    """Add one slot to `history`, shaped (episodes, channels, fields)."""
    for e in range(len(channels)):
        for at in range(channels.shape[1]):
            fields, reading = history[e, channels[e, at]], int(seen[e, at])
            if fields[0] >= 0 and fields[1] == 1:
                fields[4 + 2 * int(fields[0]) + reading] += 1
            fields[2 + reading] += 1
            fields[0], fields[1] = reading, 0
        for channel in range(history.shape[1]):
            history[e, channel, 1] += 1
