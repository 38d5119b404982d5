"""The speed table: `make speed`, on an idle machine. Every figure is a ratio within this one run."""

import contextlib
import io
import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

import rmab_gym
from rmab_gym.base.compiled import kernel
from rmab_gym.base.streams import STRIDE, draw
from rmab_gym.base.threads import thread_count

ENV = "rmab_gym:MultichannelAccess-v0"
SCENARIO = rmab_gym.load_scenario("liu-zhao-8", k=1, discount=1.0)
ENVS, ROUNDS = 1024, 9

Work = Callable[[], float]  # does something, and returns how many units that was


def rates(**works: Work) -> dict[str, float]:
    """Median units per second. Rounds alternate, so a slow spell of the machine hits all alike."""
    measured: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(1 + ROUNDS):
        for name, work in works.items():
            started = time.perf_counter()
            measured[name].append(work() / (time.perf_counter() - started))
    return {name: statistics.median(values[1:]) for name, values in measured.items()}


def single_steps(env: gym.Env[Any, Any]) -> Work:
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(20_000)]

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector_steps(envs: gym.vector.VectorEnv[Any, Any, Any]) -> Work:
    envs.reset(seed=0)
    actions = [envs.action_space.sample() for _ in range(50)] * 60

    def work() -> float:
        for action in actions:
            envs.step(action)
        return len(actions) * ENVS

    return work


def rollouts(scenario: rmab_gym.Scenario = SCENARIO) -> float:
    return len(rmab_gym.evaluate("whittle", scenario, 50_000).returns) * scenario.horizon


def numpy_simulator() -> float:
    random, rows, slots = np.random.default_rng(0), np.arange(ENVS), 500
    p01, p11 = SCENARIO.p01, SCENARIO.p11
    belief = np.tile(SCENARIO.initial_belief, (ENVS, 1))
    good, actions = random.random(belief.shape) < belief, random.integers(SCENARIO.n, size=ENVS)
    for _ in range(slots):
        belief[rows, actions] = good[rows, actions]
        good = random.random(belief.shape) < np.where(good, p11, p01)
        belief = p01 + belief * (p11 - p01)
        belief.astype(np.float32)
    return slots * ENVS


@kernel
def _sum_of_draws(count: int) -> int:
    position, total = np.uint64(0), 0
    for _ in range(count):
        total += draw(position)  # type: ignore[assignment]
        position += STRIDE
    return total


def draws_alone() -> float:
    _sum_of_draws(50_000_000 * SCENARIO.n)
    return 50_000_000


def index_works(p01: float = 0.1, p11: float = 0.85, discount: float = 0.9) -> dict[str, Work]:
    """Against markovianbandit-pkg on the chain of the 120 beliefs T^k(p01) and T^k(p11), k < 60."""
    import markovianbandit

    limit = p01 / (1 + p01 - p11)
    chain = np.concatenate([limit + (start - limit) * (p11 - p01) ** np.arange(60) for start in (p01, p11)])
    rest, sense = np.eye(120, k=1), np.zeros((120, 120))
    rest[59], rest[119] = np.eye(120)[[59, 119]]
    sense[:, 0], sense[:, 60] = 1 - chain, chain
    beliefs = np.random.default_rng(0).random(1_000_000)

    def theirs() -> Any:
        bandit = markovianbandit.restless_bandit_from_P0P1_R0R1(rest, sense, np.zeros(120), chain)
        with contextlib.redirect_stdout(io.StringIO()):
            return bandit.whittle_indices(check_indexability=False, discount=discount)

    error = np.abs(theirs() - rmab_gym.whittle_index(chain, p01, p11, discount=discount)).max()
    print(f"Largest difference to markovianbandit-pkg over the 120 states: {error:.1e}")
    if error > 1e-6:
        sys.exit("The indices disagree.")
    return {
        "theirs": lambda: sum(len(theirs()) for _ in range(50)),
        "ours": lambda: sum(
            len(rmab_gym.whittle_index(beliefs, p01, p11, discount=discount)) for _ in range(10)
        ),
    }


def share_of_training() -> float:
    """The time in the adapter's step, which holds the environment and the agent's feature scaling."""
    inside, step = 0.0, rmab_gym.SB3VecEnv.step_wait

    def timed(self: rmab_gym.SB3VecEnv) -> Any:
        nonlocal inside
        started = time.perf_counter()
        outcome = step(self)
        inside += time.perf_counter() - started
        return outcome

    rmab_gym.train("ppo", SCENARIO, 10_000)
    with mock.patch.object(rmab_gym.SB3VecEnv, "step_wait", timed):
        seconds = rmab_gym.train("ppo", SCENARIO, 500_000).seconds
    return inside / seconds


def command(*words: str) -> Work:
    return lambda: 1 + subprocess.run(words, check=True, stdout=subprocess.DEVNULL).returncode


def row(what: str, measured: str, ratio: float, of: str, target: str = "") -> None:
    print(f"| {what} | {measured} | {float(format(ratio, '.3g')):,g}x {of} | {target} |", flush=True)


def main() -> None:
    index = rates(**index_works())
    print(f"\n| On {thread_count()} cores | Measured | Ratio | Target |\n|:--|--:|--:|--:|")
    single = rates(
        theirs=single_steps(gym.make("CartPole-v1")), ours=single_steps(gym.make(ENV, scenario=SCENARIO))
    )
    row(
        "Single environment",
        f"{single['ours'] / 1e3:.0f} k steps/s",
        single["ours"] / single["theirs"],
        "CartPole",
        "3x",
    )
    batched = rates(
        cartpole=vector_steps(gym.make_vec("CartPole-v1", ENVS)),
        vector=vector_steps(gym.make_vec(ENV, ENVS, scenario=SCENARIO)),
        rollouts=rollouts,
        all_in_play=lambda: rollouts(rmab_gym.load_scenario("identical-positive", k=1)),
        numpy=numpy_simulator,
        draws=draws_alone,
    )
    labels = [
        "1,024 vector environments",
        "Whittle rollouts",
        "The same on 8 identical channels",
        "Plain NumPy simulator",
        "Random draws alone, one core",
    ]
    for name, label, target in itertools.zip_longest(list(batched)[1:], labels, ["8x", "25x"], fillvalue=""):
        row(
            label,
            f"{batched[name] / 1e6:.0f} M steps/s",
            batched[name] / batched["cartpole"],
            "vector CartPole",
            target,
        )
    row(
        "`whittle_index`",
        f"{index['ours'] / 1e6:.0f} M indices/s",
        index["ours"] / index["theirs"],
        "markovianbandit-pkg",
        "1,000x",
    )
    row("Environment and adapter", "", share_of_training(), "`ppo`'s training time", "under 0.1x")
    program = str(Path(sys.executable).with_name("rmab-gym"))
    starts = rates(
        gymnasium=command(sys.executable, "-c", "import gymnasium"),
        help=command(program, "--help"),
        evaluate=command(program, "evaluate", "liu-zhao-7", "--agent", "whittle", "--episodes", "100"),
    )
    for name, label, target in (
        ("help", "`rmab-gym --help`", "2x"),
        ("evaluate", "A small `evaluate`", "8x"),
    ):
        row(
            label,
            f"{1 / starts[name]:.2f} s",
            starts["gymnasium"] / starts[name],
            "`import gymnasium`",
            f"under {target}",
        )


if __name__ == "__main__":
    main()
