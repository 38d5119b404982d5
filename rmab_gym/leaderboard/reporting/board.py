"""From stored results to a board of standings, by scenario and by track."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...base.errors import InputError, check_names
from ..records import DEPENDENT, OK, PRETRAINED, Record, check_comparable
from .ranking import TrackBoard, rank_track
from .standings import ScenarioBoard, scenario_board


@dataclass(frozen=True)
class Board:
    suite: str
    suite_hash: str
    tracks: list[TrackBoard]
    scenarios: list[ScenarioBoard]
    missing: list[str]  # the suite's scenarios without any result
    marks: dict[str, str]  # by agent, a caveat that it earned somewhere and that holds everywhere


def build_board(records: list[Record]) -> Board:
    if not records:
        raise InputError("There are no results to show. Give a folder written by `rmab-gym benchmark`.")
    check_comparable(records)
    grouped: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in _without_copies(records):
        grouped[record.scenario][record.agent].append(record)
    first = records[0]
    scenarios = [scenario_board(grouped[name]) for name in first.suite_scenarios if name in grouped]
    marks = {
        record.agent: caveat
        for caveat in (PRETRAINED, DEPENDENT)
        for record in records
        if record.caveat == caveat
    }
    tracks = [
        rank_track(track, [scenario for scenario in scenarios if scenario.track == track], marks)
        for track in dict.fromkeys(scenario.track for scenario in scenarios)
    ]
    missing = [name for name in first.suite_scenarios if name not in grouped]
    return Board(first.suite, first.suite_hash, tracks, scenarios, missing, marks)


def on_tracks(board: Board, names: Sequence[str]) -> Board:
    """Only these tracks, if any are named."""
    if not names:
        return board
    check_names("track", names, [track.name for track in board.tracks])
    tracks = [track for track in board.tracks if track.name in names]
    scenarios = [scenario for scenario in board.scenarios if scenario.track in names]
    return replace(board, tracks=tracks, scenarios=scenarios, missing=[])


def _without_copies(records: list[Record]) -> list[Record]:
    unique: dict[object, Record] = {}
    for record in sorted(records, key=lambda r: (r.agent, r.training_seed or 0, r.status != OK)):
        if unique.setdefault(record.job, record).returns != record.returns and record.status == OK:
            raise InputError(
                f"There are two different results of {record.agent!r} on {record.scenario!r}. Remove one."
            )
    return list(unique.values())
