"""A board as tables for people and as rows for programs."""

from ...harness.stats import Estimate
from ..records import FAILED, NOT_APPLICABLE
from .board import Board
from .ranking import TrackBoard
from .standings import ScenarioBoard, Standing
from .tables import Cell, Table, percent, plus_minus

_METRICS = {"mean": "mean", "iqm": "interquartile mean", "beats_whittle": "P(beats Whittle)"}


def _with_interval(estimate: Estimate | None) -> Cell:
    if estimate is None:
        return Cell("")
    return Cell(f"{estimate.mean:z.3f} [{estimate.ci[0]:z.3f}, {estimate.ci[1]:z.3f}]", estimate.mean)


def track_table(board: Board, track: TrackBoard) -> Table:
    rows = [
        [
            Cell(str(each.rank or ""), each.rank),
            Cell(each.label),
            *(_with_interval(each.metrics.get(metric)) for metric in _METRICS),
            Cell(f"{each.covered}/{len(track.scenarios)}", each.covered),
        ]
        for each in track.standings
    ]
    note = "Random is 0 and Whittle 1, with 95% bootstrap intervals. "
    note += "Oracles and agents that lack a scenario have no rank."
    if track.left_out:
        note += f" Left out, as Whittle is not shown to beat random: {', '.join(track.left_out)}."
    for name, agents in track.unscaled.items():
        note += f" {name} is left out, as the result of {' and '.join(agents)} is missing or failed."
    if board.missing:
        note += f" No results yet for: {', '.join(board.missing)}."
    return Table(
        f"Suite {board.suite}, {track.name} track",
        ["rank", "agent", *_METRICS.values(), "scenarios"],
        rows,
        note,
    )


def _verdict(standing: Standing) -> str:
    if standing.versus_whittle:
        return standing.versus_whittle.verdict
    return "" if standing.score else standing.status


def _failure(standing: Standing) -> str:
    """The last line of the first failure's message, which in a traceback names the error."""
    return next((r.message.rpartition("\n")[2] for r in standing.records if r.status == FAILED), "")


def scenario_table(scenario: ScenarioBoard) -> Table:
    top = scenario.ceiling
    gap = next((each.gap for each in scenario.standings.values() if each.gap), None)
    standings = [each for each in scenario.standings.values() if each.status != NOT_APPLICABLE]
    rows = [
        [
            Cell(each.label),
            plus_minus(each.score),
            plus_minus(each.versus_whittle, "+"),
            Cell(_verdict(each)),
            *([percent(each.gap)] if gap else []),
        ]
        for each in standings
    ]
    notes = [f"{scenario.episodes:,} episodes, 95% intervals."]
    if top and top.kind == "optimum":
        notes.append(f"Infinite-horizon {top}.")
    if gap and gap.to == "bound":
        notes.append(f"Gaps are to a bound of {gap.ceiling:.5g}.")
    if skipped := [agent for agent, each in scenario.standings.items() if each.status == NOT_APPLICABLE]:
        notes.append(f"Not applicable: {', '.join(skipped)}.")
    notes += [f"{each.agent} failed: {_failure(each)}" for each in standings if _failure(each)]
    columns = ["agent", "score", "minus Whittle", "verdict", *([f"gap to {gap.to}"] if gap else [])]
    return Table(f"{scenario.name} ({scenario.track} track)", columns, rows, " ".join(notes))


def all_tables(board: Board) -> list[Table]:
    return [*map(scenario_table, board.scenarios), *(track_table(board, track) for track in board.tracks)]


def _spread(name: str, estimate: Estimate | None) -> dict[str, object]:
    values = (estimate.mean, *estimate.ci) if estimate else (None, None, None)
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def data_rows(board: Board) -> list[dict[str, object]]:
    """One row per agent and scenario, then one per agent and track, where `scenario` is None."""
    rows: list[dict[str, object]] = []
    for scenario in board.scenarios:
        place = {"suite": board.suite, "track": scenario.track, "scenario": scenario.name}
        rows += [place | _scenario_row(scenario, each) for each in scenario.standings.values()]
    for track in board.tracks:
        for each in track.standings:
            row: dict[str, object] = {"suite": board.suite, "track": track.name, "scenario": None}
            row |= {"agent": each.agent, "caveat": each.caveat, "rank": each.rank}
            row["scenarios_covered"] = each.covered
            for metric in _METRICS:
                row |= _spread(metric, each.metrics.get(metric))
            rows.append(row)
    return rows


def _scenario_row(scenario: ScenarioBoard, each: Standing) -> dict[str, object]:
    scores = scenario.scores.get(each.agent)
    return {
        "agent": each.agent,
        "caveat": each.caveat,
        "status": each.status,
        **_spread("score", each.score),
        **_spread("minus_whittle", each.versus_whittle),
        "verdict": each.versus_whittle and each.versus_whittle.verdict,
        **_spread("gap", each.gap),
        "gap_to": each.gap and each.gap.to,
        "seed_scores": None if scores is None else " ".join(f"{mean:.6g}" for mean in scores.mean(axis=1)),
    }
