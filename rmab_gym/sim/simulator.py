"""A batch of episodes of any scenario. The environments and the harness are thin layers over it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, Words
from ..base.errors import InputError
from ..model.scenario import Scenario
from ..processes.process import Setting, Which

MAX_CELLS = 50_000_000  # parallel episodes times channels and hidden states


class Simulator:
    """Joins a scenario's process, running as `hidden`, to its view. `step` is the view's."""

    def __init__(
        self, scenario: Scenario, episodes: int, single: bool = False, is_watched: bool = True
    ) -> None:
        """Unless it `is_watched`, nothing but the view and the realised rewards may be read."""
        cells = scenario.process.cells
        if episodes * cells > MAX_CELLS:
            raise InputError(
                f"{episodes:,} parallel episodes of {cells:,} channels and hidden states are over the limit "
                f"of {MAX_CELLS:,} in all. Use at most {MAX_CELLS // cells:,} at a time."
            )
        setting = Setting(
            scenario.k,
            scenario.rates,
            scenario.sensing_error,
            scenario.horizon,
            episodes,
            single=single,
            shows_beliefs=scenario.view.uses_model,
            is_watched=is_watched,
        )
        self.hidden = scenario.process.start(setting)
        self._view = scenario.view(self.hidden)
        self.step, self.rewards = self._view.step, self.hidden.rewards

    def reset(self, positions: Words, which: Which = slice(None), held_out: Ints | None = None) -> None:
        """See `Channels.reset`."""
        self.hidden.reset(positions, which, held_out)
        self._view.reset(which)

    def observe(self, dtype: type[np.floating[Any]]) -> NDArray[Any]:
        """A new array of the observations, with a row per episode."""
        return self._view.current().astype(dtype, order="C")
