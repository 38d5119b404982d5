"""Adding rewards up to scores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Words
from ..base.streams import Purpose, starts_under_seed
from ..model.scenario import Scenario


@dataclass(frozen=True)
class Episodes:
    """Some numbered episodes of a scenario under a seed."""

    scenario: Scenario
    numbers: slice
    seed: int
    purpose: Purpose
    curve: bool = False  # whether each slot's reward is wanted

    @property
    def size(self) -> int:
        return int(self.numbers.stop - self.numbers.start)

    @property
    def held_out(self) -> Ints | None:
        """As `Channels.reset` takes it."""
        is_evaluation = self.purpose == Purpose.EVALUATION
        return np.arange(self.numbers.start, self.numbers.stop) if is_evaluation else None

    def positions(self) -> Words:
        return starts_under_seed(self.seed, self.numbers, self.purpose)


class Scores(NamedTuple):
    """Of each episode, by realised and by expected reward; and the mean of each slot, if it was wanted."""

    realised: Floats
    expected: Floats
    curve: Floats | None


class Tally:
    """The running totals of a batch of episodes."""

    _BLOCK = 2**16  # slots whose weights are held at once

    def __init__(self, episodes: Episodes) -> None:
        self._scenario, self.slots = episodes.scenario, 0
        self.returns = np.zeros((2, episodes.size))  # realised and expected
        self.curve = np.zeros(episodes.scenario.horizon if episodes.curve else 0)

    def weights(self, slots: slice) -> Floats:
        return np.power(
            self._scenario.discount, np.arange(slots.start, min(slots.stop, self._scenario.horizon))
        )

    def add(self, rewards: Floats) -> None:
        """The next slot's rewards, shaped as `returns`."""
        if self.slots % self._BLOCK == 0:
            self._weights = self.weights(slice(self.slots, self.slots + self._BLOCK))
        self.returns += self._weights[self.slots % self._BLOCK] * rewards
        if len(self.curve):
            self.curve[self.slots] = rewards[1].sum()
        self.slots += 1

    def include(self, part: "Tally", numbers: slice) -> None:
        self.returns[:, numbers] = part.returns
        self.curve += part.curve

    def scores(self) -> Scores:
        realised, expected = self.returns / (self._scenario.horizon if self._scenario.discount == 1 else 1)
        return Scores(realised, expected, self.curve / len(expected) if len(self.curve) else None)
