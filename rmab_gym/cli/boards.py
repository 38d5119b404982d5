"""The commands about stored results: benchmark, leaderboard and verify."""

import contextlib
import dataclasses
import itertools
import sys
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..files.stored import write_atomically
from ..harness.progress import progress_bar
from ..leaderboard.records import FAILED, read_records, shipped_records, with_baselines
from ..leaderboard.reporting.board import Board, build_board
from ..leaderboard.reporting.report import all_tables, data_rows
from ..leaderboard.reporting.tables import Cell, Table, to_csv, to_latex, to_markdown
from ..leaderboard.running.runner import run_suite
from ..leaderboard.running.verify import verify
from ..leaderboard.suite import Entrant, load_suite
from .agents import parse_settings
from .output import notify, show


def show_benchmark(
    source: str,
    time_limit: float | None,
    specs: list[str],
    names: list[str],
    settings: list[str] | None,
    out: Path,
    options: dict[str, Any],
    as_json: bool,
) -> int:
    if len(names) > len(specs) or (settings and len(specs) != 1):
        raise InputError(
            "Each --name needs an --agent, and --set needs exactly one. For more, write a suite file."
        )
    if options["workers"] and options["scheduler"]:
        raise InputError("--workers is for local runs, and a cluster has its own. Drop it or --scheduler.")
    suite = load_suite(source)
    if time_limit is not None:
        suite = dataclasses.replace(suite, time_limit=time_limit)
    entrants = [
        Entrant(spec, name, parse_settings(settings)) for spec, name in itertools.zip_longest(specs, names)
    ]
    try:
        with contextlib.redirect_stdout(sys.stderr):
            run_suite(suite, entrants, out, notify, **options)
    except KeyboardInterrupt:
        notify(f"Interrupted. Finished jobs are in {out}, and the same command resumes.")
        return 130
    records = list(read_records([out], lambda message: None).values())
    board = build_board(with_baselines(records, notify) or shipped_records(suite.hash))
    show(data_rows(board), all_tables(board), as_json)
    if failed := sum(record.status == FAILED for record in records):
        notify(f"{failed} jobs failed; their files in {out} say why. --retry-failed runs them again.")
    return int(failed > 0)


def _render(board: Board, kind: str) -> str:
    if kind == "html":
        from ..leaderboard.reporting.page import to_html

        return to_html(board)
    if kind == "csv":
        return to_csv(data_rows(board))
    return (to_markdown if kind == "markdown" else to_latex)(all_tables(board))


def show_leaderboard(folders: list[Path] | None, outputs: dict[str, Path | None], as_json: bool) -> None:
    if folders:
        board = build_board(with_baselines(list(read_records(folders, notify).values()), notify))
    else:
        board = build_board(shipped_records(load_suite("v1").hash))
    for kind, path in outputs.items():
        if path:
            write_atomically(path, _render(board, kind))
            notify(f"Wrote {path}.")
    show(data_rows(board), all_tables(board), as_json)


def show_verification(paths: list[Path], agents: list[str], suite: str | None, as_json: bool) -> int:
    damaged: list[str] = []
    records = read_records(paths, damaged.append)
    if damaged or not records:
        raise InputError(
            damaged[0].removeprefix("Skipped: ") if damaged else "There are no results to verify."
        )
    with contextlib.redirect_stdout(sys.stderr), progress_bar("results", len(records), True) as advance:
        verdicts = {}
        for path, record in records.items():
            verdicts[str(path)] = verify(record, agents, suite)
            advance(1)
    rows = [[Cell(Path(path).name), Cell(each.outcome), Cell(each.detail)] for path, each in verdicts.items()]
    show(
        {path: vars(each) for path, each in verdicts.items()},
        [Table("Verification", ["result", "verdict", "detail"], rows)],
        as_json,
    )
    return int(not all(each.outcome == "reproduced" for each in verdicts.values()))
