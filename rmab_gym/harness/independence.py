"""The rule that episodes are independent: what an agent does in one may not depend on any other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from .agent import Agent
from .copying import copy_of
from .generators import digest_of_states, held_generators, seed_generators
from .rollout import play, usual_batch_size
from .tally import Episodes

_MOST_WATCHED = 8  # episodes that are played in two companies
_LONE_SLOTS, _FEWEST_LONE, _MOST_LONE = 64_000, 24, 200  # of the episodes that are then played alone
_FALSE_ALARMS = 1e-5  # the chance that a job fails an agent whose draws alone made the difference


def plays_independently(fresh: Agent, used: Agent, episodes: Episodes, returns: Floats) -> bool:
    """`used` has played `episodes` and earned the plain `returns`. `fresh` is its copy from before.

    Some episodes are played in two companies of one size, with all generators seeded alike. If they come
    out the same, the agent passes. If they differ though it made the same draws, it fails. Otherwise chance
    may be the cause, and it fails only if it scores clearly otherwise when each episode is played alone.
    """
    plain = replace(episodes, guide=None, curve=False)
    count = max(1, min(_MOST_WATCHED, episodes.size // 2, usual_batch_size(used, episodes.scenario) // 2))
    watched = np.arange(count, 2 * count)
    among_others, among_twins = np.arange(2 * count), np.tile(watched, 2)
    first = _returns(copy_of(fresh), plain, among_others)[count:]
    if np.array_equal(first, _returns(used, plain, among_twins)[count:]):
        return True
    again, draws = _returns_and_draws(copy_of(fresh), plain, among_others)
    moved, draws_when_moved = _returns_and_draws(copy_of(fresh), plain, among_twins)
    is_repeatable = np.array_equal(first, again[count:])
    if is_repeatable and draws == draws_when_moved and not np.array_equal(first, moved[count:]):
        return False
    return _scores_alike_alone(fresh, plain, returns)


def _returns(agent: Agent, episodes: Episodes, numbers: Ints, seed: int = 0) -> Floats:
    """Of these episodes, played as one batch."""
    seed_generators(held_generators(agent), seed)
    return play(
        agent, replace(episodes, numbers=slice(0, len(numbers)), order=numbers), len(numbers)
    ).expected


def _returns_and_draws(agent: Agent, episodes: Episodes, numbers: Ints) -> tuple[Floats, list[bytes]]:
    """With the state of the generators in each slot."""
    draws: list[bytes] = []
    generators: list[Any] = []

    def note_draws(*_: object) -> None:
        if not draws:  # only now, as `reset` may have made new ones
            generators.extend(held_generators(agent))
        draws.append(digest_of_states(generators))

    return _returns(agent, replace(episodes, watch=note_draws), numbers), draws


def _scores_alike_alone(fresh: Agent, episodes: Episodes, returns: Floats) -> bool:
    """A paired t-test. Under the rule the differences are symmetric, for which it errs on the safe side."""
    from scipy.special import stdtrit

    affordable = int(np.clip(_LONE_SLOTS // episodes.scenario.horizon, _FEWEST_LONE, _MOST_LONE))
    # The last episodes are those that earlier ones could have helped most.
    numbers = np.arange(episodes.size)[-affordable:]
    alone = [_returns(copy_of(fresh), episodes, number[None], seed=int(number)) for number in numbers]
    losses = returns[numbers] - np.concatenate(alone)
    error = losses.std(ddof=1) / np.sqrt(len(losses))
    return bool(abs(losses.mean()) <= stdtrit(len(losses) - 1, 1 - _FALSE_ALARMS / 2) * error + 1e-9)
