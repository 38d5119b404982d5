"""Run the v1 suite for every baseline, ship the results, and redraw the README's table and plot.

It resumes from results/v1-baselines, and runs again only the agents whose code changed.
Given the names of some agents, it runs only those, and keeps the other shipped results.
"""

import re
import sys
import zipfile
from pathlib import Path

from matplotlib.figure import Figure

from rmab_gym.harness.plots import save_figure
from rmab_gym.harness.result import labelled
from rmab_gym.leaderboard.records import FAILED, SHIPPED, read_records, with_baselines
from rmab_gym.leaderboard.reporting.board import Board, build_board
from rmab_gym.leaderboard.reporting.page import draw_track
from rmab_gym.leaderboard.reporting.tables import Cell, Table, markdown_grid
from rmab_gym.leaderboard.running.runner import run_suite
from rmab_gym.leaderboard.suite import load_suite

ROOT = Path(__file__).parents[1]
OUT = ROOT / "results" / "v1-baselines"


def headline_table(board: Board) -> Table:
    """The mean normalised score of each agent on each track that it covers whole."""
    cells: dict[str, dict[str, Cell]] = {}
    for track in board.tracks:
        for each in (each for each in track.standings if each.metrics and each.agent != "random"):
            mean = each.metrics["mean"]
            text = f"{mean.mean:z.3f} ± {mean.half_width:.3f}"
            if each.agent == "whittle":
                text = labelled("1", each.caveat)
            cells.setdefault(each.agent, {})[track.name] = Cell(text, mean.mean)
    names = [track.name for track in board.tracks]
    rows = [[Cell(agent), *(own.get(name, Cell("")) for name in names)] for agent, own in cells.items()]
    return Table("", ["agent", *names], rows)


def plot(board: Board) -> Figure:
    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, track in zip(figure.subplots(2, 2).flat, board.tracks, strict=True):
        draw_track(axes, track)
        axes.set_title(f"{track.name} track, {len(track.scenarios)} scenarios")
    return figure


def main() -> None:
    suite = load_suite("v1")
    chosen = [entrant for entrant in suite.entrants if entrant.agent in sys.argv[1:]] or suite.entrants
    run_suite(suite, chosen, OUT, print)
    records = with_baselines(list(read_records([OUT], print).values()), print)
    if failed := [record.file_name for record in records if record.status == FAILED]:
        raise SystemExit(f"Failed results are not shipped. Mend the cause and delete: {failed}")
    with zipfile.ZipFile(SHIPPED, "w") as archive:
        archive.comment = suite.hash.encode()
        for record in sorted(records, key=lambda record: record.file_name):
            archive.writestr(zipfile.ZipInfo(record.file_name), record.to_json(), zipfile.ZIP_DEFLATED, 9)
    board, readme = build_board(records), ROOT / "README.md"
    table = markdown_grid(headline_table(board))
    readme.write_text(
        re.sub(r"(?s)(?<=<!-- v1 -->\n).*(?=<!-- end -->)", lambda _: table, readme.read_text())
    )
    save_figure(plot(board), ROOT / "docs" / "figures" / "leaderboard.png")
    print(f"The jobs took {sum(record.seconds for record in records) / 60:.0f} core-minutes.")


if __name__ == "__main__":
    main()
