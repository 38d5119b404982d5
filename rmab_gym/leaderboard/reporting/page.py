"""The leaderboard as one self-contained HTML page, and its plots."""

import base64
import io
import warnings
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...harness.plots import plain
from ...harness.stats import Estimate
from .board import Board
from .ranking import TrackBoard
from .report import scenario_table, track_table
from .standings import ScenarioBoard
from .tables import printable

_VERDICT_COLOURS = {"better": "#1b7837", "worse": "#b35806", "not distinguishable": "#555555"}


def _short(label: str) -> str:
    return plain(printable(label if len(label) <= 32 else label[:31] + "…"))


def draw_intervals(axes: Axes, estimates: list[tuple[str, Estimate]], whittle: float, xlabel: str) -> None:
    """Green is above Whittle, brown below, and grey cannot be told from it."""
    for row, (_, each) in enumerate(estimates):
        colour = _VERDICT_COLOURS[Estimate(each.mean, (each.ci[0] - whittle, each.ci[1] - whittle)).verdict]
        axes.plot(each.ci, [row, row], color=colour, linewidth=2.5, solid_capstyle="butt")
        axes.plot(each.mean, row, "o", color=colour, markersize=4)
    axes.axvline(whittle, color="black", linewidth=0.8, linestyle="--")
    axes.set_yticks(range(len(estimates)), [_short(label) for label, _ in estimates])
    axes.set(ylim=(len(estimates) - 0.4, -0.6), xlabel=xlabel)
    axes.grid(alpha=0.25)


def draw_track(axes: Axes, track: TrackBoard) -> None:
    means = [(each.label, each.metrics["mean"]) for each in track.standings if each.metrics]
    draw_intervals(axes, means, 1.0, "mean score (random 0, Whittle 1)")


def _figure(rows: int) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.4, 1.0 + 0.24 * rows), layout="constrained")
    return figure, figure.subplots()


def _track_plots(track: TrackBoard) -> dict[str, Figure]:
    figure, axes = _figure(len(track.standings))
    draw_track(axes, track)
    return {"Mean normalised scores with intervals": figure} if track.scenarios else {}


def _scenario_plots(scenario: ScenarioBoard) -> dict[str, Figure]:
    plots = {}
    standings = scenario.standings.values()
    if differences := [(each.label, each.versus_whittle) for each in standings if each.versus_whittle]:
        plots["Differences to Whittle with intervals"], axes = _figure(len(differences))
        draw_intervals(axes, differences, 0.0, "score minus Whittle's")
    if learners := [
        each for each in standings if each.score and all(record.curve for record in each.records)
    ]:
        plots["Learning curves"], axes = _figure(9)
        handles = []
        for number, learner in enumerate(learners):
            for record in learner.records:
                steps, scores, whittle = np.transpose(record.curve)
                lines = axes.plot(
                    steps, scores, color=f"C{number}", linewidth=1, alpha=0.7, marker=".", markersize=3
                )
            handles += lines
        handles.append(axes.axhline(whittle[0], color="black", linewidth=0.8, linestyle="--"))
        axes.legend(handles, [*(_short(each.label) for each in learners), "whittle"], fontsize=8)
        axes.set(xlabel="training steps (a line per seed)", ylabel="validation score")
        axes.grid(alpha=0.25)
    return plots


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the table beside it shows any name in full
        figure.savefig(image, format="png", dpi=140)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def to_html(board: Board) -> str:
    parts = {
        "Tracks": [(track.name, track_table(board, track), _track_plots(track)) for track in board.tracks],
        "Scenarios": [(each.name, scenario_table(each), _scenario_plots(each)) for each in board.scenarios],
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters |= {"data_url": _data_url, "printable": printable}
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    return template.render(board=board, parts=parts)
