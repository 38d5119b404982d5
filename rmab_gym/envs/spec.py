"""Agreeing with Gymnasium's specs: one time limit however it is given, and arguments that JSON can hold."""

import dataclasses
import inspect
import json
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..base.errors import InputError
from ..model.load import plain_keywords
from ..model.scenario import Scenario, scenario_keywords


def chosen_horizon(env: object, horizon: int | None, max_episode_steps: int | None = None) -> int | None:
    """The horizon of an environment that is being built with these arguments; None for the scenario's own.

    What the caller of `gym.make` or `gym.make_vec` gives comes before the spec's limit, and
    `max_episode_steps` before `horizon`.
    """
    call = _call_that_makes(env)
    if call is None:
        return horizon if max_episode_steps in (None, -1) else max_episode_steps
    is_single = "max_episode_steps" in call  # an argument of `make`, and one of the keywords of `make_vec`
    asked = call["max_episode_steps"] if is_single else call["kwargs"].get("max_episode_steps")
    if asked is not None:
        return horizon if asked == -1 else int(asked)
    limit: int | None = call["env_spec"].max_episode_steps if is_single else max_episode_steps
    if limit is None or limit == -1:
        return horizon
    if horizon is None:
        return limit
    if call["kwargs"].get("horizon") is None:  # the spec holds both
        return min(horizon, limit)
    if is_single and horizon > limit:
        raise InputError(
            f"Gymnasium would cut horizon={horizon} at this id's time limit of {limit}. "
            f"Give max_episode_steps={horizon} instead."
        )
    return horizon


def _call_that_makes(env: object) -> dict[str, Any] | None:
    """The variables of the `gym.make` or `gym.make_vec` that is building `env`.

    `make` keeps the time limit to itself and offers no hook, so a longer one would be cut short silently.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code not in (gym.make.__code__, gym.make_vec.__code__):
        frame = frame.f_back
    return dict(frame.f_locals) if frame and frame.f_locals.get("env_creator") is type(env) else None


class KeepsSpec:
    """Gymnasium sets `spec` to the arguments as they were given. This keeps it able to rebuild `scenario`."""

    scenario: Scenario
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs=self._storable(spec.kwargs))

    def _storable(self, given: Mapping[str, Any]) -> dict[str, Any]:
        arguments = dict(given)
        for name in {"horizon", "max_episode_steps"} & set(arguments):
            arguments[name] = self.scenario.horizon
        if isinstance(mode := arguments.get("autoreset_mode"), gym.vector.AutoresetMode):
            arguments["autoreset_mode"] = mode.value
        try:
            json.dumps(arguments)
        except TypeError:
            others = {name: value for name, value in arguments.items() if name not in scenario_keywords()}
            return others | {"scenario": plain_keywords(self.scenario)}
        return arguments
