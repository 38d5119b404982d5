"""Agents made from plain functions, Stable-Baselines3 models and look-alike objects."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..envs.actions import Scores, Subsets
from .agent import Agent, Task
from .trainable import TrainableAgent

_METHODS = {
    "prepare": ["task"],
    "reset": ["batch"],
    "act": ["observations"],
    "observe": ["channels", "seen"],
    "caveat": ["task"],
    "train": ["training"],
    "load_weights": ["weights"],
}


def _check_call(function: Callable[..., Any], name: str, *arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError as error:
        raise InputError(
            f"{name} is called with ({', '.join(arguments)}): {error}. Change its parameters."
        ) from None
    except ValueError:
        pass  # a builtin may have no signature


def check_methods(agent: Agent) -> None:
    for name, arguments in _METHODS.items():
        if hasattr(TrainableAgent if isinstance(agent, TrainableAgent) else Agent, name):
            _check_call(getattr(agent, name), f"The agent's method {name}", *arguments)


class _EnvironmentPolicy(Agent):
    """Speaks as the environment does: float32 observations in, actions of either mode out."""

    def prepare(self, task: Task) -> None:
        self._subsets: Subsets | None = None

    def _decode(self, actions: Any, episodes: int) -> Ints:
        task = self.task
        if np.ndim(actions[0]) > 0:
            return Scores(task.n, task.k).decode(actions, episodes)
        self._subsets = self._subsets or Subsets(task.n, task.k)
        return self._subsets.decode(actions, episodes)


class FunctionAgent(_EnvironmentPolicy):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        _check_call(function, "A function agent", "observation")
        self._function = function

    def act(self, observations: Floats) -> Ints:
        actions = [np.array(self._function(row)) for row in observations.astype(np.float32)]
        if (
            self.task.k > 1
            and actions[0].ndim == 0
            and getattr(self._function, "action_mode", "") != "discrete"
        ):
            raise InputError(
                f"With K = {self.task.k} a function must return {self.task.n} scores, not {actions[0]}. "
                "If that is the number of a subset, set `function.action_mode = 'discrete'`."
            )
        try:
            return self._decode(actions, len(actions))
        except InputError:
            for action in actions:  # for a message about the one action at fault
                self._decode([action], 1)
            raise


class ModelAgent(_EnvironmentPolicy):
    def __init__(self, model: Any) -> None:
        self._model = model

    def act(self, observations: Floats) -> Ints:
        task, model = self.task, self._model
        choices = getattr(model.action_space, "n", None)
        if model.observation_space.shape != observations.shape[1:] or choices not in (
            None,
            math.comb(task.n, task.k),
        ):
            raise InputError(
                f"The model has observations of shape {model.observation_space.shape} and actions "
                f"{model.action_space}, which do not fit {task.n} channels with K = {task.k}. "
                "Train it on this scenario."
            )
        inputs = observations.astype(np.float32)
        if normaliser := getattr(model, "get_vec_normalize_env", lambda: None)():
            inputs = normaliser.normalize_obs(inputs)
        return self._decode(model.predict(inputs, deterministic=True)[0], len(inputs))


class DuckAgent(Agent):
    """An object with `act`, and perhaps the other methods of `Agent`, that does not inherit from it."""

    def __init__(self, inner: Any) -> None:
        for name in ("oracle", "prepare", "reset", "act", "observe", "caveat"):
            if hasattr(inner, name):
                setattr(self, name, getattr(inner, name))


def as_agent(candidate: Any) -> Agent:
    if isinstance(candidate, Agent):
        return candidate
    if hasattr(candidate, "predict") and hasattr(candidate, "observation_space"):
        return ModelAgent(candidate)
    if hasattr(candidate, "act"):
        return DuckAgent(candidate)
    if callable(candidate):
        return FunctionAgent(candidate)
    raise InputError(
        f"A {type(candidate).__name__} is not an agent. Give an Agent, a name, `module:attr`, "
        "`file.py:attr`, a checkpoint folder, a Stable-Baselines3 model, or a function from an "
        "observation to an action."
    )
