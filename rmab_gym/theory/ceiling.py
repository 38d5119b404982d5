"""What a score is held against."""

from collections.abc import Sequence
from typing import NamedTuple


class Ceiling(NamedTuple):
    """An upper limit on a score, known to lie in [low, value]."""

    kind: str  # "optimum" or "bound"
    low: float
    value: float

    def __str__(self) -> str:
        return f"{self.kind} {' to '.join(dict.fromkeys(f'{end:.5g}' for end in (self.low, self.value)))}"


def ceiling(bound: float, bracket: Sequence[float] | None = None) -> Ceiling:
    """The optimum if its bracket is at most 1% wide, and otherwise the lowest upper bound."""
    if bracket and bracket[0] >= 0.99 * bracket[1]:
        return Ceiling("optimum", bracket[0], bracket[1])
    lowest = min(bound, bracket[1]) if bracket else bound
    return Ceiling("bound", lowest, lowest)
