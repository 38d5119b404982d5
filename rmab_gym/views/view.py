"""What every view provides."""

from typing import ClassVar

from gymnasium import spaces

from ..base.arrays import Bools, Floats, Ints, Observations
from ..processes.process import Channels, Process, Which


class View:
    """What agents see of the channels in a batch of episodes."""

    noun: ClassVar[str]  # for messages, and stored in checkpoints
    uses_model: ClassVar[bool] = True  # false if it shows only what was read

    def __init__(self, hidden: Channels) -> None:
        self.hidden = hidden

    @staticmethod
    def check(process: Process) -> None:
        """Raise `InputError` if this process cannot be shown so."""

    @staticmethod
    def space(process: Process, horizon: int) -> spaces.Box:
        raise NotImplementedError

    def reset(self, which: Which) -> None:
        """Forget what was seen in these episodes."""

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        """Step the hidden channels, and return new arrays of observations and readings."""
        raise NotImplementedError

    def current(self) -> Floats:
        """The observations in full precision, with a row per episode. Not a copy."""
        raise NotImplementedError
