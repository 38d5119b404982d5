"""The index, the single arm and the Lagrangian bound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import hundredths, mixing, probabilities, scenarios, single_arm
from scipy.optimize import minimize_scalar

from rmab_gym import InputError, NotApplicable, Scenario, SingleArm, load_scenario, upper_bound, whittle_index

discounts = st.sampled_from([0.0, 0.5, 0.8])


@given(probabilities, probabilities, probabilities, discounts)
def test_at_the_index_sensing_and_resting_are_equally_good(belief, p01, p11, discount):
    index = whittle_index(belief, p01, p11, discount=discount)
    assert single_arm(belief, p01, p11, index, discount, 100)[2] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("belief", [0.3, 0.45, 0.49])
def test_index_after_a_long_wait(belief):
    index = whittle_index(belief, 0.01, 0.99, discount=0.95)
    assert single_arm(belief, 0.01, 0.99, index, 0.95)[2] == pytest.approx(0, abs=1e-8)


@given(probabilities, probabilities, st.sampled_from([0, 0.9, 1 - 1e-9, 1]))
def test_index_rises_with_the_belief(p01, p11, discount):
    index = whittle_index(np.linspace(0, 1, 1001), p01, p11, discount=discount)
    assert np.diff(index).min() > -1e-9
    assert (index[0], index[-1]) == (0, 1)


@given(hundredths, probabilities, probabilities)
def test_average_index_is_the_limit(belief, p01, p11):
    assert whittle_index(belief, p01, p11, discount=1 - 1e-9) == pytest.approx(
        whittle_index(belief, p01, p11), abs=1e-5
    )


def test_index_on_a_breakpoint_and_just_below_the_stationary_belief():
    assert whittle_index(0.32, 0.2, 0.8, discount=0.9) == pytest.approx(0.386282, abs=1e-6)
    assert whittle_index(0.5 + np.arange(-5, 6) * 6e-17, 0.2, 0.8) == pytest.approx(
        np.full(11, 5 / 7), abs=1e-12
    )


def test_index_broadcasts_and_scales_with_the_rate():
    beliefs, rates = np.linspace(0, 1, 300_000)[:, None], np.array([1, 2.5, 0])
    index = whittle_index(beliefs, 0.2, 0.8, rates)
    assert np.array_equal(index, whittle_index(beliefs, 0.2, 0.8) * rates)
    assert index[200_000, 0] == whittle_index(beliefs[200_000, 0], 0.2, 0.8)
    assert isinstance(whittle_index(0.3, 0.2, 0.8), float)
    assert whittle_index([], 0.2, 0.8).shape == (0,)


@pytest.mark.parametrize(
    "arguments", [(1.1, 0.2, 0.8), (0.5, np.nan, 0.8), ([0.1, 0.2], [0.1] * 3, 0.5), (0.5, 0.2, 0.8, -1)]
)
def test_index_refuses_bad_input(arguments):
    with pytest.raises(InputError):
        whittle_index(*arguments)


@given(probabilities, probabilities, probabilities, st.integers(-10, 110), discounts)
def test_value_and_passive_time(belief, p01, p11, percent, discount):
    subsidy = percent / 100 + 1e-4 * np.pi  # off the breakpoints, where the passive time jumps
    arm = SingleArm(p01, p11, 3 * subsidy, rate=3, discount=discount)
    value, passive, gain = single_arm(belief, p01, p11, subsidy, discount, 100)
    assert arm.value(belief) == pytest.approx(3 * value, abs=1e-7)
    assert arm.passive_time(belief) == pytest.approx(passive, abs=1e-7)
    assert (belief > arm.threshold) == (gain > 0)


@given(hundredths, probabilities, probabilities, st.integers(-10, 110))
def test_average_value_is_the_limit(belief, p01, p11, percent):
    subsidy, leak = percent / 100 + 1e-4 * np.pi, 1e-9
    arm, nearly = (SingleArm(p01, p11, subsidy, discount=discount) for discount in (1, 1 - leak))
    assert arm.value(belief) == pytest.approx(leak * nearly.value(belief), abs=1e-5)
    assert arm.passive_time(belief) == pytest.approx(leak * nearly.passive_time(belief), abs=1e-5)


@given(mixing, mixing, hundredths)
def test_average_value(p01, p11, subsidy):
    value = single_arm(0.5, p01, p11, subsidy, 1 - 1e-6, 60)[0]
    assert SingleArm(p01, p11, subsidy).value(0.5) == pytest.approx(1e-6 * value, abs=3e-5)


@given(scenarios(mixing, most=3, discounts=[0.5, 0.8]))
def test_bound_is_the_least_lagrangian(s):
    def lagrangian(subsidy):
        arms = zip(s.initial_belief, s.p01, s.p11, s.rates, strict=True)
        values = [
            r * single_arm(b, up, stay, subsidy / r, s.discount, 36)[0] if r else subsidy / (1 - s.discount)
            for b, up, stay, r in arms
        ]
        return sum(values) - subsidy * (s.n - s.k) / (1 - s.discount)

    bound = upper_bound(s)
    assert bound.value == pytest.approx(lagrangian(bound.subsidy), abs=1e-7)
    assert bound.value <= minimize_scalar(lagrangian, bounds=(0, 2.5), options={"maxiter": 12}).fun + 1e-7


def test_bound_has_the_accuracy_asked_for():
    exact = upper_bound("mixed-32", tol=0).value
    assert exact < upper_bound("mixed-32", tol=0.05).value <= exact + 0.05
    assert upper_bound("liu-zhao-7", tol=0.1) == upper_bound("liu-zhao-7", tol=0)  # all negatively correlated


def test_bound_in_degenerate_cases():
    assert upper_bound(Scenario([0.2, 0.6], [0.8, 0.4], k=2)).value == pytest.approx(1.0)
    assert upper_bound(Scenario([0.2, 0.6], [0.8, 0.4], rates=0)).value == 0
    nearly = upper_bound(load_scenario("whittle-trap", discount=1 - 1e-9)).value
    assert 1e-9 * nearly == pytest.approx(0.264245, abs=1e-5)


@pytest.mark.parametrize("name", ["unknown-8", "drift-swap", "trace-example"])
def test_no_bound_where_it_does_not_hold(name):
    with pytest.raises(NotApplicable, match="one fixed model"):
        upper_bound(name)
