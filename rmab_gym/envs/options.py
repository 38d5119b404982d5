"""The arguments that the single and the vector environment share."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..base.errors import InputError, check_names
from ..model.load import ScenarioLike, load_scenario
from ..model.scenario import KEYWORDS, Scenario
from ..views.history import FIELDS, NEVER_SEEN

RENDER_MODES = ["ansi", "rgb_array"]
_REWARD_MODES = ["realised", "expected"]  # in the order of the simulator's rows


def choose_scenario(
    source: ScenarioLike | None, keywords: dict[str, Any], time_limit: int | None
) -> Scenario:
    check_names("argument", keywords, [*KEYWORDS, "scenario", "action_mode", "reward_mode", "render_mode"])
    if time_limit not in (None, -1):
        keywords = keywords | {"horizon": time_limit}
    if source is None and {"p01", "p11", "prior", "trace"} & set(keywords):
        return Scenario(**keywords)
    return load_scenario("liu-zhao-7" if source is None else source, **keywords)


def reward_row(mode: str, scenario: Scenario) -> int:
    mode = "realised" if mode == "realized" else mode
    check_names("reward_mode", [mode], _REWARD_MODES)
    if mode == "expected" and (scenario.hides_model or scenario.trace):
        raise InputError(
            f"reward_mode='expected' needs the true beliefs, which the {scenario.track} track does not give. "
            "Use reward_mode='realised'."
        )
    return _REWARD_MODES.index(mode)


def observation_space(scenario: Scenario) -> spaces.Space[Any]:
    if not scenario.prior:
        return spaces.Box(0, 1, (scenario.n,), np.float32)
    low = np.tile(np.array(NEVER_SEEN, np.float32), scenario.n)
    high = np.tile(np.array([1] + [scenario.horizon] * (len(FIELDS) - 1), np.float32), scenario.n)
    return spaces.Box(low, high)
