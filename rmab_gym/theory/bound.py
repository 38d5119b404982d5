"""Upper bounds by relaxation: K channels are sensed only on average, or hidden states are revealed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import NotApplicable, real_number
from ..model.load import ScenarioLike, load_scenario
from ..model.scenario import Scenario
from .arm import SingleArm
from .arm_tables import ArmTables
from .solvers.beliefs import JointDynamics
from .solvers.iteration import iterate, share_of_a_slot


@dataclass(frozen=True)
class Bound:
    """No policy earns more than `value` over an infinite horizon. `subsidy` is the multiplier."""

    value: float
    subsidy: float


class Tangent(NamedTuple):
    value: float
    slope: float
    subsidy: float


def scenario_with_ceiling(source: ScenarioLike, what: str) -> Scenario:
    """The scenario with its usual view, since a ceiling does not depend on the view."""
    scenario = load_scenario(source)
    if not scenario.rules.solvable:
        raise NotApplicable(
            f"{what} holds only for channels with one fixed model, but this is the {scenario.track} track."
        )
    return scenario.replace(observation=None) if scenario.observation != "beliefs" else scenario


def lagrangian(scenario: Scenario, subsidy: float) -> Tangent:
    """The paper's G at this subsidy, with its slope to the right. Each of its values is an upper bound."""
    arms = SingleArm(scenario.p01, scenario.p11, subsidy, scenario.rates, scenario.discount)
    idle = (scenario.n - scenario.k) / share_of_a_slot(scenario.discount)
    value, passive = (
        arms.value(scenario.initial_belief).sum(),
        arms.passive_time(scenario.initial_belief).sum(),
    )
    return Tangent(float(value - subsidy * idle), float(passive - idle), subsidy)


def upper_bound(scenario: ScenarioLike, tol: float = 1e-9) -> Bound:
    """A bound on the optimum that is quick at any size.

    For independent channels it is the least Lagrangian bound: to within `tol` under perfect sensing, and
    exact if every channel is then negatively correlated. For a joint chain it is what an agent earns that
    is told the hidden state one slot late, and there is no subsidy.
    """
    scenario, tol = scenario_with_ceiling(scenario, "The upper bound"), real_number("tol", tol, 0)
    if scenario.track == "correlated":
        return Bound(_told_the_last_state(scenario), math.nan)
    perfect = _least_lagrangian(scenario, tol)
    return perfect if scenario.rules.plain else _with_sensing_errors(scenario, perfect)


def _with_sensing_errors(scenario: Scenario, perfect: Bound) -> Bound:
    """An agent with perfect sensing could add the errors itself, so its bound, scaled, holds too."""
    from scipy.optimize import minimize_scalar

    kept = 1 - scenario.sensing_error
    scaled, highest = Bound(kept * perfect.value, kept * perfect.subsidy), kept * float(scenario.rates.max())
    if not highest:
        return scaled
    found = minimize_scalar(
        ArmTables(scenario).relaxed, bounds=(0, highest), options={"xatol": 1e-5 * highest}
    )
    return min(scaled, Bound(float(found.fun), float(found.x)), key=lambda bound: bound.value)


def _told_the_last_state(scenario: Scenario) -> float:
    """Such an agent learns nothing by sensing, so it is myopic, and only the chain's own motion is left."""
    dynamics, discount = JointDynamics(scenario), scenario.discount
    earnings = dynamics.good * scenario.rates * (1 - scenario.sensing_error)

    def best_sum(expected: Floats) -> Floats:
        return np.asarray(np.sort(expected, axis=-1)[..., -scenario.k :].sum(axis=-1))

    rewards, values = best_sum(dynamics.moves @ earnings), np.zeros(len(earnings))
    reached = dynamics.start > 0
    while ((more := reached | (reached @ dynamics.moves > 0)) != reached).any():
        reached = more
    rewards[~reached] = 0  # under average reward the best class of states would count, even if never entered
    accuracy = 1e-10 * float(rewards.max())
    high = iterate(
        lambda h: rewards + discount * (dynamics.moves @ h), values, discount, accuracy, math.inf
    ).high
    if discount == 1:
        return float(high)
    return float(best_sum(dynamics.start @ earnings) + discount * (dynamics.start @ values + high)) * (
        1 + 1e-13
    )


def _least_lagrangian(scenario: Scenario, tol: float) -> Bound:
    """G is convex and piecewise linear.

    Tangents on both sides of its minimum meet below it, which gives the next subsidy to try and a proof of
    accuracy. Each try costs O(N), and a few dozen are enough.
    """
    if (scenario.p11 <= scenario.p01).all():
        tol = 0.0  # G has finitely many pieces, so the search lands on the corner
    left, right = lagrangian(scenario, 0.0), lagrangian(scenario, float(scenario.rates.max()))
    while left.slope < 0 < right.slope:
        width = right.subsidy - left.subsidy
        step = (left.value - right.value + right.slope * width) / (right.slope - left.slope)
        floor = left.value + left.slope * step
        if min(left, right).value - floor <= tol or not left.subsidy < left.subsidy + step < right.subsidy:
            break
        middle = lagrangian(scenario, left.subsidy + step)
        left, right = (middle, right) if middle.slope < 0 else (left, middle)
    best = min(left, right)
    return Bound(best.value, best.subsidy)
