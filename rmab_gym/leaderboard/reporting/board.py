"""From stored results to standings, by scenario and by track."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...harness.evaluate import labelled
from ...harness.stats import Estimate
from ...theory.optimum import Ceiling, ceiling
from ..records import FAILED, NOT_APPLICABLE, OK, Record, check_comparable
from .statistics import aggregate, episode_weights, normalised_runs, over_seeds_and_episodes


@dataclass(frozen=True, eq=False)
class Standing:
    """One agent on one scenario. It has a score only if all its runs have: no seed is dropped."""

    agent: str
    status: str
    records: list[Record]
    scores: Floats | None = None
    score: Estimate | None = None
    versus_whittle: Estimate | None = None
    gaps: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        return labelled(self.agent, self.records[0].caveat)


@dataclass(frozen=True)
class ScenarioBoard:
    name: str
    track: str
    episodes: int
    ceiling: Ceiling | None
    standings: dict[str, Standing]  # best first

    def scores(self, agent: str) -> Floats | None:
        return self.standings[agent].scores if agent in self.standings else None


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


@dataclass(frozen=True)
class Board:
    suite: str
    suite_hash: str
    tracks: list[TrackBoard]
    scenarios: list[ScenarioBoard]
    missing: list[str]  # the suite's scenarios without any result


def build_board(records: list[Record]) -> Board:
    if not records:
        raise InputError("There are no results to show. Give a folder written by `rmab-gym benchmark`.")
    check_comparable(records)
    grouped: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in _without_copies(records):
        grouped[record.scenario][record.agent].append(record)
    names = records[0].suite_scenarios
    scenarios = [_scenario_board(grouped[name]) for name in names if name in grouped]
    tracks = [
        _track_board(track, [scenario for scenario in scenarios if scenario.track == track])
        for track in dict.fromkeys(scenario.track for scenario in scenarios)
    ]
    return Board(
        records[0].suite,
        records[0].suite_hash,
        tracks,
        scenarios,
        [name for name in names if name not in grouped],
    )


def _without_copies(records: list[Record]) -> list[Record]:
    unique: dict[object, Record] = {}
    for record in sorted(records, key=lambda r: (r.agent, r.training_seed or 0, r.status != OK)):
        if unique.setdefault(record.job, record).returns != record.returns and record.status == OK:
            raise InputError(
                f"There are two different results of {record.agent!r} on {record.scenario!r}. Remove one."
            )
    return list(unique.values())


def _status(records: list[Record]) -> str:
    statuses = {record.status for record in records}
    expected = 1 if records[0].training_seed is None else records[0].training_seeds
    if statuses == {OK}:
        return OK if len(records) == expected else "incomplete"
    return NOT_APPLICABLE if statuses == {NOT_APPLICABLE} else FAILED


def _scenario_board(by_agent: dict[str, list[Record]]) -> ScenarioBoard:
    scores = {
        agent: np.array([r.returns for r in records])
        for agent, records in by_agent.items()
        if _status(records) == OK
    }
    first = by_agent.get("whittle", next(iter(by_agent.values())))[0]
    top = None if first.bound is None else ceiling(first.bound, first.optimum)
    standings = []
    for agent, records in by_agent.items():
        if agent in scores:
            score = over_seeds_and_episodes(scores[agent])
            paired = (
                over_seeds_and_episodes(scores[agent] - scores["whittle"])
                if "whittle" in scores and agent != "whittle"
                else None
            )
            standings.append(
                Standing(agent, OK, records, scores[agent], score, paired, top and top.gaps(score.mean))
            )
        else:
            standings.append(Standing(agent, _status(records), records))
    standings.sort(key=lambda standing: -standing.score.mean if standing.score else np.inf)
    return ScenarioBoard(
        first.scenario, first.track, first.episodes, top, {each.agent: each for each in standings}
    )


def _track_board(track: str, scenarios: list[ScenarioBoard]) -> TrackBoard:
    strata: dict[str, list[Floats]] = defaultdict(list)
    used: list[str] = []
    oracles, entered = set(), set()
    for scenario in scenarios:
        entered |= {agent for agent, each in scenario.standings.items() if each.status != NOT_APPLICABLE}
        oracles |= {agent for agent, each in scenario.standings.items() if each.records[0].caveat == "oracle"}
        whittle, random = scenario.scores("whittle"), scenario.scores("random")
        if whittle is None or random is None or over_seeds_and_episodes(whittle - random).verdict != "better":
            continue
        used.append(scenario.name)
        weights = episode_weights(scenario.episodes, len(used))
        for agent, standing in scenario.standings.items():
            if standing.scores is not None:
                strata[agent].append(normalised_runs(standing.scores, whittle, random, weights, len(used)))
    metrics = {agent: aggregate(own) for agent, own in strata.items() if len(own) == len(used)}
    means = {agent: round(own["mean"].mean, 9) for agent, own in metrics.items()}
    ranked = [mean for agent, mean in means.items() if agent not in oracles]
    standings = [
        TrackStanding(
            agent,
            "oracle" if agent in oracles else _shared_caveat(agent, scenarios),
            1 + sum(other > means[agent] for other in ranked)
            if agent in means and agent not in oracles
            else None,
            len(strata[agent]),
            metrics.get(agent, {}),
        )
        for agent in sorted(entered, key=lambda agent: (-means.get(agent, -np.inf), agent))
    ]
    return TrackBoard(track, used, [each.name for each in scenarios if each.name not in used], standings)


def _shared_caveat(agent: str, scenarios: list[ScenarioBoard]) -> str:
    caveats = {
        each.standings[agent].records[0].caveat for each in scenarios if each.scores(agent) is not None
    }
    return caveats.pop() if len(caveats) == 1 else ""
