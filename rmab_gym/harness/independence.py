"""The rule that episodes are independent: what an agent does in one may not depend on any other."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.meter import current_meter
from .agent import Agent, Batch
from .copying import copy_of, parts_of
from .generators import Draws, is_generator, seed_generators
from .rollout import play, usual_batch_size
from .tally import Episodes

_MOST_WATCHED = 8  # episodes that are replayed beside different others
_TRIALS = 4  # of that replay, as an agent's draws may come out alike by chance in one
_LONE_SLOTS, _FEWEST_LONE, _MOST_LONE = 48_000, 24, 200  # of the episodes that are played alone
_FALSE_ALARMS = 1e-5  # the chance that a job fails an agent whose draws alone made the difference


class _Replay(NamedTuple):
    returns: Floats
    draws: Draws


def plays_independently(fresh: Agent, episodes: Episodes, returns: Floats) -> bool:
    """`fresh` is a copy of the agent from before it played `episodes` and earned the plain `returns`.

    It passes if the last episodes come out the same in a small batch and alone. If not, rounding or its own
    draws may be the cause. It fails if they cannot be, or if it scores clearly otherwise alone.
    """
    plain = replace(episodes, guide=None, curve=False)
    count = max(1, min(_MOST_WATCHED, episodes.size // 2, usual_batch_size(fresh, episodes.scenario) // 2))
    last = np.arange(episodes.size)[-2 * count :]  # which earlier ones could have helped most
    if all(np.array_equal(_replay(fresh, plain, some).returns, returns[some]) for some in (last, last[-1:])):
        return True
    first, again = (_replay(fresh, plain, last, follow=True) for _ in range(2))
    is_repeatable = np.array_equal(first.returns, again.returns)
    if not is_repeatable and first.draws.are_none:  # so it remembers, in a place that copies share
        return False
    if is_repeatable and all(_others_matter(fresh, plain, last, seed) for seed in range(_TRIALS)):
        return False
    return _scores_alike_alone(fresh, plain, returns, shares_luck=is_repeatable and first.draws.has_others)


def _replay(fresh: Agent, episodes: Episodes, numbers: Ints, seed: int = 0, follow: bool = False) -> _Replay:
    """A copy plays these episodes as one batch. Its generators are seeded before and after its `reset`."""
    agent, draws, meter = copy_of(fresh), Draws(), current_meter()
    own_reset, steps_before = agent.reset, meter.read()

    def start_drawing() -> None:
        draws.generators = list(parts_of(agent, is_generator))
        seed_generators(draws.generators, seed)
        draws.note()

    def reset(batch: Batch) -> None:
        with draws.not_reading_code():
            own_reset(batch)
            start_drawing()

    start_drawing()
    agent.reset = reset  # type: ignore[method-assign]
    chosen = replace(
        episodes, numbers=slice(0, len(numbers)), order=numbers, watch=draws.note if follow else None
    )
    with draws.reading_code() if follow else contextlib.nullcontext():
        returns = play(agent, chosen, len(numbers)).expected
    draws.has_others |= meter.read() != steps_before  # an environment of its own is a generator too
    return _Replay(returns, draws)


def _others_matter(fresh: Agent, episodes: Episodes, numbers: Ints, seed: int) -> bool:
    """Does the second half of this batch change with the first, though the agent makes the same draws?"""
    half = len(numbers) // 2
    beside_twins = np.concatenate([np.full(half, numbers[-1]), numbers[half:]])
    one, other = (_replay(fresh, episodes, batch, seed, follow=True) for batch in (numbers, beside_twins))
    drew_alike = one.draws.states == other.draws.states and not one.draws.has_others
    return drew_alike and not np.array_equal(one.returns[half:], other.returns[half:])


def _scores_alike_alone(fresh: Agent, episodes: Episodes, returns: Floats, shares_luck: bool) -> bool:
    """A paired t-test. Under the rule the differences are symmetric, for which it errs on the safe side.

    An agent that seeds itself as it plays makes the same draws in each lone episode: it `shares_luck`.
    """
    from scipy.special import stdtrit

    affordable = int(np.clip(_LONE_SLOTS // episodes.scenario.horizon, _FEWEST_LONE, _MOST_LONE))
    numbers = np.arange(episodes.size)[-affordable:]
    alone = [_replay(fresh, episodes, number[None], seed=int(number)).returns for number in numbers]
    losses = returns[numbers] - np.concatenate(alone)
    error = losses.std(ddof=1) / (1 if shares_luck else np.sqrt(len(losses)))
    return bool(abs(losses.mean()) <= stdtrit(len(losses) - 1, 1 - _FALSE_ALARMS / 2) * error + 1e-9)
