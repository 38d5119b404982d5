"""Scoring an agent, and comparing two."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..base.arrays import Floats
from ..base.errors import InputError, NotApplicable, whole_number
from ..base.streams import Purpose
from ..model.load import ScenarioLike, load_scenario
from ..model.scenario import Scenario
from .adapters import check_methods
from .agent import Agent, Task
from .progress import progress_bar
from .registry import checkpoint_spec, load_agent, origin_of
from .rollout import Rollout
from .stats import Estimate, estimate

MAX_EPISODES = 10**7
MAX_SLOTS = 10**8
MAX_CHANNEL_SLOTS = 10**13


@dataclass(frozen=True, eq=False)
class Result(Estimate):
    """An agent's score: the reward per slot of an episode, or its discounted total.

    `mean`, `ci` and `returns` count each choice at its expected reward under the true belief, which has
    the mean of the realised reward and less noise. On a trace they are realised rewards.

    Attributes:
        returns: The score of each episode.
        realised: The same estimate from the rewards that were really collected.
        curve: If asked for, the undiscounted reward of each slot, averaged over the episodes.
        caveat: "oracle", "heuristic" or the like; empty for a plain result.
    """

    returns: Floats = field(repr=False)
    realised: Estimate
    curve: Floats | None = field(repr=False)
    agent: str
    caveat: str
    scenario: Scenario
    seed: int


@dataclass(frozen=True, eq=False)
class Comparison(Estimate):
    """One result minus another. With curves, `regret` is how far the first is behind after each slot."""

    regret: Floats | None = field(repr=False)


def labelled(name: str, caveat: str) -> str:
    return f"{name} ({caveat})" if caveat else name


@contextmanager
def naming(agent: Agent, scenario: Scenario) -> Iterator[None]:
    """Say whom an error is about."""
    try:
        yield
    except NotApplicable as error:
        raise NotApplicable(f"{origin_of(agent).name} does not apply to {scenario.name}. {error}") from None


def prepare(agent: Agent, scenario: Scenario) -> None:
    check_methods(agent)
    if checkpoint := origin_of(agent).checkpoint:
        checkpoint.check_fits(scenario, getattr(agent, "any_size", False))
    agent.task = Task.of(scenario)
    agent.prepare(agent.task)


def checked_episodes(scenario: Scenario, episodes: int) -> int:
    """How many episodes will be played: a trace has only so many windows that do not overlap."""
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    episodes = int(min(episodes, scenario.process.most_episodes(scenario.horizon)))
    if scenario.horizon > MAX_SLOTS or episodes * scenario.horizon * scenario.n > MAX_CHANNEL_SLOTS:
        raise InputError(
            f"{episodes:,} episodes of {scenario.horizon:,} slots and {scenario.n:,} channels are over "
            f"the limits of {MAX_SLOTS:.0e} slots and {MAX_CHANNEL_SLOTS:.0e} channel-slots. "
            "Lower the horizon or the episodes."
        )
    return episodes


def evaluate(
    agent: Any,
    scenario: ScenarioLike,
    episodes: int = 1000,
    seed: int = 0,
    *,
    curve: bool = False,
    batch_size: int | None = None,
    progress: bool = False,
) -> Result:
    """Score an agent, given in any form that `load_agent` takes.

    Episode e under a seed has the same channel path for every agent, batch size and thread count.
    """
    scenario, seed = load_scenario(scenario), whole_number("seed", seed, 0)
    episodes = checked_episodes(scenario, episodes)
    batch_size = None if batch_size is None else whole_number("batch_size", batch_size, 1)
    player = load_agent(agent)
    origin = origin_of(player)
    if origin.untrained:
        raise InputError(
            f"{origin.name} must be trained first. Run `rmab-gym train {origin.address.code or 'AGENT'} "
            f"SCENARIO --out run`, then give `{checkpoint_spec(origin, 'run')}` as the agent."
        )
    with (
        naming(player, scenario),
        progress_bar(origin.name, episodes * scenario.horizon, progress) as advance,
    ):
        prepare(player, scenario)
        rollout = Rollout(scenario, episodes, seed, Purpose.EVALUATION, curve, batch_size, advance)
        (realised, returns), slot_means = rollout.play(player)
    score = estimate(returns)
    caveat = "oracle" if player.oracle and scenario.hides_model else player.caveat(player.task)
    return Result(
        mean=score.mean,
        ci=score.ci,
        returns=returns,
        realised=estimate(realised),
        curve=slot_means if curve else None,
        agent=origin.name,
        caveat=caveat,
        scenario=scenario,
        seed=seed,
    )


def compare(result: Result, other: Result) -> Comparison:
    """`result` minus `other`, paired episode by episode."""
    for what, ours, theirs in (
        ("scenarios", result.scenario, other.scenario),
        ("seeds", result.seed, other.seed),
        ("numbers of episodes", len(result.returns), len(other.returns)),
    ):
        if ours != theirs:
            raise InputError(f"The results have different {what}, {ours} and {theirs}. Evaluate both alike.")
    difference = estimate(result.returns - other.returns)
    regret = None if result.curve is None or other.curve is None else (other.curve - result.curve).cumsum()
    return Comparison(difference.mean, difference.ci, regret)
