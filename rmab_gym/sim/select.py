"""Choosing the K best of N."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from ..base.errors import InputError, whole_number


@kernel
def _above_cut(scores: Floats, ties: Floats, cuts: Floats, k: int) -> Ints:
    """In each row, the channels above the K-th score `cuts`, filled up with the best of those at it."""
    rows, n = scores.shape
    chosen = np.empty((rows, k), np.int64)
    contenders, tied = np.empty(n, np.int64), np.empty(n)
    for row in range(rows):
        cut, count, level = cuts[row], 0, 0
        for channel in range(n):
            contenders[count] = channel
            count += scores[row, channel] >= cut
        tie_cut, room = -np.inf, k
        if count > k:
            for channel in contenders[:count]:
                tied[level] = ties[row, channel]
                level += scores[row, channel] == cut
            tie_cut = np.sort(tied[:level])[count - k]
            room = k - (count - level) - (tied[:level] > tie_cut).sum()
        taken = 0
        for channel in contenders[:count]:
            on_both_cuts = scores[row, channel] == cut and ties[row, channel] == tie_cut
            if scores[row, channel] > cut or ties[row, channel] > tie_cut or (on_both_cuts and room > 0):
                chosen[row, taken] = channel
                taken += 1
                room -= on_both_cuts
    return chosen


def top_k(scores: ArrayLike, k: int, ties: ArrayLike | None = None) -> Ints:
    """The `k` channels with the highest scores along the last axis, in ascending order of channel.

    Equal scores go to the higher entry of `ties`, and then to the lower channel.
    """
    values = np.asarray(scores, np.float64, order="C")
    n = values.shape[-1] if values.ndim else 0
    if type(k) is not int or not 1 <= k <= n:
        k = whole_number("k", k, 1, n)
    rows = values.reshape(-1, n)
    second = (
        rows if ties is None else np.array(np.broadcast_to(ties, values.shape), np.float64).reshape(-1, n)
    )
    if np.isnan(rows).any() or (ties is not None and np.isnan(second).any()):
        raise InputError("A score is NaN, so the channels cannot be ranked. Give numbers.")
    cuts = np.partition(rows, n - k)[:, n - k].copy()
    return _above_cut(rows, second, cuts, k).reshape(*values.shape[:-1], k)
