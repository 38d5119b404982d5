"""A batch of episodes of any track. The environments and the harness are thin layers over it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Bits, Bools, Floats, Ints, Observations, Words
from ..base.errors import InputError
from ..base.streams import take_uniforms
from ..model.scenario import Scenario
from ..processes import dynamics
from ..processes.belief import stationary
from ..views import history

MAX_CELLS = 50_000_000  # parallel episodes times channels
_BOOL, _FLOAT32 = np.dtype(np.bool_), np.dtype(np.float32)  # ready-made, as a step is a microsecond


def first_states(positions: Words, belief: Floats) -> Bits:
    """Draw the states of slot 0, shaped (channels, episodes), from beliefs that broadcast to that."""
    return np.ascontiguousarray(belief > take_uniforms(positions, len(belief)).T).view(np.uint8)


class Simulator:
    """The hidden states and true beliefs of parallel episodes, and what the track shows of them.

    After `step`, the buffer `rewards` holds the realised and the expected reward of each episode.
    """

    def __init__(self, scenario: Scenario, episodes: int, single: bool = False) -> None:
        n = scenario.n
        if episodes * n > MAX_CELLS:
            raise InputError(
                f"{episodes:,} parallel episodes of {n:,} channels are over the limit of {MAX_CELLS:,} "
                f"channels in all. Use at most {MAX_CELLS // n:,} at a time."
            )
        self.scenario = scenario
        self.good = np.zeros((n, episodes), np.uint8)
        self.belief = np.zeros((n, episodes))
        self.positions = np.zeros(episodes, np.uint64)
        self.rewards = np.zeros((2, episodes))
        self._rates = scenario.rates.copy()
        self._stated = np.zeros((2, n)) if scenario.prior else np.stack([scenario.p01, scenario.p11])
        self.model = np.zeros((2, n, episodes)) if scenario.hides_model else self._stated
        self._single = single
        self._seen_shape = scenario.k if single else (episodes, scenario.k)
        self._beliefs_shape = n if single else (n, episodes)
        self._plain = not (scenario.hides_model or scenario.trace)
        if scenario.prior:
            self._history = np.zeros((episodes, n, len(history.FIELDS)))
        if scenario.changes:
            self._stale_belief = np.zeros((n, episodes))
        # Slots since the start, or on a trace the row.
        self._clock = np.zeros(episodes, np.int64)

    def reset(self, positions: Words, which: Ints | slice = slice(None), rows: Ints | None = None) -> None:
        """Start the episodes `which` at these positions of the random stream.

        A trace starts at `rows`, or else anywhere in its training part.
        """
        scenario, positions = self.scenario, positions.copy()
        self._clock[which] = 0
        if prior := scenario.prior:
            p01, p11 = (
                low + (high - low) * take_uniforms(positions, scenario.n).T
                for low, high in (prior.p01, prior.p11)
            )
            self.model[:, :, which] = p01, p11
            self._history[which] = history.NEVER_SEEN
            belief = stationary(p01, p11)
        else:
            belief = scenario.initial_belief[:, None]
        self.belief[:, which] = belief
        self.good[:, which] = first_states(positions, belief)
        if scenario.changes:
            self.model[:, :, which] = self._stated[:, :, None]
            self._stale_belief[:, which] = belief
        if trace := scenario.trace:
            starts = trace.split - scenario.horizon + 1
            self._clock[which] = take_uniforms(positions, 1)[:, 0] * starts if rows is None else rows
        self.positions[which] = positions
        self._follow_clock()

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        """Sense `channels`, which must be valid, and return new arrays of observations and readings.

        All three have a row per episode, unless the simulator is of a `single` one.
        """
        scenario, single = self.scenario, self._single
        seen, beliefs = np.empty(self._seen_shape, _BOOL), np.empty(self._beliefs_shape, _FLOAT32)
        dynamics.step(
            self.good, self.belief, self.positions, self.model, self._rates, scenario.sensing_error,
            channels, seen, self.rewards, beliefs,
        )  # fmt: skip
        if self._plain:
            return beliefs if single else beliefs.T, seen
        self._clock += 1
        self._follow_clock()
        readings = np.atleast_2d(channels, seen)
        if scenario.changes:
            unused = beliefs.reshape(self.belief.shape)
            dynamics.follow(
                self._stale_belief, self._stated, scenario.sensing_error, readings[0], readings[1], unused
            )
        if scenario.prior:
            history.record(self._history, *readings)
        observations = self.observe(np.float32)
        return observations[0] if single else observations, seen

    def _follow_clock(self) -> None:
        if trace := self.scenario.trace:
            self.good[:] = trace.states.take(self._clock, axis=0, mode="clip").T
        for change in self.scenario.changes:
            due = self._clock == change.slot - 1
            if due.any():
                self.model[0][:, due], self.model[1][:, due] = change.p01[:, None], change.p11[:, None]

    def observe(self, dtype: type[np.floating[Any]]) -> NDArray[Any]:
        """A new array of what the track shows, with a row per episode."""
        if self.scenario.prior:
            return self._history.reshape(len(self._history), -1).astype(dtype)
        return (self._stale_belief if self.scenario.changes else self.belief).T.astype(dtype, order="C")

    def reveal(self) -> Floats:
        """For oracles: the true belief, p01 and p11, shaped (episodes, channels, 3)."""
        return np.stack([self.belief.T, self.model[0].T, self.model[1].T], axis=2)
