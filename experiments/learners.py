"""Learners where no suite has them: across sizes, and on random instances where Whittle is worst."""

import functools
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from rmab_gym import Scenario, evaluate, load_scenario, solve, train

SEEDS = range(5)
CLOSED = "share of the gap closed"


def row(agent: str, where: str, measure: str, values: Iterable[float]) -> None:
    values = list(values)
    each = ", ".join(f"{value:.4f}" for value in values) if len(values) > 1 else ""
    print(f"| `{agent}` | {where} | {measure} | {np.median(values):.4f} | {each} |", flush=True)


def other_instances() -> list[Scenario]:
    """For 3, 4 and 5 channels, the one of 200 random draws on which Whittle is furthest from optimal."""

    def whittles_share(scenario: Scenario) -> float:
        return (
            evaluate("whittle", scenario, 50, seed=1).mean / solve(scenario, 1e-3, max_memory_gb=0.01).lower
        )

    random, found = np.random.default_rng(0), []
    for n in (3, 4, 5):
        draws = random.uniform(0.05, 0.95, (200, 2, n)).round(2)
        scenarios = [Scenario(p01, p11, ((1 + p01 - p11) / p01 / 4).round(2)) for p01, p11 in draws]
        found.append(min(scenarios, key=whittles_share))
    return found


def trained_score(agent: str, scenario: Scenario, tested_on: Scenario, episodes: int, seed: int) -> float:
    return evaluate(train(agent, scenario, seed=seed).agent, tested_on, episodes).mean


def main() -> None:
    print("| Agent | Scenario | Measure | Median | Seeds 0 to 4 |\n|:--|:--|:--|--:|:--|")
    with ProcessPoolExecutor() as pool:
        small, large = load_scenario("mixed-32"), load_scenario("mixed-1024")
        scores = np.array(
            list(pool.map(functools.partial(trained_score, "ppo-index", small, large, 10), SEEDS))
        )
        row(
            "ppo-index",
            "`mixed-1024`, trained on `mixed-32`",
            "score / Whittle's",
            scores / evaluate("whittle", large, 10).mean,
        )
        for scenario in other_instances():
            whittle, best = (evaluate(agent, scenario).mean for agent in ("whittle", "exact-dp"))
            scores = np.array(
                list(pool.map(functools.partial(trained_score, "ppo", scenario, scenario, 1000), SEEDS))
            )
            row(
                "ppo",
                f"random, N = {scenario.n}, gap {1 - whittle / best:.1%}",
                CLOSED,
                (scores - whittle) / (best - whittle),
            )


if __name__ == "__main__":
    main()
