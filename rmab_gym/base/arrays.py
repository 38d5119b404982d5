"""Array types, and the conversion of users' numbers to arrays."""

import reprlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint8]
Signs = NDArray[np.int8]
Sets = NDArray[np.uint32]  # of channels, with a bit for each
Words = NDArray[np.uint64]
Observations = NDArray[np.float32]

MAX_RATE = 1e100  # sums of squares stay finite


def floats_within(name: str, values: ArrayLike, high: float = 1.0) -> Floats:
    """`values` as float64, if all lie in [0, high]."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a number or a list of numbers, not {reprlib.repr(values)}.")
    array = array.astype(np.float64, copy=False)
    if array.size and not (array.min() >= 0 and array.max() <= high):
        flat = array.ravel()
        first = int(np.argmin((flat >= 0) & (flat <= high)))
        where = f"{name}[{first}]" if array.ndim == 1 else name
        wanted = "a probability from 0 to 1" if high == 1 else f"a number from 0 to {high:g}"
        raise InputError(f"{where} is {flat[first]}, but must be {wanted}.")
    return array


def per_channel(name: str, values: ArrayLike, n: int, high: float = 1.0) -> Floats:
    """A read-only copy with one entry per channel. A single number stands for every channel."""
    array = floats_within(name, values, high)
    if array.ndim and array.shape != (n,):
        found = f"{array.size} entries" if array.ndim == 1 else f"shape {array.shape}"
        raise InputError(f"{name} has {found}, but there are {n} channels. Give one number per channel.")
    copy: Floats = np.full(n, array) + 0.0  # adding zero turns -0.0 into 0.0
    copy.flags.writeable = False
    return copy
