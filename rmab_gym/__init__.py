"""A restless-bandit benchmark. The names in `__init__.pyi` are the public interface; modules are private."""

import importlib
from typing import Any

import gymnasium
import lazy_loader

# Loaded on first use, so that importing the package costs little more than importing Gymnasium.
_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "SB3VecEnv"]  # that one needs torch


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("rmab-gym")
    globals()[name] = _load(name)
    return globals()[name]


# The environment checks its own input and order of calls, so Gymnasium's wrappers would only cost time.
gymnasium.register(
    "MultichannelAccess-v0",
    entry_point="rmab_gym.envs.single:MultichannelAccessEnv",
    vector_entry_point="rmab_gym.envs.vector:MultichannelAccessVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
