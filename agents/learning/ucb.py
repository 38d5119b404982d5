"""A bandit algorithm that takes the channels for memoryless."""

from dataclasses import dataclass

import numpy as np

from rmab_gym import Agent, Batch, top_k


@dataclass
class UCB(Agent):
    """UCB1 on each channel's share of good readings: mean + sqrt(exploration * ln t / count)."""

    exploration: float = 2.0  # the weight of the bonus for rarely sensed channels

    def reset(self, batch: Batch) -> None:
        self._counts, self._goods = np.zeros((2, batch.size, self.task.n))
        self._slot = 1

    def act(self, observations: np.ndarray) -> np.ndarray:
        counts = np.maximum(self._counts, 1)
        optimistic = self._goods / counts + np.sqrt(self.exploration * np.log(self._slot) / counts)
        return top_k(np.where(self._counts > 0, optimistic * self.task.rates, np.inf), self.task.k)

    def observe(self, channels: np.ndarray, seen: np.ndarray) -> None:
        episodes = np.arange(len(channels))[:, None]
        self._counts[episodes, channels] += 1
        self._goods[episodes, channels] += seen
        self._slot += 1
