"""Relative value iteration, and what the methods report of their progress."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats

_DAMPING = 0.8  # a full step would never settle under a periodic policy
_STALLED = 0.999  # the share of the spread that is left after `patience` sweeps, if they were in vain
_MOST_WAITS, _SHORTEST_WAIT = 100, 200
_ROUNDING = 2e-14  # more than a sweep's relative error


class Advance(NamedTuple):
    """One step of a method. Its `work` is a rough count of operations, the same on every machine."""

    work: float
    states: int
    lower: float = -np.inf
    upper: float = np.inf
    policy: Any = None  # which earns `lower`
    settled: bool = True  # false if value iteration stalled


class Gains(NamedTuple):
    """The least and the greatest entry of Th - h, in the score's unit and padded for rounding."""

    low: float
    high: float
    sweeps: int
    settled: bool


def share_of_a_slot(discount: float) -> float:
    """Dividing a steady amount per slot by this gives it in the score's unit: a total, or an average."""
    return 1 - discount if discount < 1 else 1.0


def iterate(
    backup: Callable[[Floats], Floats],
    values: Floats,
    discount: float,
    accuracy: float,
    deadline: float,
    patience: int = 200,
) -> Gains:
    """Improve h, which is `values`, in place. `backup` is T, and returns an array that may be overwritten.

    For any h, the value that T describes lies between `low` and `high`, plus h under a discount. So stopping
    early only loosens a bound. The last `backup` is of the final h, whose first entry never changes.
    """
    scale, earlier_spread, sweeps = 1 / share_of_a_slot(discount), np.inf, 0
    while True:
        gains = backup(values)
        gains -= values
        low, high = float(gains.min()), float(gains.max())
        settled = (high - low) * scale <= accuracy
        stalled = sweeps >= _MOST_WAITS * patience
        if sweeps % max(patience, _SHORTEST_WAIT) == 0:
            stalled |= high - low > _STALLED * earlier_spread
            earlier_spread = high - low
        sweeps += 1
        if settled or stalled or time.monotonic() > deadline:
            rounding = _ROUNDING * (max(values.max(), -values.min()) + max(high, -low))
            return Gains(scale * (low - rounding), scale * (high + rounding), sweeps, settled)
        gains -= gains.flat[0]
        gains *= _DAMPING
        values += gains
