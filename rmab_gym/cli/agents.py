"""The commands about agents: evaluate and train."""

import ast
import contextlib
import json
import math
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError, NotApplicable
from ..harness.agent import Agent
from ..harness.evaluate import evaluate
from ..harness.plots import plot_lines
from ..harness.registry import checkpoint_spec, load_agent, origin_of
from ..harness.result import Result, compare, labelled
from ..harness.train import train
from ..leaderboard.reporting.tables import Cell, Table, notify, percent, plus_minus
from ..model.builtin import BUILTIN
from ..model.load import load_scenario
from ..model.scenario import Scenario
from ..theory.bound import upper_bound
from ..theory.optimum import Ceiling, ceiling, solve
from .output import show
from .scenarios import unit_of

_QUICK_SOLVE_GB = 0.008  # a fraction of a second; unlike a time limit, the same on every machine


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    settings = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as learning_rate=0.001, not {pair!r}.")
        try:
            value = ast.literal_eval({"true": "True", "false": "False", "null": "None"}.get(text, text))
            json.dumps(value, allow_nan=False)
        except (ValueError, SyntaxError, TypeError):
            value = text
        settings[key.strip().replace("-", "_")] = value
    return settings


def _ceilings(scenario: Scenario) -> list[Ceiling]:
    """The bound, and the optimum too if it can be had quickly."""
    if not scenario.rules.solvable:
        return []
    bound = ceiling(upper_bound(scenario).value)
    with contextlib.suppress(NotApplicable):
        solution = solve(scenario, 1e-5 * bound.value, max_seconds=math.inf, max_memory_gb=_QUICK_SOLVE_GB)
        if (best := ceiling(bound.value, (solution.lower, solution.upper))).kind == "optimum":
            return [bound, best]
    return [bound]


def _report(results: list[Result], whittle: Result | None) -> tuple[dict[str, Any], Table]:
    scenario, episodes = results[0].scenario, len(results[0].returns)
    ceilings, rows, entries = _ceilings(scenario), [], []
    for result in results:
        paired = compare(result, whittle) if whittle and result is not whittle else None
        gaps = {f"gap_to_{top.kind}": top.gaps(result.mean) for top in ceilings}
        entries.append(
            {"agent": result.agent, "caveat": result.caveat, "mean": result.mean, "ci": result.ci}
            | {"realised": vars(result.realised), **{name: ends[1] for name, ends in gaps.items()}}
            | {"minus_whittle": paired and {"mean": paired.mean, "ci": paired.ci, "verdict": paired.verdict}}
        )
        rows.append(
            [Cell(labelled(result.agent, result.caveat)), plus_minus(result), plus_minus(result.realised)]
            + ([plus_minus(paired, "+")] if whittle and len(results) > 1 else [])
            + [percent(gap) for gap in gaps.values()]
        )
    columns = ["agent", "score", "realised"] + (["minus Whittle"] if whittle and len(results) > 1 else [])
    note = f"{episodes:,} episodes of {scenario.horizon:,} slots, 95% intervals."
    if remark := scenario.process.remark(scenario.horizon):
        note += f" {remark}"
    if ceilings:
        note += f" Infinite horizon: {', '.join(map(str, ceilings))}."
    title = (
        f"{scenario.name}: N = {scenario.n}, K = {scenario.k}, {scenario.track} track, {unit_of(scenario)}"
    )
    data = {"scenario": scenario.name, "scenario_hash": scenario.hash, "track": scenario.track}
    summary = {"episodes": episodes, "horizon": scenario.horizon, "seed": results[0].seed}
    table = Table(title, columns + [f"gap to {top.kind}" for top in ceilings], rows, note)
    return data | summary | {
        top.kind: top.value if top.kind == "bound" else [top.low, top.value] for top in ceilings
    } | {"results": entries}, table


def _plot_regret(path: Path, results: list[Result], whittle: Result) -> None:
    regrets = {
        labelled(each.agent, each.caveat): compare(each, whittle).regret
        for each in results
        if each is not whittle
    }
    lines = {label: regret for label, regret in regrets.items() if regret is not None}
    slots, ylabel = (
        np.arange(1, whittle.scenario.horizon + 1),
        f"regret against {labelled('whittle', whittle.caveat)}",
    )
    plot_lines(path, slots, lines, whittle.scenario.name, "slot", ylabel)
    notify(f"Wrote {path}.")


def show_evaluation(
    sources: list[str] | None,
    overrides: dict[str, Any],
    specs: list[str] | None,
    settings: list[str] | None,
    episodes: int | None,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    scenarios = [load_scenario(source, **overrides) for source in sources or BUILTIN]
    if plot and len(scenarios) > 1:
        raise InputError("--plot draws one scenario. Name just one.")
    if settings and not specs:
        raise InputError("--set changes the first --agent. Name one.")
    names = (specs or ["whittle", "myopic", "random"]) + (["whittle"] if plot else [])
    reports = []
    with contextlib.redirect_stdout(sys.stderr):  # an agent's printing must not spoil the JSON
        agents: dict[str, Agent] = {
            name: load_agent(name, **parse_settings(settings if name == names[0] else None)) for name in names
        }
        for scenario in scenarios:
            count, results = (1000 if scenario.n <= 100 else 100) if episodes is None else episodes, {}
            for name, agent in agents.items():
                try:
                    results[name] = evaluate(agent, scenario, count, seed, curve=bool(plot), progress=True)
                except NotApplicable as error:
                    if specs and len(scenarios) == 1:
                        raise
                    notify(str(error))
            if results:
                reports.append(_report(list(results.values()), results.get("whittle")))
            if plot:
                _plot_regret(plot, list(results.values()), results["whittle"])
    data = [entry for entry, _ in reports]
    show(data[0] if len(scenarios) == 1 else data, [table for _, table in reports], as_json)


def show_training(
    spec: str,
    settings: list[str] | None,
    source: str,
    overrides: dict[str, Any],
    options: dict[str, Any],
    as_json: bool,
) -> None:
    scenario = load_scenario(source, **overrides)
    with contextlib.redirect_stdout(sys.stderr):
        trained = train(load_agent(spec, **parse_settings(settings)), scenario, progress=True, **options)
    _, score, whittle = trained.curve[-1]
    folder = checkpoint_spec(origin_of(trained.agent), str(options["out"]))
    data = {
        "agent": folder,
        "steps": trained.steps,
        "seconds": trained.seconds,
        "score": score,
        "whittle": whittle,
    }
    flags = [
        word for key, value in overrides.items() if value is not None for word in (f"--{key}", str(value))
    ]
    command = shlex.join(["rmab-gym", "evaluate", source, *flags, "--agent", folder, "--agent", "whittle"])
    text = (
        f"Trained for {trained.steps:,} steps in {trained.seconds:.0f} s. On validation episodes it scores "
        f"{score:.4f}, and Whittle {whittle:.4f}.\nNext: {command}"
    )
    show(data, text, as_json)
