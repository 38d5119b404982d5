"""The ladder's table in docs/agents.md: learners from readings, with random at 0 and the oracle at 1.

It resumes from results/ladder. Two of the chains are fresh draws, which no built-in scenario has.
"""

import json
from pathlib import Path

import numpy as np

import rmab_gym
from rmab_gym.model.ladder import hidden_chain

OUT = Path("results/ladder")
AGENTS = ["ppo-recurrent", "fitted-whittle", "ppo", "ppo-stacked"]
BUILT_IN = ["liu-zhao-7", "slow-16", "ring-16", "chain-16", "chain-64", "chain-256"]
FRESH = {"fresh-16": hidden_chain(16, 8, 2, seed=7), "fresh-64": hidden_chain(64, 16, 3, seed=8)}


def write_suite() -> Path:
    entries = [f'"{name}-readings"' for name in BUILT_IN]
    for name, keywords in FRESH.items():
        chain = ", ".join(f"{key} = {json.dumps(value)}" for key, value in keywords["joint"].items())
        entries.append(f'{{ name = "{name}", observation = "readings", joint = {{ {chain} }} }}')
    OUT.mkdir(parents=True, exist_ok=True)
    (path := OUT / "ladder.toml").write_text(f"episodes = 100\nscenarios = [{', '.join(entries)}]\n")
    return path


def main() -> None:
    board = rmab_gym.benchmark(AGENTS, write_suite(), OUT)
    scores = board.scores("memory")
    print(f"| From readings | {' | '.join(f'`{agent}`' for agent in AGENTS)} |\n|:--|{'--:|' * len(AGENTS)}")
    for column, name in enumerate(board.scenarios("memory")):
        runs = [scores[agent][:, column] for agent in AGENTS]
        cells = [f"{np.median(own):.2f} ({own.min():.2f} to {own.max():.2f})" for own in runs]
        print(f"| `{name.removesuffix('-readings')}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
