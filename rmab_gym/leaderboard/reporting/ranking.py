"""From the standings on a track's scenarios to one ranking."""

from collections import defaultdict
from dataclasses import dataclass

from ...base.arrays import Floats
from ...harness.result import labelled
from ...harness.stats import Estimate
from ..records import NOT_APPLICABLE, OVER_BUDGET
from .standings import ScenarioBoard, Standing
from .statistics import aggregate, episode_weights, normalised_runs

_TIE_DIGITS = 9  # means that agree to this many decimals share a rank


@dataclass(frozen=True)
class TrackStanding:
    """`metrics` is empty unless the agent has a score on every scenario of the track."""

    agent: str
    caveat: str
    rank: int | None
    covered: int
    metrics: dict[str, Estimate]

    @property
    def label(self) -> str:
        return labelled(self.agent, self.caveat)


@dataclass(frozen=True)
class TrackBoard:
    name: str
    scenarios: list[str]
    left_out: list[str]  # where Whittle is not clearly above random, so there is no scale
    standings: list[TrackStanding]
    unscaled: dict[str, list[str]]  # by scenario, the references that have no score there


def rank_track(track: str, scenarios: list[ScenarioBoard]) -> TrackBoard:
    scaled = [scenario for scenario in scenarios if scenario.has_scale]
    runs, caveats = _normalised(scaled), _caveats(scenarios)
    metrics = {agent: aggregate(own) for agent, own in runs.items() if len(own) == len(scaled)}
    means = {agent: round(own["mean"].mean, _TIE_DIGITS) for agent, own in metrics.items()}
    ranks = _ranks({agent: mean for agent, mean in means.items() if caveats[agent] != "oracle"})
    standings = [
        TrackStanding(
            agent,
            caveat=caveats[agent],
            rank=ranks.get(agent),
            covered=len(runs[agent]),
            metrics=metrics.get(agent, {}),
        )
        for agent in sorted(caveats, key=lambda agent: (-means.get(agent, float("-inf")), agent))
    ]
    unscaled = {each.name: each.missing_references for each in scenarios if each.missing_references}
    left_out = [each.name for each in scenarios if not each.has_scale and each.name not in unscaled]
    return TrackBoard(track, [scenario.name for scenario in scaled], left_out, standings, unscaled)


def _normalised(scenarios: list[ScenarioBoard]) -> dict[str, list[Floats]]:
    """Each agent's resampled runs, on each scenario where it has a score."""
    runs: dict[str, list[Floats]] = defaultdict(list)
    for stratum, scenario in enumerate(scenarios, 1):
        scores, weights = scenario.scores, episode_weights(scenario.episodes, stratum)
        for agent, own in scores.items():
            runs[agent].append(normalised_runs(own, scores["whittle"], scores["random"], weights, stratum))
    return runs


def _ranks(means: dict[str, float]) -> dict[str, int]:
    return {agent: 1 + sum(other > mean for other in means.values()) for agent, mean in means.items()}


def _caveats(scenarios: list[ScenarioBoard]) -> dict[str, str]:
    """For each agent that entered: a serious caveat that it ever has, or one that all its scores share."""
    entries: dict[str, list[Standing]] = defaultdict(list)
    for scenario in scenarios:
        for agent, standing in scenario.standings.items():
            if standing.status != NOT_APPLICABLE:
                entries[agent].append(standing)
    caveats = dict.fromkeys(entries, "")
    for agent, standings in entries.items():
        own = {standing.caveat for standing in standings if standing.score}
        if serious := [caveat for caveat in ("oracle", OVER_BUDGET) if caveat in own]:
            caveats[agent] = serious[0]
        elif len(own) == 1:
            caveats[agent] = own.pop()
    return caveats
