"""Statistics over scores shaped (training seeds, episodes). The aggregates are those of rliable."""

import numpy as np

from ...base.arrays import Floats
from ...harness.stats import Estimate, estimate, t_interval

RESAMPLES = 2000


def over_seeds_and_episodes(scores: Floats) -> Estimate:
    """The mean, with an interval that covers both sources of chance.

    All seeds meet the same episodes, so the variances of the two means add (counting their interaction
    twice, which errs on the safe side). The degrees of freedom are Satterthwaite's.
    """
    if len(scores) == 1:
        return estimate(scores[0])
    counts = np.array(scores.shape)
    variances = np.array([scores.mean(axis=1).var(ddof=1), scores.mean(axis=0).var(ddof=1)]) / counts
    total = float(variances.sum())
    freedom = 1 / float(((variances / total) ** 2 / (counts - 1)).sum()) if total else 1.0
    return t_interval(float(scores.mean()), total, freedom)


def interquartile_mean(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the middle half, along the last axis. Weights sum to 1."""
    order = np.argsort(values, axis=-1)
    upper = np.cumsum(weights[order], axis=-1)
    inside = np.clip(upper, 0.25, 0.75) - np.clip(upper - weights[order], 0.25, 0.75)
    return np.asarray(2 * (np.take_along_axis(values, order, axis=-1) * inside).sum(axis=-1))


def episode_weights(episodes: int, stratum: int) -> Floats:
    """The sample itself and RESAMPLES bootstrap samples of it, as rows of weights. Seeded."""
    even = np.full(episodes, 1 / episodes)
    return np.vstack(
        [even, np.random.default_rng([0, stratum]).multinomial(episodes, even, RESAMPLES) / episodes]
    )


def normalised_runs(scores: Floats, whittle: Floats, random: Floats, weights: Floats, stratum: int) -> Floats:
    """Each run's score with random at 0 and Whittle at 1, shaped (1 + RESAMPLES, runs).

    The three agents' episodes are resampled together, which keeps the pairing; runs are resampled too.
    """
    runs = 1 + weights @ (scores - whittle).T / (weights @ (whittle - random).T)
    picks = np.random.default_rng([1, stratum]).integers(len(scores), size=runs.shape)
    picks[0] = np.arange(len(scores))
    return np.take_along_axis(runs, picks, axis=1)


def aggregate(strata: list[Floats]) -> dict[str, Estimate]:
    """Mean, interquartile mean and chance of beating Whittle, over scenarios that weigh alike."""
    runs = np.hstack(strata)
    weights = np.concatenate(
        [np.full(stratum.shape[1], 1 / stratum.shape[1] / len(strata)) for stratum in strata]
    )
    wins = np.where(np.abs(runs - 1) < 1e-9, 0.5, runs > 1)
    samples = {
        "mean": runs @ weights,
        "iqm": interquartile_mean(runs, weights),
        "beats_whittle": wins @ weights,
    }
    return {
        name: Estimate(
            float(values[0]), (float(np.quantile(values[1:], 0.025)), float(np.quantile(values[1:], 0.975)))
        )
        for name, values in samples.items()
    }
