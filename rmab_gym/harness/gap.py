"""How far a score is from its ceiling."""

from dataclasses import dataclass

from ..theory.ceiling import Ceiling
from .stats import Estimate


@dataclass(frozen=True, eq=False)
class Gap(Estimate):
    """The share of the ceiling that the agent's choices give away.

    Attributes:
        to: "optimum" if that is bracketed within 1%, and then `ci` allows for the bracket too. Otherwise
            "bound", and part of the gap may be the bound's own.
        ceiling: The proven upper limit on the score.
    """

    to: str
    ceiling: float


def gap_of(ceiling: Ceiling, steady: Estimate, given_away: float | None = None) -> Gap:
    """From what the agent would earn over an infinite horizon, and what the solver says that it loses.

    The first, with the bracket, limits the gap. The second places it best within those limits.
    """
    if not ceiling.low:
        return Gap(0.0, (0.0, 0.0), to=ceiling.kind, ceiling=ceiling.value)
    least, mean = 1 - steady.mean / ceiling.low, 1 - steady.mean / ceiling.value
    if given_away is not None:
        mean = min(max(given_away / ceiling.value, least), mean)
    ends = 1 - steady.ci[1] / ceiling.low, 1 - steady.ci[0] / ceiling.value
    mean, low, high = (max(share, 0.0) for share in (mean, *ends))  # no policy passes the ceiling
    return Gap(mean, (low, high), to=ceiling.kind, ceiling=ceiling.value)
