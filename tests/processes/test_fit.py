"""Fitting two-state chains to a trace."""

import numpy as np
import pytest

from rmab_gym.processes.fit import fit_chains


def test_fit_recovers_chains_with_honest_errors_and_flags_longer_memory():
    random, states = np.random.default_rng(0), np.zeros((2000, 600), np.uint8)
    for slot in range(1, 2000):
        states[slot] = random.random(600) < np.where(states[slot - 1], 0.7, 0.2)
    fit = fit_chains(states)
    covered = [
        (abs(fit.p01 - 0.2) < 1.96 * fit.p01_error).mean(),
        (abs(fit.p11 - 0.7) < 1.96 * fit.p11_error).mean(),
    ]
    assert [*covered, (fit.p_value > 0.05).mean()] == pytest.approx([0.95] * 3, abs=0.025)
    period_four = fit_chains(np.tile(np.uint8([0, 0, 1, 1]), 100)[:, None])
    assert period_four.p_value < 1e-9 and period_four.bits_lost == pytest.approx([1], abs=0.01)


def test_fit_of_a_channel_that_is_never_good():
    fit = fit_chains(np.zeros((10, 1), np.uint8))
    assert (fit.p01, fit.p11, fit.p_value) == (0, 0, 1) and np.isnan(fit.p11_error)
