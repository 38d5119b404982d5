"""Signs that an agent was trained outside its job. They catch accidents; the harness is no sandbox."""

import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...base.meter import Steps
from ...harness.agent import Agent
from ...harness.learner import LearnerAgent
from ...model.scenario import Scenario

_WEIGHTS = {".pt", ".pth", ".ckpt", ".zip", ".safetensors", ".npz", ".npy", ".pkl", ".pickle", ".joblib"}
_WEIGHTS |= {".onnx", ".h5", ".keras", ".msgpack", ".eqx", ".bin", ".cleanrl_model"}


def beyond_planning(steps: Steps, scenario: Scenario) -> int:
    """Of the steps taken outside `train`, those that were not taken on a model which the track states."""
    return (steps.hidden if scenario.keeps_secrets else 0) + (
        0 if scenario.rules.tells_model else steps.stated
    )


@contextmanager
def network_calls() -> Iterator[list[object]]:
    """Yields a list that holds something once a torch module with weights has been called."""
    called: list[object] = []
    if (torch := sys.modules.get("torch")) is None:
        yield called
        return

    def notice(module: object, inputs: object) -> None:
        if not called and next(module.parameters(), None) is not None:  # type: ignore[attr-defined]
            called.append(module)

    with torch.nn.modules.module.register_module_forward_pre_hook(notice):
        yield called


def holds_a_network(agent: Agent) -> bool:
    """Does a learner function refer to a network or a model that exists before it has run?"""
    if not isinstance(agent, LearnerAgent) or (torch := sys.modules.get("torch")) is None:
        return False
    try:
        outer = inspect.getclosurevars(inspect.unwrap(agent.function))
    except (TypeError, ValueError):  # not a plain function, or a variable is still unset
        return False
    things = [*outer.globals.values(), *outer.nonlocals.values()]
    return any(
        isinstance(getattr(thing, "__dict__", {}).get("policy", thing), torch.nn.Module) for thing in things
    )


def sign_of_outside_training(
    agent: Agent,
    *,
    is_checkpoint: bool,
    came_with_a_network: bool,
    trained_steps: int,
    own_steps: int,
    used_a_network: bool,
    files: Iterable[str],
) -> str:
    """Why the agent counts as pretrained, if it does. `trained_steps` are those of its job's training."""
    policy = agent.policy if isinstance(agent, LearnerAgent) else None
    weights = [Path(file).name for file in files if Path(file).suffix.lower() in _WEIGHTS]
    signs = {
        "it was trained before it entered": is_checkpoint,
        "it says so": any(getattr(each, "pretrained", False) is True for each in (agent, policy)),
        f"it reads {', '.join(weights)}": bool(weights),
        "its learner uses a network that was made outside it": came_with_a_network,
        "its model has taken more steps than its job": getattr(policy, "num_timesteps", 0) > trained_steps,
        f"it takes {own_steps:,} steps in environments of its own": own_steps > 0 and not trained_steps,
        "it plays a network that its job did not train": used_a_network and not trained_steps,
    }
    return next((sign for sign, is_there in signs.items() if is_there), "")
