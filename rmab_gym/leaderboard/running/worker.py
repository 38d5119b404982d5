"""The process that runs one job: it comes on standard input, and the result goes to standard output."""

import contextlib
import dataclasses
import importlib.metadata
import math
import os
import pickle
import platform
import sys
import threading
import traceback
from typing import Any

from ...base.errors import InputError, NotApplicable
from ...harness.agent import Agent
from ...harness.evaluate import evaluate
from ...harness.learner import LearnerAgent, seed_global_generators
from ...harness.registry import origin_of
from ...harness.train import train
from ...theory.bound import upper_bound
from ...theory.optimum import solve
from ..records import FAILED, NOT_APPLICABLE, OK, OVER_BUDGET, parse_record
from .bundle import Bundle
from .entrants import load_entrant
from .inputs import InputWatch
from .job import DISK_FULL, Job, end_process_group, is_disk_full

_LIBRARIES = ("rmab_gym", "gymnasium", "numpy", "numba", "torch", "stable_baselines3", "sb3_contrib")
_SLACK_SHARE, _SLACK_STEPS = 0.05, 10_000  # algorithms finish their last batch
_MARKED_SHARE = 0.5
_SOLVER_GB = 0.5


def _budget_caveat(agent: Agent, steps: int, budget: int) -> str:
    """Past the slack a job fails, unless a model could only finish its last rollout: that is marked."""
    if steps <= budget * (1 + _SLACK_SHARE) + _SLACK_STEPS:
        return ""
    model = agent.policy if isinstance(agent, LearnerAgent) else None
    rollout = getattr(model, "n_steps", 0) * getattr(model, "n_envs", 0)
    if steps - rollout < budget and steps <= budget * (1 + _MARKED_SHARE):
        return OVER_BUDGET
    advice = f" Its rollouts have {rollout:,} steps: lower n_steps or the environments." if rollout else ""
    raise InputError(f"It trained for {steps:,} steps, but the budget is {budget:,}.{advice}")


def _outcome(job: Job) -> dict[str, Any]:
    blank, scenario = job.blank, job.scenario
    sys.path[:0] = [folder for folder in job.search_path if folder not in sys.path]
    seed_global_generators(blank.training_seed or 0)
    agent = load_entrant(job.entrant)
    if torch := sys.modules.get("torch"):  # which the agent may only now have imported
        torch.manual_seed(blank.training_seed or 0)
    origin = origin_of(agent)
    if isinstance(job.entrant.agent, str) and Bundle.of(origin).fingerprint != blank.fingerprint:
        raise InputError(
            "The agent's code here differs from that at the start of the run. Run the command again."
        )
    outcome: dict[str, Any] = {"status": OK}
    caveat = "pretrained" if origin.checkpoint else ""
    if blank.training_seed is not None:
        trained = train(agent, scenario, blank.training_budget, blank.training_seed)
        caveat = _budget_caveat(agent, trained.steps, blank.training_budget)
        outcome |= {"training_steps": trained.steps, "curve": trained.curve}
    result = evaluate(agent, scenario, blank.episodes, blank.seed)
    with contextlib.suppress(InputError):  # an agent that plays otherwise a second time still has its score
        if gap := result.gap:
            outcome |= {"gap": [gap.mean, *gap.ci, gap.ceiling], "gap_to": gap.to}
    if blank.agent == "whittle" and scenario.rules.solvable:
        outcome["bound"] = upper_bound(scenario).value
        with contextlib.suppress(NotApplicable):
            solution = solve(scenario, 1e-6, max_seconds=math.inf, max_memory_gb=_SOLVER_GB)
            outcome["optimum"] = [solution.lower, solution.upper]
    return outcome | {
        "caveat": str(
            caveat if caveat == OVER_BUDGET and result.caveat != "oracle" else result.caveat or caveat
        ),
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
    watch = InputWatch()
    for path in job.named_files:
        watch.add(path)
    try:
        outcome = _outcome(job)
    except Exception as error:
        if is_disk_full(error):  # no fault of the agent's, so the job stays unfinished
            os._exit(DISK_FULL)
        message = str(error) if isinstance(error, InputError) else traceback.format_exc(limit=-5).strip()
        outcome = {
            "status": NOT_APPLICABLE if isinstance(error, NotApplicable) else FAILED,
            "message": message,
        }
    outcome["inputs"] = watch.inputs()
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES if name in sys.modules}
    record = dataclasses.replace(
        job.blank, versions={"python": platform.python_version(), **versions}, **outcome
    )
    results.write(parse_record(record.to_json(), "The result").to_json())
    results.flush()
    os._exit(0)  # without waiting for threads that the agent left running


if __name__ == "__main__":
    main()
