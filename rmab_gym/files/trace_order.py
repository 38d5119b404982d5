"""Putting a trace's rows in order of time, and turning its long form into a row per slot."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from .tables import clean
from .trace_table import TIME_NAME, TraceTable
from .trace_text import value_of

_CHANNEL_NAME = re.compile(r"(channel|chan|ch|arm|link|node|band|freq|frequency)(id|no|number|index)?|id")
_SLOT_NAME = re.compile(rf"{TIME_NAME.pattern}|t")
_YEAR_LAST = re.compile(r"(\d\d)[./-](\d\d)[./-](\d{4})")
_JUMP = 5  # usual steps
_FEW_STEPS_BACK = 0.01  # of the rows, as when a counter wraps or midnight passes
_LONG_FIX = "name its columns with --long SLOT,CHANNEL,VALUE"


def _instant(cell: Any) -> float:
    """NaN unless it is a number, or a date or time as ISO 8601 writes it."""
    if not isinstance(cell, str):
        return float(cell)
    if (value := value_of(cell)) is not None:
        return value
    for text in (clean(cell), f"2000-01-01T{clean(cell)}"):
        with contextlib.suppress(ValueError):
            moment = datetime.datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return np.nan


def _instants(cells: Sequence[Any]) -> Floats:
    """A date with the year last may have the day or the month first, so both are tried."""
    readings = []
    for as_iso in (r"\3-\2-\1", r"\3-\1-\2"):
        known = {
            cell: _instant(_YEAR_LAST.sub(as_iso, cell) if isinstance(cell, str) else cell)
            for cell in set(cells)
        }
        readings.append(np.array([known[cell] for cell in cells]))
        if not _YEAR_LAST.search(str(cells[0])):
            return readings[0]
    valid = [times for times in readings if not np.isnan(times).any()]
    steady = [times for times in valid if (np.diff(times) >= 0).all() or (np.diff(times) <= 0).all()]
    directions = {np.sign(times[-1] - times[0]) for times in steady}
    return steady[0] if len(directions) == 1 else valid[0] if len(valid) == 1 else np.full(len(cells), np.nan)


def time_order(table: TraceTable, path: Path, insist: bool) -> tuple[Ints | slice, list[str]]:
    """How to take the rows, by a column that is named as a time or stands first.

    `insist` takes them as they stand where that is in doubt.
    """
    for column in [*table.named(TIME_NAME), *(at for at in table.labels if at == 0)]:
        times, title = _instants(table.kept[column]), f"column {table.title(column)}"
        steps = np.diff(times)
        if np.isnan(times).any() or not steps.any():
            continue
        back = int((steps < 0).sum())
        if not back:
            jumps = int((steps > _JUMP * np.median(steps[steps > 0])).sum())
            return slice(None), [
                f"The rows are joined up across {jumps:,} jumps in {title}."
            ] if jumps else []
        if not (steps > 0).any():
            return slice(None, None, -1), [f"The rows are read from the last to the first, as {title} falls."]
        if column not in table.named(TIME_NAME):
            continue
        is_rare = back <= max(1, _FEW_STEPS_BACK * len(steps))
        if not is_rare and len(np.unique(times)) == len(times):
            return np.argsort(times), [f"The rows are sorted by {title}."]
        if is_rare or insist:
            line = table.fault(int(np.argmax(steps < 0)) + 1, column)[0]
            return slice(None), [f"The rows are read as they stand, though {title} goes back at row {line}."]
        raise InputError(
            f"In {path}, {title} repeats and goes back. If this is the long form, {_LONG_FIX}. "
            "If the rows are in order, name the channels with --columns."
        )
    unread = table.named(TIME_NAME) or [at for at in table.labels if ":" in str(table.kept[at][0])]
    return slice(None), [
        f"The rows are read as they stand; column {table.title(unread[0])} was not checked."
    ] if unread else []


def check_no_channel_column(table: TraceTable, path: Path) -> None:
    """Under a threshold, channels' numbers would pass for measurements."""
    for column in table.named(_CHANNEL_NAME):
        if column not in table.labels:
            raise InputError(
                f"Column {table.title(column)} of {path} seems to name channels. If so, {_LONG_FIX}. "
                "Otherwise choose the channels with --columns."
            )


def long_columns(table: TraceTable, path: Path) -> tuple[int, int, int] | None:
    """The slot's, the channel's and the value's column, if the table has a row per slot and channel."""
    rows, width = table.states.shape
    if width < 3 or len(table.kept) < width:
        return None
    counts = {at: len(set(cells)) for at, cells in table.kept.items()}

    def distinct_pairs(first: int, second: int) -> int:
        return len(set(zip(table.kept[first], table.kept[second], strict=True)))

    for slot, channel in itertools.product(table.named(_SLOT_NAME), table.named(_CHANNEL_NAME)):
        values = [at for at in range(width) if at not in (slot, channel, *table.labels)]
        if counts[channel] < rows and (counts[slot] < rows or counts[channel] == 1) and len(values) == 1:
            return slot, channel, values[0]
    for first, second in itertools.combinations(range(width), 2):
        is_grid = rows > 4 and 1 < counts[first] < rows == counts[first] * counts[second]
        if is_grid and distinct_pairs(first, second) == rows:
            raise InputError(
                f"In {path}, columns {table.title(first)} and {table.title(second)} hold every pair "
                "once. If that "
                f"is a row per slot and channel, {_LONG_FIX}. Otherwise choose the channels with --columns."
            )
    return None


def pivot(table: TraceTable, path: Path, slot: int, channel: int) -> tuple[Ints, list[str]]:
    """For each slot and channel its row, and the channels' names in their natural order."""
    times = _instants(table.kept[slot])
    if np.isnan(times).any():
        line, cell = table.fault(int(np.argmax(np.isnan(times))), slot)
        raise InputError(
            f"{path}, row {line}: {cell!r} is no slot. Write a number, or a date as 2024-03-01 10:00:00."
        )
    spelt = {
        cell: clean(cell) if isinstance(cell, str) else f"{cell:.15g}" for cell in set(table.kept[channel])
    }
    names = sorted(set(spelt.values()), key=_natural_order)
    number_of = {name: at for at, name in enumerate(names)}
    slots, slot_numbers = np.unique(times, return_inverse=True)
    places = slot_numbers * len(names) + np.array([number_of[spelt[cell]] for cell in table.kept[channel]])
    order = np.argsort(places, kind="stable")
    wrong = np.flatnonzero(places[order] != np.arange(len(places)))
    if wrong.size or len(places) != len(slots) * len(names):
        first = int(wrong[0]) if wrong.size else len(places)
        is_twice = first < len(places) and places[order[first]] < first
        at_slot, at_channel = divmod(first - is_twice, len(names))
        when = table.fault(int(np.argmax(slot_numbers == at_slot)), slot)[1]
        raise InputError(
            f"{path} has {'two rows' if is_twice else 'no row'} for channel {names[at_channel]} in "
            f"slot {when}. "
            "The long form needs one for each slot and channel; for a scan, add a column of sweep numbers."
        )
    return order.reshape(len(slots), len(names)), names


def _natural_order(name: str) -> list[Any]:
    """So that ch2 comes before ch10."""
    return [float(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+(?:\.\d+)?)", name))]
