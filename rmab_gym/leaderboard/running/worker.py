"""The process that runs one job: it comes on standard input, and the result goes to standard output."""

import contextlib
import dataclasses
import importlib.metadata
import math
import os
import pickle
import platform
import random
import sys
import threading
import traceback
from typing import Any

import numpy as np

from ...base.errors import InputError, NotApplicable
from ...harness.evaluate import evaluate
from ...harness.registry import load_agent, origin_of
from ...harness.train import train
from ...theory.bound import upper_bound
from ...theory.optimum import solve
from ..records import NOT_APPLICABLE, OK, parse_record
from .bundle import Bundle
from .job import Job, end_process_group

_LIBRARIES = ("rmab_gym", "gymnasium", "numpy", "numba", "torch", "stable_baselines3")
_BUDGET_SLACK = 1.05, 10_000  # a factor and a count of steps, as algorithms finish their last batch


def _outcome(job: Job) -> dict[str, Any]:
    blank, scenario = job.blank, job.scenario
    for seed_globally in (random.seed, np.random.seed):  # for agents that use the global generators
        seed_globally(blank.training_seed or 0)
    agent = load_agent(job.entrant.agent, **job.entrant.settings)
    origin = origin_of(agent)
    if Bundle.of(origin).fingerprint != blank.fingerprint:
        raise InputError(
            "The agent's code here differs from that at the start of the run. Run the command again."
        )
    outcome: dict[str, Any] = {"status": OK}
    if blank.training_seed is not None:
        trained = train(agent, scenario, blank.training_budget, blank.training_seed)
        if trained.steps > blank.training_budget * _BUDGET_SLACK[0] + _BUDGET_SLACK[1]:
            raise InputError(
                f"It trained for {trained.steps:,} steps, but the budget is {blank.training_budget:,}."
            )
        outcome |= {"training_steps": trained.steps, "curve": trained.curve}
    result = evaluate(agent, scenario, blank.episodes, blank.seed)
    if blank.agent == "whittle" and scenario.rules.solvable:
        outcome["bound"] = upper_bound(scenario).value
        with contextlib.suppress(NotApplicable):
            solution = solve(scenario, max_seconds=math.inf, max_memory_gb=0.5)
            outcome["optimum"] = [solution.lower, solution.upper]
    return outcome | {
        "caveat": str(result.caveat or ("pretrained" if origin.checkpoint else "")),
        "realised_mean": result.realised.mean,
        "returns": [float(f"{score:.8g}") for score in result.returns],
    }


def _end_with_parent(pipe: int) -> None:
    """The parent holds the pipe open, so it closes even if the parent is killed outright."""
    os.read(pipe, 1)
    end_process_group(os.getpid())


def main() -> None:
    job: Job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, args=[os.dup(0)], daemon=True).start()
    results = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # an agent's printing must not mix with the result
    try:
        outcome = _outcome(job)
    except NotApplicable as error:
        outcome = {"status": NOT_APPLICABLE, "message": str(error)}
    except InputError as error:
        outcome = {"message": str(error)}
    except Exception:
        outcome = {"message": traceback.format_exc(limit=-5).strip()}
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES if name in sys.modules}
    record = dataclasses.replace(
        job.blank, versions={"python": platform.python_version(), **versions}, **outcome
    )
    results.write(parse_record(record.to_json(), "The result").to_json())
    results.flush()
    os._exit(0)  # without waiting for threads that the agent left running


if __name__ == "__main__":
    main()
