"""The dynamics of independent channels, for a batch of episodes.

Arrays of state are shaped (channels, episodes), so that inner loops run over episodes and compile to
vector instructions. `model` holds p01 and p11, shaped (2, channels), or (2, channels, episodes) where
episodes differ. Nothing here checks its arguments: callers do.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..base.arrays import Bits, Bools, Floats, Ints, Observations, Words
from ..base.compiled import lean_kernel
from ..base.streams import SCALE, draw, skip
from .belief import advance, posterior


def _at(parameter: Any, e: int) -> float:
    """A parameter's value in episode `e`, whether it is one number or one per episode."""
    return float(parameter[e] if np.ndim(parameter) else parameter)


@overload(_at)
def _compile_at(parameter, e):  # type: ignore[no-untyped-def]
    if isinstance(parameter, types.Array):
        return lambda parameter, e: parameter[e]
    return lambda parameter, e: parameter


@lean_kernel
def move(good: Bits, positions: Words, model: Floats, channels: Ints | None) -> None:
    """Draw the next states. The rows of `good` are `channels`, or all channels if that is None.

    A slot owns 2N draws: N for this and N for sensing errors.
    """
    n, episodes = model.shape[1], len(positions)
    for row in range(len(good)):
        channel = channels[row] if channels is not None else row
        p01, p11 = model[0, channel], model[1, channel]
        for e in range(episodes):
            # Written as a sum so that the conversions to integers move out of the loop.
            if_bad = np.int64(_at(p01, e) * SCALE)
            bonus = np.int64(_at(p11, e) * SCALE) - if_bad
            good[row, e] = draw(skip(positions[e], channel)) - if_bad < (bonus if good[row, e] else 0)
    for e in range(episodes):
        positions[e] = skip(positions[e], 2 * n)


@lean_kernel
def _propagate(belief: Floats, model: Floats, observations: Observations) -> None:
    """Carry the beliefs over to the next slot, and copy them to `observations`."""
    n, episodes = belief.shape
    for channel in range(n):
        p01, p11 = model[0, channel], model[1, channel]
        for e in range(episodes):
            later = advance(belief[channel, e], _at(p01, e), _at(p11, e))
            belief[channel, e] = observations[channel, e] = later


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
    for at in range(channels.shape[1]):
        for e in range(len(channels)):
            channel = np.uint64(channels[e, at])  # an unsigned index skips the check for wrapping
            reading, before, rate = good[channel, e] != 0, belief[channel, e], rates[channel]
            if sensing_error > 0.0:
                reading &= draw(skip(positions[e], len(good) + channels[e, at])) >= sensing_error * SCALE
            realised, expected = rate * reading, rate * before * (1.0 - sensing_error)
            if at:
                realised, expected = rewards[0, e] + realised, rewards[1, e] + expected
            seen[e, at], rewards[0, e], rewards[1, e] = reading, realised, expected
            belief[channel, e] = posterior(before, reading, sensing_error)


@lean_kernel
def follow(
    belief: Floats,
    model: Floats,
    sensing_error: float,
    channels: Ints,
    seen: Bools,
    observations: Observations,
) -> None:
    """Update beliefs that are held under another model than the true one."""
    by_episode = len(belief[0]), channels.shape[-1]
    chosen, readings = channels.reshape(by_episode), seen.reshape(by_episode)
    for at in range(chosen.shape[1]):
        for e in range(len(chosen)):
            channel = np.uint64(chosen[e, at])
            belief[channel, e] = posterior(belief[channel, e], readings[e, at], sensing_error)
    _propagate(belief, model, observations.reshape(belief.shape))


@lean_kernel
def step(
    good: Bits,
    belief: Floats,
    positions: Words,
    model: Floats,
    rates: Floats,
    sensing_error: float,
    channels: Ints,
    seen: Bools,
    rewards: Floats,
    observations: Observations,
) -> None:
    """One slot: sense `channels`, shaped (episodes, K), then move on.

    Fills `seen`, `observations` and `rewards`, whose two rows are the realised and the expected reward.
    A single episode may leave out the episode axis of `channels`, `seen` and `observations`.
    """
    by_episode = len(positions), channels.shape[-1]
    chosen, readings = channels.reshape(by_episode), seen.reshape(by_episode)
    if sensing_error == 0.0:  # given a constant, the compiler drops the branches for errors
        _sense(good, belief, positions, rates, 0.0, chosen, readings, rewards)
    else:
        _sense(good, belief, positions, rates, sensing_error, chosen, readings, rewards)
    _propagate(belief, model, observations.reshape(belief.shape))
    move(good, positions, model, None)
