"""The paper's semi-universal policy for identical channels."""

import numpy as np

from rmab_gym import Agent, Batch, NotApplicable, Task


class Queue(Agent):
    """Senses the head of a queue, and knows only the sign of the correlation.

    If it is positive, good channels stay at the head and bad ones go to the end. If it is negative,
    bad ones stay, good ones go to the end, and the rest are reversed.
    """

    def prepare(self, task: Task) -> None:
        if task.prior:
            correlations = np.subtract.outer(task.prior.p11, task.prior.p01)
            self._first = np.arange(task.n)
        else:
            correlations = task.model.p11 - task.model.p01
            self._first = np.argsort(-task.model.initial_belief, kind="stable")
        self._positive = bool((correlations >= 0).all())
        if not self._positive and (correlations > 0).any():
            raise NotApplicable("It needs one sign of correlation for all channels.")

    def reset(self, batch: Batch) -> None:
        self._queue = np.tile(self._first, (batch.size, 1))

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._queue[:, : self.task.k]

    def observe(self, channels: np.ndarray, seen: np.ndarray) -> None:
        waiting = self._queue[:, self.task.k :]
        queue = np.hstack([channels, waiting if self._positive else waiting[:, ::-1]])
        places = np.hstack([np.where(seen == self._positive, 0, 2), np.ones_like(waiting)])
        self._queue = np.take_along_axis(queue, np.argsort(places, axis=1, kind="stable"), axis=1)
