"""Tabular Q-learning of the Whittle index, after Avrachenkov and Borkar."""

from dataclasses import dataclass

import numpy as np

from rmab_gym import (
    Batch,
    InputError,
    NotApplicable,
    Task,
    TrainableAgent,
    Training,
    kernel,
    real_number,
    top_k,
    whole_number,
)


@kernel
def _learn(
    q: np.ndarray,
    index: np.ndarray,
    visits: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    discount: float,
    index_step: float,
) -> None:
    """One slot of every episode and channel, at rate 1.

    `q[channel, state, action, x]` is learned under the subsidy `index[channel, x]`. That subsidy moves,
    on a slower time scale, to where sensing and resting are equally good in state x.
    """
    n, states = index.shape
    for channel in range(n):
        table, subsidy = q[channel], index[channel]
        for e in range(len(before)):
            state, following = before[e, channel], after[e, channel]
            sensed = int(following < 2)  # states 0 and 1 are fresh readings
            visits[channel, state, sensed] += 1
            step = (1 + visits[channel, state, sensed] / 5) ** -0.8
            for x in range(states):
                target = following if sensed else subsidy[x]
                target += discount * max(table[following, 0, x], table[following, 1, x])
                # Under average reward values are relative. Under a discount this only speeds learning.
                target -= 0.25 * (table[0, 0, x] + table[0, 1, x] + table[1, 0, x] + table[1, 1, x])
                table[state, sensed, x] += step * (target - table[state, sensed, x])
        for x in range(states):
            subsidy[x] = min(max(subsidy[x] + index_step * (table[x, 1, x] - table[x, 0, x]), 0.0), 1.0)


@dataclass
class QWI(TrainableAgent):
    """Learns an index for each channel and state, and is told neither p01 nor p11.

    State 2a + s means "read as s, a + 1 slots ago", for a below `ages`. One more state holds all
    older readings and channels never read.
    """

    ages: int = 6  # slots for which a reading keeps states of its own
    num_envs: int = 64  # parallel training environments
    exploration: float = 0.5  # the share of slots with a random choice, during training
    index_step: float = 0.02  # the first step size of the index; it falls linearly to zero

    def __post_init__(self) -> None:
        self._old = 2 * whole_number("ages", self.ages, 1, 100)
        real_number("exploration", self.exploration, 0, 1)
        real_number("index_step", self.index_step, 0, 1)

    def prepare(self, task: Task) -> None:
        if task.prior:
            raise NotApplicable(
                "It learns a table for each channel, but here channels are drawn anew in each episode."
            )

    def _following(self, states: np.ndarray, channels: np.ndarray, seen: np.ndarray) -> np.ndarray:
        following = np.minimum(states + 2, self._old)
        np.put_along_axis(following, channels, seen, axis=1)
        return following

    def _scores(self, states: np.ndarray) -> np.ndarray:
        return self._tables["index"][np.arange(self.task.n), states] * self.task.rates

    def train(self, training: Training) -> None:
        shape = self.task.n, self._old + 1
        if not training.resumed:
            self._tables = {
                "q": np.zeros((*shape, 2, shape[1])),
                "index": np.full(shape, 0.5),
                "visits": np.zeros((*shape, 2)),
            }
        q, index, visits = (self._tables[name] for name in ("q", "index", "visits"))
        envs, random = (
            training.make_envs(self.num_envs, action_mode="scores"),
            np.random.default_rng(training.seed),
        )
        states = np.full((self.num_envs, self.task.n), self._old)
        while training.steps_done < training.steps:
            exploring = random.random((self.num_envs, 1)) < self.exploration
            _, _, _, truncated, infos = envs.step(
                np.where(exploring, random.random(states.shape), self._scores(states))
            )
            following = self._following(states, infos["channels"], infos["seen"])
            step = self.index_step * (1 - training.steps_done / training.steps)
            _learn(q, index, visits, states, following, self.task.discount, max(step, 0.0))
            states = following
            if truncated.all():
                envs.reset()
                states[:] = self._old
            training.report()

    def weights(self) -> dict[str, np.ndarray]:
        return {name: table.copy() for name, table in self._tables.items()}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        n, states = len(weights.get("index", ())), self._old + 1
        shapes = {"q": (n, states, 2, states), "index": (n, states), "visits": (n, states, 2)}
        if {name: table.shape for name, table in weights.items()} != shapes:
            raise InputError("The weights do not fit these tables. Use the settings they were trained with.")
        self._tables = dict(weights)

    def reset(self, batch: Batch) -> None:
        self._states = np.full((batch.size, self.task.n), self._old)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return top_k(self._scores(self._states), self.task.k)

    def observe(self, channels: np.ndarray, seen: np.ndarray) -> None:
        self._states = self._following(self._states, channels, seen)
