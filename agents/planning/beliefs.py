"""Keeping beliefs of one's own, as if the channels were independent two-state chains."""

import numpy as np


def next_beliefs(
    beliefs: np.ndarray, channels: np.ndarray, seen: np.ndarray, chains: np.ndarray, sensing_error: float
) -> np.ndarray:
    """Bayes' rule for the sensed channels, and then a slot under `chains`, whose rows are p01 and p11."""
    before = np.take_along_axis(beliefs, channels, axis=1)
    missed = before * sensing_error
    if_read_bad = missed / (missed + (1 - before)) if sensing_error else 0.0
    known = beliefs.copy()
    np.put_along_axis(known, channels, np.where(seen, 1.0, if_read_bad), axis=1)
    return known * chains[1] + (1 - known) * chains[0]
