"""A trace as a table of states, whichever kind of file it came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Bits
from ..base.errors import InputError, real_number
from .tables import column_key

MAX_TRACE_CELLS = 10**9
NOT_A_STATE = 2
WIDEST_LONG_FORM = 6  # columns; every column of such a table may be a slot's or a channel's label

TIME_NAME = re.compile(r"slot|step|epoch|(date|time|unixtime).*")
EPISODE_NAME = re.compile(r"(episode|run|trial|session)(id|no|number)?")
LABEL_NAME = re.compile(
    rf"{TIME_NAME.pattern}|index|idx|seq(no|num|uence)?|id|row|unnamed0|(note|remark|comment)s?"
)
_LONG_RUN = 20  # values that rise for so long are no measurements


@dataclass(frozen=True)
class TraceOptions:
    """How to read a trace. docs/formats.md describes them."""

    columns: Sequence[str | int] | None = None
    good_above: float | None = None
    good_below: float | None = None
    transpose: bool | None = None
    header: bool | None = None
    long: Sequence[str | int] | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        if self.good_above is not None and self.good_below is not None:
            raise InputError("Give good_above or good_below, not both.")
        for name in ("good_above", "good_below"):
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), -1e300, 1e300)
        for name in ("transpose", "header"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"trace.{name} must be true or false.")
        if not isinstance(self.columns, list | tuple | None):
            raise InputError("trace.columns must be a list of column names or numbers.")
        if self.long is not None and not (isinstance(self.long, list | tuple) and len(self.long) == 3):
            raise InputError("`long` must name three columns: the slot, the channel and the value.")

    @property
    def has_threshold(self) -> bool:
        return self.good_above is not None or self.good_below is not None

    def states(self, values: Any) -> Any:
        """1 for good, 0 for bad, and NOT_A_STATE for NaN or the like. Takes a number or an array."""
        if self.good_above is not None:
            is_good, is_state = values > self.good_above, values == values
        elif self.good_below is not None:
            is_good, is_state = values < self.good_below, values == values
        else:
            is_good, is_state = values == 1, (values == 0) | (values == 1)
        return (is_good & is_state) | (is_state ^ True) * np.uint8(NOT_A_STATE)

    @property
    def meaning(self) -> str:
        if self.good_above is not None:
            return f"Values above {self.good_above:g} count as good."
        if self.good_below is not None:
            return f"Values below {self.good_below:g} count as good."
        return "1 counts as good; if it means busy, pass --good-below 1."


@dataclass(frozen=True)
class TraceTable:
    header: list[str]  # blank where a column has no name
    states: Bits  # of every cell
    labels: list[int]  # the columns that describe rows, and are no channels
    kept: dict[int, Sequence[Any]]  # the cells of those, and of all columns of a narrow table
    fault: Callable[
        [int, int], tuple[int, str]
    ]  # from a row and a column to its number in the file and its text
    notes: list[str]
    names_are_a_comment: bool = False

    def title(self, column: int) -> str:
        return f"{column + 1} ({self.header[column]})" if self.header[column] else str(column + 1)

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [at for at, name in enumerate(self.header) if pattern.fullmatch(column_key(name))]


def counts_rows(values: Sequence[float] | NDArray[Any], options: TraceOptions) -> bool:
    """Do a column's first values rise or fall steadily, as an index or a time does?"""
    steps = [later - earlier for earlier, later in pairwise(map(float, values))]
    rises = len(steps) > 1 and all(step > 0 for step in steps)
    falls = len(steps) > 2 and all(step < 0 for step in steps)  # 2, 1, 0 may be a mistake among states
    if not rises and not falls:
        return False
    is_an_index = all(abs(step) == 1 for step in steps) and min(values[0], values[-1]) in (0, 1)
    return not options.has_threshold or is_an_index or len(values) >= _LONG_RUN


def check_size(cells: int, source: object) -> None:
    if cells > MAX_TRACE_CELLS:
        raise InputError(
            f"{source} is over the limit of {MAX_TRACE_CELLS:,} cells. Use fewer rows or columns."
        )
