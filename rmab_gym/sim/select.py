"""Choosing the K best of N."""

import functools
from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Floats, Ints, Sets
from ..base.compiled import Pinned, kernel, lean_kernel
from ..base.errors import InputError, whole_number

_FEW = 16  # channels, up to which comparing all pairs beats a partition
_MANY_ROWS = 256  # from here on it pays to compile for one number of channels
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@lean_kernel
def _by_pairs(channels: Sized, sets: Sets, ties: Floats | None, scores: Floats, out: Ints) -> bool:
    """A channel is chosen if fewer than K beat it. Returns whether all scores are finite.

    Only the length of `channels` counts. Given a tuple, the compiler knows it and vectorises over rows.
    """
    n, values, is_finite = len(channels), scores.reshape(scores.size), True
    chosen = out.T if out.ndim == 2 else out.reshape(len(out), 1)
    k, rows = chosen.shape
    for row in range(rows):
        members = np.uint32(0)
        for channel in range(n):
            own, beaten = np.uint64(row * n + channel), np.int32(0)  # unsigned indices are not checked
            is_finite &= values[own] - values[own] == 0
            for rival in range(n):
                other, wins_a_tie = np.uint64(row * n + rival), rival < channel
                if ties is not None:
                    wins_a_tie = ties[other] >= ties[own] if wins_a_tie else ties[other] > ties[own]
                wins = values[other] >= values[own] if wins_a_tie else values[other] > values[own]
                beaten = np.int32(beaten + wins)
            members = np.uint32(members | np.uint32(beaten < np.int32(k)) << channel)
        sets[row] = members
    for at in range(k):
        for row in range(rows):
            chosen[at, row] = trailing_zeros(sets[row])
            sets[row] &= sets[row] - 1
    return is_finite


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
    values = as_scores(scores)
    n = values.shape[-1] if values.ndim else 0
    if type(k) is not int or not 1 <= k <= n:
        k = whole_number("k", k, 1, n)
    second = None
    if ties is not None:
        values = values.astype(np.float64, copy=False)
        second = np.array(np.broadcast_to(ties, values.shape), np.float64, order="C").reshape(-1)
    chosen = np.empty((values.size // n, k), np.int64)
    is_finite = choose(second, values, chosen)
    if (not is_finite and np.isnan(values).any()) or (second is not None and np.isnan(second).any()):
        raise InputError("A score is NaN, so the channels cannot be ranked. Give numbers.")
    return chosen if values.ndim == 2 else chosen.reshape(*values.shape[:-1], k)


def as_scores(scores: ArrayLike) -> NDArray[Any]:
    """In C order, as float64 unless they are float32."""
    return np.asarray(scores, _FLOAT32 if getattr(scores, "dtype", None) is _FLOAT32 else _FLOAT64, "C")


def choose(ties: Floats | None, scores: NDArray[Any], out: Ints) -> bool:
    """`top_k` into `out`, from `as_scores` and flat `ties`. Returns whether all scores are finite."""
    n = scores.shape[-1]
    if n <= _FEW:
        channels = (0,) * n if len(out) >= _MANY_ROWS else np.empty(n)
        return _by_pairs(channels, np.empty(len(out), np.uint32), ties, scores, out)
    rows, k = scores.reshape(-1, n).astype(np.float64, copy=False), out.shape[-1]
    cuts = np.partition(rows, n - k)[:, n - k].copy()
    out[:] = _above_cut(rows, rows if ties is None else ties.reshape(-1, n), cuts, k)
    return bool(np.isfinite(rows).all())


def row_chooser(n: int) -> Callable[[NDArray[Any], Ints], bool]:
    """`choose` without ties, for single contiguous rows of scores that all have one type."""
    if n > _FEW:
        return functools.partial(choose, None)
    return Pinned(_by_pairs, np.empty(n), np.empty(1, np.uint32), None)
