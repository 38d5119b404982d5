"""Copies of agents, so that what a copy lives through does not teach the original."""

import copy
from typing import Any, TypeVar, cast

from .agent import Agent
from .forms.policy import EnvironmentPolicy

Copied = TypeVar("Copied", bound=Agent)


def copy_of(agent: Copied) -> Copied:
    """A deep copy. Parts that cannot be copied, such as a lock or an open file, are shared."""
    if isinstance(agent, EnvironmentPolicy):  # a model or function only answers, and may be large
        return copy.copy(agent)
    return cast(Copied, _copy(agent, {}))


def _copy(thing: Any, made: dict[int, Any]) -> Any:
    if id(thing) in made:
        return made[id(thing)]
    try:
        trial = dict(made)  # a failed attempt leaves half-made copies in it
        twin = copy.deepcopy(thing, trial)
        made.update(trial)
        return twin
    except Exception:
        pass
    try:
        twin = made[id(thing)] = copy.copy(thing)
    except Exception:
        return thing
    parts = twin if isinstance(twin, dict | list) else getattr(twin, "__dict__", {})
    for key in range(len(parts)) if isinstance(parts, list) else list(parts):
        parts[key] = _copy(parts[key], made)
    return twin
