"""Slow methods that share no formula with the product, and random problems to try them on."""

import functools
import itertools
import math

import numpy as np
from hypothesis import strategies as st

from rmab_gym import Scenario

ENV = "rmab_gym:MultichannelAccess-v0"
ONE_OF_EACH_TRACK = ["liu-zhao-7", "liu-zhao-8", "unknown-8", "noisy-8", "trace-example", "drift-identical"]
ONE_OF_EACH_TRACK += ["chain-16-noisy", "ring-16-blocks-readings", "liu-zhao-7-readings", "redraw-fast"]

hundredths = st.integers(0, 100).map(lambda value: value / 100)
probabilities = st.one_of(hundredths, st.sampled_from([0.0, 1.0]))
mixing = st.integers(15, 85).map(lambda value: value / 100)


@st.composite
def scenarios(draw, chances=probabilities, most=4, discounts=(1.0, 0.9, 0.5), horizons=(1, 2, 3, 4)):
    n = draw(st.integers(1, most))
    kinds = draw(
        st.lists(st.tuples(chances, chances, st.sampled_from([1.0, 0.6, 2.5, 0.0])), min_size=1, max_size=n)
    )
    p01, p11, rates = zip(*(kinds * n)[:n], strict=True)  # repeats give identical channels
    return Scenario(
        p01,
        p11,
        rates,
        draw(st.integers(1, n)),
        draw(st.sampled_from(discounts)),
        draw(st.sampled_from(horizons)),
        draw(st.lists(probabilities, min_size=n, max_size=n)),
    )


def single_arm(belief, p01, p11, subsidy, discount, ages=400):
    """Policy iteration on the chain of beliefs: the value, the passive time and the gain from sensing."""
    chain = np.empty((3, ages))
    chain[:, 0] = p01, p11, belief
    for age in range(1, ages):
        chain[:, age] = chain[:, age - 1] * p11 + (1 - chain[:, age - 1]) * p01
    chain, size = chain.ravel(), 3 * ages
    following = np.arange(1, size + 1)
    following[ages - 1 :: ages] -= 2  # two back, which also suits a channel that alternates
    rest, sense = np.eye(size)[following], np.zeros((size, size))
    sense[:, 0], sense[:, ages] = 1 - chain, chain
    active = chain > subsidy
    while True:
        system = np.eye(size) - discount * np.where(active[:, None], sense, rest)
        value, passive = np.linalg.solve(
            system, np.column_stack([np.where(active, chain, subsidy), ~active])
        ).T
        gain = chain - subsidy + discount * (sense - rest) @ value
        improved = np.where(np.abs(gain) < 1e-11 / (1 - discount), active, gain > 0)
        if (improved == active).all():
            return value[2 * ages], passive[2 * ages], gain[2 * ages]
        active = improved


def enumerated_value(scenario, policy=None):
    """The score over the horizon by listing every outcome: the optimum, or that of `policy(beliefs)`."""
    s = scenario

    @functools.cache
    def value(beliefs, slots):
        if not slots:
            return 0.0
        choices = [policy(np.array(beliefs))] if policy else itertools.combinations(range(s.n), s.k)
        return max(sum(outcomes(beliefs, choice, slots)) for choice in choices)

    def outcomes(beliefs, choice, slots):
        for readings in itertools.product((0, 1), repeat=s.k):
            known = dict(zip(choice, readings, strict=True))
            chance = math.prod(beliefs[i] if good else 1 - beliefs[i] for i, good in known.items())
            later = tuple(s.p01[i] + known.get(i, beliefs[i]) * (s.p11[i] - s.p01[i]) for i in range(s.n))
            if chance > 0:
                yield chance * (
                    sum(s.rates[i] * good for i, good in known.items()) + s.discount * value(later, slots - 1)
                )

    return value(tuple(s.initial_belief), s.horizon) / (s.horizon if s.discount == 1 else 1)


def near(result, value, slack=1e-9):
    """Within about four standard errors."""
    return abs(result.mean - value) <= 2 * result.half_width + slack
