"""`joint`: correlated channels, driven by one hidden Markov chain, with the Bayes filter over its states.

The filter is shaped (states, episodes), so that inner loops run over episodes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..base.arrays import Bits, Bools, Floats, Ints, Observations, Words
from ..base.compiled import lean_kernel
from ..base.streams import SCALE, draw, skip, take_uniforms
from .hidden_chain import Entries, HiddenChain, normalised, parse_hidden_chain
from .process import Channels, Process, Setting, Which, first_states, hash_part

_NEGLIGIBLE = 1e-200  # smaller chances become 0, before they become slow subnormal floats


@dataclass(frozen=True, eq=False)
class Joint(Process):
    track = "correlated"
    also_takes = ("sensing_error",)
    hashes_stated = False

    joint: HiddenChain

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        chain = parse_hidden_chain(given["joint"])
        return cls(chain.good.shape[1], chain.fit, chain)

    @property
    def cells(self) -> int:
        return self.n + len(self.joint.good)

    def keywords(self) -> dict[str, Any]:
        return {"joint": self.joint}

    def hashed(self) -> Iterator[bytes]:
        yield hash_part("joint moves", self.joint.moves)
        yield hash_part("joint good", self.joint.good)
        if not self.joint.starts_stationary:
            yield hash_part("joint initial", self.joint.initial)

    def start(self, setting: Setting) -> Channels:
        return JointChannels(self, setting)


class JointChannels(Channels):
    """`filter` is the chance of each hidden state in the coming slot, and `belief` follows from it."""

    def __init__(self, process: Joint, setting: Setting) -> None:
        super().__init__(process, setting)
        chain = process.joint
        self._moves, self._good, self._emissions = (
            normalised(chain.moves),
            chain.good.copy(),
            Entries.of(chain.good),
        )
        self._first_move = np.searchsorted(chain.moves.rows, np.arange(len(chain.good) + 1))
        self._initial = chain.initial / np.cumsum(chain.initial)[-1]
        self._first_beliefs = np.zeros((process.n, 1))
        _beliefs_of(self._initial[:, None].copy(), *self._emissions, self._first_beliefs)
        self.states = np.zeros(setting.episodes, np.int64)
        self.filter = np.zeros((len(chain.good), setting.episodes))
        self._work = np.zeros((len(chain.good) + 1, setting.episodes))

    def reset(self, positions: Words, which: Which, held_out: Ints | None) -> None:
        possible = np.flatnonzero(self._initial)
        ends = np.cumsum(self._initial[possible])[:-1]
        self.states[which] = possible[np.searchsorted(ends, take_uniforms(positions, 1)[:, 0], "right")]
        self.filter[:, which], self.belief[:, which] = self._initial[:, None], self._first_beliefs
        self.good[:, which] = first_states(positions, self._good[self.states[which]].T)
        self.positions[which] = positions

    @property
    def summary(self) -> Floats:
        return self.filter.T

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        seen = np.empty(channels.shape, np.bool_)
        by_episode = len(self.states), -1
        chosen, readings = channels.reshape(by_episode), seen.reshape(by_episode)
        _sense(
            self.good,
            self.belief,
            self.positions,
            self.rates,
            self.sensing_error,
            chosen,
            readings,
            self.rewards,
        )
        _condition(self.filter, self._good, self.sensing_error, chosen, readings, self._work)
        _predict(self.filter, *self._moves, self._work)
        _beliefs_of(self.filter, *self._emissions, self.belief)
        _move(self.states, self.good, self.positions, self._first_move, *self._moves[1:], self._good)
        return self.belief.astype(np.float32).reshape(self._beliefs_shape).T, seen


@lean_kernel
def _sense(
    good: Bits,
    belief: Floats,
    positions: Words,
    rates: Floats,
    sensing_error: float,
    channels: Ints,
    seen: Bools,
    rewards: Floats,
) -> None:
    for e in range(len(channels)):
        realised = expected = 0.0
        for at in range(channels.shape[1]):
            channel = channels[e, at]
            missed = draw(skip(positions[e], len(good) + channel)) < sensing_error * SCALE
            seen[e, at] = good[channel, e] != 0 and not missed
            realised += rates[channel] * seen[e, at]
            expected += rates[channel] * belief[channel, e] * (1.0 - sensing_error)
        rewards[0, e], rewards[1, e] = realised, expected


@lean_kernel
def _condition(
    chances: Floats, good: Floats, sensing_error: float, channels: Ints, seen: Bools, work: Floats
) -> None:
    """Bayes' rule, one reading at a time, so that a product of many cannot underflow."""
    states, episodes = chances.shape
    totals = work[states]
    for at in range(channels.shape[1]):
        totals[:] = 0.0
        for state in range(states):
            for e in range(episodes):
                reads_good = good[state, np.uint64(channels[e, at])] * (1.0 - sensing_error)
                work[state, e] = chances[state, e] * (reads_good if seen[e, at] else 1.0 - reads_good)
                totals[e] += work[state, e]
        for e in range(episodes):
            if not totals[e] > _NEGLIGIBLE:  # rounding has ruled the true state out, so start afresh
                totals[e] = 0.0
                for state in range(states):
                    reads_good = good[state, channels[e, at]] * (1.0 - sensing_error)
                    work[state, e] = (reads_good if seen[e, at] else 1.0 - reads_good) + _NEGLIGIBLE
                    totals[e] += work[state, e]
            totals[e] = 1.0 / totals[e]
        for state in range(states):
            for e in range(episodes):
                chance = work[state, e] * totals[e]
                chances[state, e] = chance if chance > _NEGLIGIBLE else 0.0


@lean_kernel
def _product(vectors: Floats, rows: Ints, columns: Ints, values: Floats, out: Floats) -> None:
    """Each episode's vector times a sparse matrix."""
    for row in range(len(out)):
        for e in range(out.shape[1]):
            out[row, e] = 0.0
    for entry in range(len(rows)):
        source, target, value = np.uint64(rows[entry]), np.uint64(columns[entry]), values[entry]
        for e in range(out.shape[1]):
            out[target, e] += vectors[source, e] * value


@lean_kernel
def _copy_chances(source: Floats, out: Floats) -> None:
    """Rounding may take a sum of chances just past 1."""
    for row in range(len(out)):
        for e in range(out.shape[1]):
            out[row, e] = min(source[row, e], 1.0)


@lean_kernel
def _predict(chances: Floats, origins: Ints, targets: Ints, values: Floats, work: Floats) -> None:
    _product(chances, origins, targets, values, work)
    _copy_chances(work, chances)


@lean_kernel
def _beliefs_of(chances: Floats, states: Ints, channels: Ints, values: Floats, belief: Floats) -> None:
    _product(chances, states, channels, values, belief)
    _copy_chances(belief, belief)


@lean_kernel
def _move(
    states: Ints,
    good: Bits,
    positions: Words,
    first_move: Ints,
    targets: Ints,
    chances: Floats,
    good_chance: Floats,
) -> None:
    """A slot owns 2N + 1 draws: N for the channels, N for sensing errors and one for the hidden state."""
    n = len(good)
    for e in range(len(states)):
        move, last = first_move[states[e]], first_move[states[e] + 1] - 1
        left = draw(skip(positions[e], 2 * n)) / SCALE - chances[move]
        while left >= 0.0 and move < last:
            move += 1
            left -= chances[move]
        states[e] = targets[move]
        for channel in range(n):
            good[channel, e] = draw(skip(positions[e], channel)) < good_chance[states[e], channel] * SCALE
        positions[e] = skip(positions[e], 2 * n + 1)
