"""Counter-based random numbers: any draw of any episode can be computed on its own.

Draw number c is the SplitMix64 output for the counter c. An episode owns a
run of consecutive counters that starts at a hash of its seed and number. The top two bits of a
counter say what the run is for, so training, evaluation and agents can never share a draw.
"""

import enum

import numpy as np

from .arrays import Floats, Ints, Words
from .compiled import inner, kernel

# A position is a counter times STRIDE, so that moving on costs an addition and no multiplication.
STRIDE = np.uint64(0x9E3779B97F4A7C15)
SCALE = 2.0**53


class Purpose(enum.IntEnum):
    TRAINING = 0
    EVALUATION = 1
    AGENT = 2
    VALIDATION = 3  # learning curves


@inner
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner
def skip(position: np.uint64, draws: int) -> np.uint64:
    return position + np.uint64(draws) * STRIDE


@inner
def draw(position: np.uint64) -> np.int64:
    """A uniform integer below SCALE. An event of chance p is `draw < p * SCALE`."""
    return np.int64(_mix(position) >> np.uint64(11))


def seed_key(seed: int | np.random.Generator | None) -> np.uint64:
    """64 well-mixed bits from a seed of any size."""
    return np.random.default_rng(seed).integers(2**64, dtype=np.uint64)


def spread_seeds(source: np.random.SeedSequence, count: int) -> list[int]:
    """Seeds for parallel environments. With the usual seed + i, runs 0 and 1 would share nearly all."""
    return [int(seed) for seed in source.generate_state(count, np.uint64)]


@kernel
def episode_starts(keys: Words, episodes: Ints, purpose: int) -> Words:
    """The first position of episode `episodes[e]` under the seed with key `keys[e]`."""
    positions = np.empty(len(keys), np.uint64)
    for e in range(len(keys)):
        hashed = _mix(skip(_mix(skip(keys[e], purpose)), episodes[e]))
        # Bit 61 stays clear, as room for the episode's own draws.
        positions[e] = ((hashed >> np.uint64(3)) | (np.uint64(purpose) << np.uint64(62))) * STRIDE
    return positions


@kernel
def take_uniforms(positions: Words, count: int) -> Floats:
    """The next `count` numbers in [0, 1) of every episode, shaped (episodes, count)."""
    uniforms = np.empty((len(positions), count))
    for e in range(len(positions)):
        position = positions[e]
        for at in range(count):
            uniforms[e, at] = draw(skip(position, at)) / SCALE
        positions[e] = skip(position, count)
    return uniforms


def starts_under_seed(seed: int, numbers: Ints, purpose: Purpose) -> Words:
    return episode_starts(np.full(len(numbers), seed_key(seed)), numbers, int(purpose))
