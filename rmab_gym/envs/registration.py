"""The Gymnasium ids. This runs when the package is imported, so it must load nothing heavy."""

from typing import Any

import gymnasium

from ..model.builtin import BUILTIN, HORIZONS


def register_ids() -> None:
    _register("MultichannelAccess-v0")
    for name in BUILTIN:
        _register(f"rmab/{name}-v0", kwargs={"scenario": name}, max_episode_steps=HORIZONS.get(name, 1000))


def _register(name: str, **fields: Any) -> None:
    # The environment checks its own input and order of calls, so Gymnasium's wrappers would only cost time.
    gymnasium.register(
        name,
        entry_point="rmab_gym.envs.single:MultichannelAccessEnv",
        vector_entry_point="rmab_gym.envs.vector:MultichannelAccessVectorEnv",
        order_enforce=False,
        disable_env_checker=True,
        **fields,
    )
