"""Learners from readings on the rings and chains, with random at 0 and the oracle at 1.

It resumes from results/ladder. Two of the chains are fresh draws, which no built-in scenario has.
"""

import json
from pathlib import Path

import numpy as np

import rmab_gym
from rmab_gym.model.ladder import hidden_chain

OUT = Path("results/ladder")
CORE = ["liu-zhao-7", "ring-16", "chain-16", "chain-64"]
WHOLE = ["liu-zhao-7", "slow-16", "ring-16", "chain-16", "chain-64", "chain-256", "fresh-16", "fresh-64"]
FRESH = {"fresh-16": hidden_chain(16, 8, 2, seed=7), "fresh-64": hidden_chain(64, 16, 3, seed=8)}


def entry(name: str) -> str:
    if name not in FRESH:
        return f'"{name}-readings"'
    chain = ", ".join(f"{key} = {json.dumps(value)}" for key, value in FRESH[name]["joint"].items())
    return f'{{ name = "{name}", observation = "readings", joint = {{ {chain} }} }}'


def cells(agents: list[str], names: list[str], out: Path) -> dict[str, dict[str, str]]:
    """For each agent and scenario, the median and then every seed."""
    out.mkdir(parents=True, exist_ok=True)
    (suite := out / "ladder.toml").write_text(
        f"episodes = 100\nscenarios = [{', '.join(map(entry, names))}]\n"
    )
    scores = rmab_gym.benchmark(agents, suite, out).scores("memory")
    return {
        agent: {
            name: f"**{np.median(runs):.2f}** " + " ".join(f"{run:.2f}" for run in runs)
            for name, runs in zip(names, scores[agent].T, strict=True)
        }
        for agent in agents
    }


def main() -> None:
    columns = cells(["ppo-recurrent", "fitted-whittle"], WHOLE, OUT)
    columns |= cells(["ppo", "ppo-stacked"], CORE, OUT / "core")
    print(
        f"| From readings | {' | '.join(f'`{agent}`' for agent in columns)} |\n|:--|{':--|' * len(columns)}"
    )
    for name in WHOLE:
        print(f"| `{name}` | {' | '.join(column.get(name, '') for column in columns.values())} |")


if __name__ == "__main__":
    main()
