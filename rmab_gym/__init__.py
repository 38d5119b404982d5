"""A restless-bandit benchmark. The names exported here are the public interface; modules are private."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from .base.errors import InputError as InputError
    from .base.errors import NotApplicable as NotApplicable
    from .envs.sb3 import SB3VecEnv as SB3VecEnv
    from .harness.agent import Agent as Agent
    from .harness.agent import Arms as Arms
    from .harness.agent import Batch as Batch
    from .harness.agent import IndexAgent as IndexAgent
    from .harness.agent import Task as Task
    from .harness.evaluate import Result as Result
    from .harness.evaluate import compare as compare
    from .harness.evaluate import evaluate as evaluate
    from .harness.registry import load_agent as load_agent
    from .harness.train import train as train
    from .harness.trainable import TrainableAgent as TrainableAgent
    from .harness.trainable import Training as Training
    from .model.load import load_scenario as load_scenario
    from .model.scenario import Scenario as Scenario
    from .sim.select import top_k as top_k
    from .theory.arm import SingleArm as SingleArm
    from .theory.bound import upper_bound as upper_bound
    from .theory.identical import identical_bounds as identical_bounds
    from .theory.index import whittle_index as whittle_index
    from .theory.optimum import solve as solve

# Loaded on first use, so that importing the package costs little more than importing Gymnasium.
_EXPORTS = {
    "envs.sb3": ["SB3VecEnv"],
    "harness.agent": ["Agent", "Arms", "Batch", "IndexAgent", "Task"],
    "harness.evaluate": ["Result", "compare", "evaluate"],
    "harness.registry": ["load_agent"],
    "harness.train": ["train"],
    "harness.trainable": ["TrainableAgent", "Training"],
    "base.errors": ["InputError", "NotApplicable"],
    "model.load": ["load_scenario"],
    "model.scenario": ["Scenario"],
    "sim.select": ["top_k"],
    "theory.arm": ["SingleArm"],
    "theory.bound": ["upper_bound"],
    "theory.identical": ["identical_bounds"],
    "theory.index": ["whittle_index"],
    "theory.optimum": ["solve"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(set(_MODULE_OF) - {"SB3VecEnv"})  # that one needs torch

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("rmab-gym")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'rmab_gym' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__


# The environment checks its own input and order of calls, so Gymnasium's wrappers would only cost time.
gymnasium.register(
    "MultichannelAccess-v0",
    entry_point="rmab_gym.envs.single:MultichannelAccessEnv",
    vector_entry_point="rmab_gym.envs.vector:MultichannelAccessVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
