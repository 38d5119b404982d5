"""Pictures of an episode's latest slots. They show hidden states, so they are for people, not agents."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Bits, Floats, Ints
from ..base.errors import check_names
from ..processes.process import Channels
from .options import RENDER_MODES

_SLOTS, _CHANNELS, _CELL = 48, 64, 12
_PAPER, _INK, _CHOICE = (255, 255, 255), (8, 81, 156), (230, 85, 13)
_STATE_COLOURS = np.array([(225, 225, 225), (65, 171, 93)])


class Film:
    """The latest slots of one of a batch's episodes, for its first 64 channels."""

    def __init__(self, mode: str, hidden: Channels, episode: int = 0) -> None:
        check_names("render_mode", [mode], RENDER_MODES)
        self._mode, self._hidden, self._episode = mode, hidden, episode
        self._slots: deque[tuple[Bits, Floats, Ints]] = deque(maxlen=_SLOTS)

    def clear(self) -> None:
        self._slots.clear()

    def record(self, channels: Ints) -> None:
        """Call before the step that senses `channels`."""
        # Only copies: Stable-Baselines3 turns rendering on for every environment that it builds.
        shown, hidden = (slice(_CHANNELS), self._episode), self._hidden
        self._slots.append((hidden.good[shown].copy(), hidden.belief[shown].copy(), channels.copy()))

    def render(self) -> Any:
        return self._text() if self._mode == "ansi" else self._image()

    def _text(self) -> str:
        lines = ["channel  belief  slots, newest last (sensed: # good, x bad; not sensed: + good, . bad)"]
        for channel, belief in enumerate(self._hidden.belief[:_CHANNELS, self._episode]):
            marks = "".join(
                ".+x#"[good[channel] + 2 * (channel in sensed)] for good, _, sensed in self._slots
            )
            lines.append(f"{channel:7}  {belief:6.3f}  {marks}")
        return "\n".join(lines) + "\n"

    def _image(self) -> NDArray[np.uint8]:
        """Time runs to the right. Above are the states, below the beliefs; a dot marks a choice."""
        rows = min(len(self._hidden.good), _CHANNELS)
        cells = np.full((2 * rows + 1, _CELL, _SLOTS, _CELL, 3), _PAPER, np.uint8)
        for column, (good, belief, sensed) in enumerate(self._slots):
            shades = np.add(_PAPER, belief[:, None] * np.subtract(_INK, _PAPER))
            for top, colours in ((0, _STATE_COLOURS[good]), (rows + 1, shades)):
                cells[top : top + rows, 1:, column, 1:] = colours[:, None, None]
                cells[top + sensed[sensed < rows], 4:9, column, 4:9] = _CHOICE
        return cells.reshape(-1, _SLOTS * _CELL, 3)
