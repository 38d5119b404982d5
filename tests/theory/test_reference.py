"""Against values from an independent solver; reference.json states its method."""

import json
from pathlib import Path

import pytest
from oracles import near

from rmab_gym import Scenario, evaluate, load_scenario, solve, upper_bound, whittle_index

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def scenario_of(case, **overrides):
    keywords = {
        key: case[key] for key in ("p01", "p11", "k", "discount", "initial_belief") if key in case
    } | overrides
    return load_scenario(case["scenario"], **keywords) if "scenario" in case else Scenario(**keywords)


@pytest.mark.parametrize("case", REFERENCE["whittle_index"])
def test_index(case):
    index = whittle_index(case["belief"], case["p01"], case["p11"], discount=case["discount"])
    assert index == pytest.approx(case["index"], abs=case["tolerance"])


@pytest.mark.parametrize("case", REFERENCE["upper_bound"])
def test_bound(case):
    assert upper_bound(scenario_of(case)).value == pytest.approx(case["value"], abs=case["tolerance"])


@pytest.mark.parametrize("case", REFERENCE["infinite_horizon"])
def test_optimum_and_whittle(case):
    scenario, tolerance = scenario_of(case), case["tolerance"]
    solution = solve(scenario, tolerance)
    assert solution.converged
    assert solution.lower - tolerance <= case["optimum"] <= solution.upper + tolerance
    if "whittle" in case:
        long = {"horizon": 100_000} if scenario.discount == 1 else {}
        result = evaluate("whittle", scenario.replace(**long), 64 if long else 50_000)
        assert near(result, case["whittle"], 2e-5)


def test_finite_horizon_where_myopic_is_not_optimal():
    (case,) = REFERENCE["finite_horizon"]
    scenario = scenario_of(case, horizon=case["slots"])
    assert 4 * solve(scenario, finite=True).lower == pytest.approx(case["optimal_total"], abs=1e-10)
    assert near(evaluate("myopic", scenario, 400_000), case["myopic_total"] / 4)


@pytest.mark.parametrize("case", REFERENCE["simulated"])
def test_simulated_scores(case):
    for agent in ("whittle", "myopic"):
        if expected := case.get(f"{agent}_per_slot"):
            result = evaluate(agent, scenario_of(case, horizon=case["slots"]), 20_000)
            assert result.mean == pytest.approx(expected, abs=case["tolerance"])
