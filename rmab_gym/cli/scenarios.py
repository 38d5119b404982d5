"""The commands about scenarios: list, solve and fit."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..files.traces import read_trace
from ..harness.address import registered
from ..harness.progress import progress_bar
from ..leaderboard.reporting.tables import Cell, Table, notify
from ..leaderboard.suite import SUITES
from ..model.builtin import BUILTIN
from ..model.load import load_scenario, write_scenario
from ..model.scenario import Scenario
from ..processes.fit import clear_correlation, fit_chains
from ..theory.bound import upper_bound
from ..theory.optimum import solve
from .output import show

_POOR_FIT = 0.01


def unit_of(scenario: Scenario) -> str:
    return (
        "reward per slot" if scenario.discount == 1 else f"total reward at discount {scenario.discount:.12g}"
    )


def show_catalogue(as_json: bool) -> None:
    columns = ["name", "track", "n", "k", "discount", "horizon"]
    scenarios = [
        {column: getattr(each, column) for column in columns} for each in map(load_scenario, BUILTIN)
    ]
    rows = [
        [Cell(str(value), None if isinstance(value, str) else value) for value in each.values()]
        for each in scenarios
    ]
    agents = sorted(registered())
    table = Table("Scenarios", columns, rows, f"Agents: {', '.join(agents)}. Suites: {', '.join(SUITES)}.")
    show({"scenarios": scenarios, "agents": agents, "suites": SUITES}, [table], as_json)


def show_solution(source: str, overrides: dict[str, Any], options: dict[str, Any], as_json: bool) -> None:
    scenario = load_scenario(source, **overrides)
    with progress_bar("solving", None, True):
        solution = solve(scenario, **options)
    data = {"scenario": scenario.name, "finite": options["finite"]}
    data |= {name: getattr(solution, name) for name in ("lower", "upper", "converged", "note", "states")}
    if options["finite"]:
        lines = [
            f"{scenario.name}, {unit_of(scenario)} over {scenario.horizon:,} slots",
            f"optimum  {solution.lower:.12g}",
        ]
    else:
        data["bound"] = upper_bound(scenario).value
        width = (solution.upper - solution.lower) / (solution.upper or 1)
        lines = [
            f"{scenario.name}, {unit_of(scenario)} over an infinite horizon",
            f"optimum  [{solution.lower:.9g}, {solution.upper:.9g}], {100 * width:.2g}% wide",
            f"bound    {data['bound']:.9g} (by relaxation)",
        ]
    show(data, "\n".join([*lines, f"states   {solution.states:,}", solution.note]).strip(), as_json)


def show_fit(
    path: Path,
    columns: str | None,
    train_fraction: float | None,
    overrides: dict[str, Any],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    if out and out.suffix.lower() != ".toml":
        raise InputError(f"A scenario file's name ends in .toml, unlike {out}. Rename it.")
    if out and out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Pass --overwrite, or choose another --out.")
    chosen = None if columns is None else [column.strip() for column in columns.split(",")]
    states, names = read_trace(path, chosen)
    keywords = {key: value for key, value in overrides.items() if value is not None}
    if train_fraction is not None:
        replayed = Scenario(trace={"states": states, "train_fraction": train_fraction}, **keywords).trace
        states = states[: replayed and replayed.split]
    fit = fit_chains(states)
    keywords = {"p01": fit.p01.tolist(), "p11": fit.p11.tolist(), **keywords}
    Scenario(**keywords)  # never write a file that cannot be read
    if out:
        if train_fraction is not None:
            file = Path(os.path.relpath(path.resolve(), out.resolve().parent)).as_posix()
            keywords["trace"] = {"file": file, "train_fraction": train_fraction} | (
                {"columns": chosen} if chosen else {}
            )
        write_scenario(out, keywords)
        notify(f"Wrote {out}.")
    channels = [
        {"name": name} | {key: float(values[at]) for key, values in vars(fit).items()}
        for at, name in enumerate(names)
    ]
    rows = [
        [
            Cell(name),
            _with_error(fit.p01[at], fit.p01_error[at]),
            _with_error(fit.p11[at], fit.p11_error[at]),
            Cell(f"{fit.p_value[at]:.2g}", fit.p_value[at]),
            Cell(f"{fit.bits_lost[at]:.4f}", fit.bits_lost[at]),
            Cell("poor" if fit.p_value[at] < _POOR_FIT else "ok"),
        ]
        for at, name in enumerate(names)
    ]
    note = (
        "± is one standard error. The p-value tests the chain against one that remembers two slots "
        f"(poor: under {_POOR_FIT}), and bits lost is how much better that one predicts a slot."
    )
    if pair := clear_correlation(states, fit):
        when = "a slot later" if pair.lag else "in the same slot"
        note += (
            f" The channels are clearly correlated: most of all {names[pair.first]} with "
            f"{names[pair.second]} {when}, by {pair.value:.2f}. Independent chains miss that, "
            "and --replay keeps it."
        )
    table = Table(
        f"Fit to {len(states):,} slots", ["channel", "p01", "p11", "p-value", "bits lost", "fit"], rows, note
    )
    show({"slots": len(states), "channels": channels, "correlation": pair and vars(pair)}, [table], as_json)


def _with_error(value: float, error: float) -> Cell:
    return Cell(f"{value:.4f} (no data)" if np.isnan(error) else f"{value:.4f} ± {error:.4f}", value)
