"""The random streams, by statistics."""

import numpy as np
from scipy import stats

from rmab_gym.base.streams import STRIDE, Purpose, starts_under_seed, take_uniforms


def test_uniforms_are_independent_across_draws_episodes_seeds_and_purposes():
    def digits(seed, purpose):
        return (16 * take_uniforms(starts_under_seed(seed, np.arange(1000), purpose), 200)).astype(int)

    base = digits(0, Purpose.EVALUATION)
    pairs = [(base[::2], base[1::2]), (base[:, ::2], base[:, 1::2]), (base, digits(1, Purpose.EVALUATION))]
    pairs += [(base[1:], digits(1, Purpose.EVALUATION)[:-1])]
    pairs += [(base, digits(0, purpose)) for purpose in (Purpose.TRAINING, Purpose.AGENT, Purpose.VALIDATION)]
    for first, second in pairs:
        assert stats.chisquare(np.bincount((16 * first + second).ravel())).pvalue > 1e-3


def test_purposes_own_separate_quarters_of_the_counters():
    inverse = pow(int(STRIDE), -1, 2**64)
    for purpose in Purpose:
        counters = [
            int(position) * inverse % 2**64 for position in starts_under_seed(2**80, np.arange(500), purpose)
        ]
        assert {counter >> 61 for counter in counters} == {2 * purpose}
