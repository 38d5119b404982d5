"""The Lagrangian upper bound: the optimum if K channels need only be sensed on average."""

from dataclasses import dataclass
from typing import NamedTuple

from ..base.errors import NotApplicable, real_number
from ..model.load import ScenarioLike, load_scenario
from ..model.scenario import Scenario
from .arm import SingleArm


@dataclass(frozen=True)
class Bound:
    """No policy earns more than `value` over an infinite horizon. `subsidy` is the multiplier."""

    value: float
    subsidy: float


class Tangent(NamedTuple):
    value: float
    slope: float
    subsidy: float


def known_scenario(source: ScenarioLike, what: str) -> Scenario:
    scenario = load_scenario(source)
    if not scenario.rules.solvable:
        raise NotApplicable(f"{what} holds only on the known track, but this is the {scenario.track} track.")
    return scenario


def share_of_a_slot(discount: float) -> float:
    """Dividing a steady amount per slot by this gives it in the score's unit: a total, or an average."""
    return 1 - discount if discount < 1 else 1.0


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
    """The least Lagrangian bound, to within `tol`; exact if every channel is negatively correlated.

    G is convex and piecewise linear. Tangents on both sides of its minimum meet below it, which gives
    the next subsidy to try and a proof of accuracy. Each try costs O(N), and a few dozen are enough.
    """
    scenario = known_scenario(scenario, "The Lagrangian bound")
    tol = real_number("tol", tol, 0)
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
