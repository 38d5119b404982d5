"""Agents that learn p01 and p11 within an episode, and play Whittle's policy on what they believe."""

import math
from dataclasses import dataclass

import numpy as np

from rmab_gym import (
    Agent,
    Batch,
    Task,
    belief_after,
    kernel,
    real_number,
    stationary_belief,
    top_k,
    whittle_index,
    whole_number,
)

_LONGEST_GAP = 256


@kernel
def _update(
    weights: np.ndarray,
    grid: np.ndarray,
    chances: np.ndarray,
    last: np.ndarray,
    age: np.ndarray,
    channels: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Bayes' rule for each reading, given the channel's previous one, however long ago."""
    for e in range(len(channels)):
        for at in range(channels.shape[1]):
            channel = channels[e, at]
            gap = age[e, channel]
            if last[e, channel] < 0:
                good = chances[0, 0]
            elif gap < chances.shape[1]:
                good = chances[last[e, channel], gap]
            else:
                good = np.array([belief_after(last[e, channel], gap, p01, p11) for p01, p11 in grid])
            posterior = weights[e, channel]
            for point in range(len(grid)):
                # The floor keeps a reading that the prior rules out from emptying the posterior.
                posterior[point] *= max(good[point] if seen[e, at] else 1.0 - good[point], 1e-12)
            total = 1.0 / posterior.sum()
            for point in range(len(grid)):
                posterior[point] = max(posterior[point] * total, 1e-200)
            last[e, channel], age[e, channel] = seen[e, at], 0
    age += 1


@kernel
def _beliefs(parameters: np.ndarray, last: np.ndarray, age: np.ndarray) -> np.ndarray:
    beliefs = np.empty(last.shape)
    for e in range(last.shape[0]):
        for channel in range(last.shape[1]):
            p01, p11 = parameters[e, channel]
            unseen = last[e, channel] < 0
            belief = (
                stationary_belief(p01, p11)
                if unseen
                else belief_after(last[e, channel], age[e, channel], p01, p11)
            )
            beliefs[e, channel] = min(max(belief, 0.0), 1.0)
    return beliefs


@kernel
def _sample(weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    points = np.empty(uniforms.shape, np.int64)
    for e in range(uniforms.shape[0]):
        for channel in range(uniforms.shape[1]):
            point, left = 0, uniforms[e, channel] - weights[e, channel, 0]
            while left > 0 and point < weights.shape[2] - 1:
                point += 1
                left -= weights[e, channel, point]
            points[e, channel] = point
    return points


@dataclass
class _PosteriorAgent(Agent):
    """Keeps a posterior over each channel's p01 and p11, on a lattice."""

    grid: int = 20  # values of p01, and of p11, that a posterior tells apart
    period: int = 10  # slots between picks of the parameters
    memory: float | None = None  # a posterior falls back to the prior with chance 1 / memory in each slot

    def _pick(self) -> np.ndarray:
        """(p01, p11) for each episode and channel."""
        raise NotImplementedError

    def _default_memory(self, task: Task) -> float:
        """It forgets as often as the channels are drawn anew."""
        return 1 / task.prior.redraw if task.prior and task.prior.redraw else math.inf

    def prepare(self, task: Task) -> None:
        memory = real_number("memory", self._default_memory(task) if self.memory is None else self.memory, 1)
        self._kept = (1 - 1 / memory) ** whole_number("period", self.period, 1)
        middles = (np.arange(whole_number("grid", self.grid, 1, 100)) + 0.5) / self.grid
        ranges = (task.prior.p01, task.prior.p11) if task.prior else ((0, 1), (0, 1))
        p01, p11 = (
            axis.ravel() for axis in np.meshgrid(*(low + (high - low) * middles for low, high in ranges))
        )
        self._points = np.column_stack([p01, p11])
        self.bytes_per_channel = 8 * len(self._points)
        gaps = np.arange(_LONGEST_GAP)[:, None]
        # The chance of good by last state and gap. No gap is 0, so that row serves first readings.
        self._chances = np.stack([belief_after(state, gaps, p01, p11) for state in (0, 1)])
        self._chances[0, 0] = stationary_belief(p01, p11)

    def reset(self, batch: Batch) -> None:
        shape = batch.size, self.task.n
        self._weights = np.empty(0)  # so that two batches are never held at once
        self._weights = np.full((*shape, len(self._points)), 1 / len(self._points))
        self._last, self._age, self._slot = np.full(shape, -1), np.zeros(shape, np.int64), 0

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self._slot % self.period == 0:
            if self._kept < 1:
                self._weights *= self._kept
                self._weights += (1 - self._kept) / len(self._points)
            self._parameters = self._pick()
        self._slot += 1
        task, beliefs = self.task, _beliefs(self._parameters, self._last, self._age)
        index = whittle_index(
            beliefs, self._parameters[..., 0], self._parameters[..., 1], task.rates, task.discount
        )
        return top_k(index, task.k, beliefs * task.rates)

    def observe(self, channels: np.ndarray, seen: np.ndarray) -> None:
        _update(self._weights, self._points, self._chances, self._last, self._age, channels, seen)


class Thompson(_PosteriorAgent):
    """Thompson sampling: Whittle's policy for parameters drawn from the posterior."""

    def _pick(self) -> np.ndarray:
        return self._points[_sample(self._weights, self.batch.uniform(self.task.n))]


class PlugIn(_PosteriorAgent):
    """Whittle's policy for the posterior mean. Under scheduled changes its default memory is 1000 slots."""

    def _default_memory(self, task: Task) -> float:
        return 1000.0 if task.track == "drift" and not task.prior else super()._default_memory(task)

    def _pick(self) -> np.ndarray:
        # Not a matrix product, whose rounding may depend on the batch size.
        means = [np.einsum("ecp,p->ec", self._weights, axis.copy()) for axis in self._points.T]
        return np.stack(means, axis=2).clip(0, 1)
