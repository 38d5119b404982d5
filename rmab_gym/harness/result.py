"""An agent's score, and the comparison of two."""

from dataclasses import dataclass, field

from ..base.arrays import Floats
from ..base.errors import InputError
from ..model.scenario import Scenario
from .stats import Estimate, estimate
from .tally import Episodes, Scores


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


def result_of(scores: Scores, episodes: Episodes, agent: str, caveat: str) -> Result:
    score = estimate(scores.expected)
    return Result(
        mean=score.mean,
        ci=score.ci,
        returns=scores.expected,
        realised=estimate(scores.realised),
        curve=scores.curve,
        agent=agent,
        caveat=caveat,
        scenario=episodes.scenario,
        seed=episodes.seed,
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
