"""Reading a measured trace: a 0/1 table with a row per slot and a column per channel."""

import itertools
import operator
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base.arrays import Bits
from ..base.errors import InputError, unknown_name, whole_number
from .tables import Row, cell_error, clean, column_key, parse_number, read_rows

MAX_TRACE_CELLS = 10**9

_NOT_A_STATE = 2
_LABEL_NAME = re.compile(r"index|idx|id|row|slot|step|(date|time).*|unnamed0|(note|remark|comment)s?")
_MISSING = {"", "na", "nan", "null", "none"}
_DATE_OR_TIME = re.compile(r"\d+:\d\d|\d+[-/.]\w+[-/.]\d+")


class _States(dict[str, int]):
    """The state that a cell spells. A trace has few spellings, so each is parsed once."""

    def __missing__(self, cell: str) -> int:
        value = {"true": 1.0, "false": 0.0}.get(clean(cell).lower(), parse_number(cell))
        self[cell] = int(value) if value in (0.0, 1.0) and value is not None else _NOT_A_STATE
        return self[cell]


def _is_word(cell: str, states: _States) -> bool:
    """Could this be a name or a title, rather than data, right or wrong?"""
    is_value = states[cell] != _NOT_A_STATE or parse_number(cell) is not None or _DATE_OR_TIME.match(cell)
    return not is_value and column_key(cell) not in _MISSING


def _is_heading(cells: list[str], width: int, states: _States) -> bool:
    """Is this a title or a header? Columns may be named by numbers, as in `,0,1` or `1,6,11`."""
    filled = [cell for cell in map(clean, cells) if cell]
    worded = bool(filled) and _is_word(filled[0], states)
    names = filled[worded:]
    others = sum(states[cell] == _NOT_A_STATE for cell in names)
    if worded and (len(filled) != width or others == len(names)):
        return True
    if len(filled) == 1 < width:
        return others == 1 and parse_number(filled[0]) is None  # a date as the title
    if None in map(parse_number, names) or len(set(names)) < len(names) or len(names) < max(2, width - 1):
        return False
    if names == ["0", "1"]:
        return width == 3 and (not clean(cells[0]) or bool(_LABEL_NAME.fullmatch(column_key(cells[0]))))
    return others > 1 or (others == 1 and (names == ["0", "1", "2"] or len(names) < width))


def _labels_rows(name: str, cells: list[str]) -> bool:
    """Is this an index, a time, a note or an empty column rather than a channel?"""
    if not clean(name) and not any(map(clean, cells)):
        return True
    if _LABEL_NAME.fullmatch(column_key(name)) or all(_DATE_OR_TIME.search(cell) for cell in cells):
        return True
    numbers = [number for number in map(parse_number, cells) if number is not None]
    return len(numbers) == len(cells) > 2 and all(map(operator.lt, numbers, numbers[1:]))


def _split_header(path: Path, head: list[Row], states: _States) -> tuple[list[str], list[Row]]:
    """The column names (blank without a header) and the rows of data among the first rows."""
    width = statistics.mode(len(cells) for _, cells in reversed(head)) if head else 0
    above: list[str] = []
    for skipped, (_, cells) in enumerate(head):
        named = above and all(map(clean, above[1:]))
        holds_states = any(states[cell] != _NOT_A_STATE for cell in cells)
        if not _is_heading(cells, width, states) or (named and holds_states):
            body = head[skipped:]
            break
        is_title = (
            any(map(clean, cells[width:])) or len(cells) < width - 1 or (width > 1 and not any(cells[1:]))
        )
        above = above if is_title else cells[:width]
    else:
        raise InputError(
            f"{path} has no rows of 0s and 1s. A trace has a row per slot and a column per channel."
        )
    # R leaves the row names' column out of the header.
    pad = [""] * (width - len(above))
    trailing_delimiter = not clean(body[0][1][-1])
    return (above + pad if trailing_delimiter else pad + above), body


def _choose(path: Path, names: dict[int, str], columns: Sequence[str | int]) -> list[int]:
    positions = list(names)
    numeric_names = all(map(str.isdecimal, names.values()))
    chosen = []
    for column in columns:
        matches = [at for at in positions if names[at] == str(column)]
        if isinstance(column, str) and (matches or numeric_names or not column.isdecimal()):
            matches = matches or [at for at in positions if column_key(names[at]) == column_key(column)]
            if not matches:
                raise unknown_name(f"column of {path}:", column, names.values())
        else:
            number = int(column) if isinstance(column, str) else column
            matches.append(positions[whole_number("A column's number", number, 0, len(positions) - 1)])
        if len(set(matches)) > 1:
            raise InputError(f"{column!r} fits several columns of {path}. Give a unique name, in quotes.")
        chosen.append(matches[0])
    if len(set(chosen)) < len(chosen):
        raise InputError(f"columns names a channel twice: {list(columns)}. List each once.")
    return chosen


def read_trace(path: Path, columns: Sequence[str | int] | None = None) -> tuple[Bits, list[str]]:
    """The states, shaped (slots, channels), and the channels' names.

    `columns` picks channels by name, or by number from 0, not counting index and time columns.
    """
    rows, states = read_rows(path), _States()
    header, head = _split_header(path, list(itertools.islice(rows, 100)), states)
    sample = list(itertools.zip_longest(*(cells for _, cells in head), fillvalue=""))
    channels = [
        at for at, name in enumerate(header) if at >= len(sample) or not _labels_rows(name, list(sample[at]))
    ]
    names = {at: clean(header[at]) or str(number) for number, at in enumerate(channels)}
    chosen = channels if columns is None else _choose(path, names, columns)
    if not chosen:
        raise InputError(f"{path} has no channel columns to read. Give at least one column of 0s and 1s.")
    pick = operator.itemgetter(*chosen, chosen[0])  # the spare item makes it a tuple for one channel too
    width, table = len(header), bytearray()
    for line, cells in itertools.chain(head, rows):
        if len(cells) != width:
            if any(map(clean, cells[width:])):
                raise InputError(
                    f"{path}, row {line} has {len(cells)} cells, but the table has {width} columns."
                )
            cells = cells + [""] * width
        row = bytes(map(states.__getitem__, pick(cells)))[:-1]
        if _NOT_A_STATE in row:
            at = chosen[row.index(_NOT_A_STATE)]
            column = f"{at + 1} ({clean(header[at])})" if clean(header[at]) else str(at + 1)
            raise cell_error(
                path, line, column, cells[at], "Write 0 or 1, or leave the column out with `columns`."
            )
        table += row
        if len(table) > MAX_TRACE_CELLS:
            raise InputError(
                f"{path} is over the limit of {MAX_TRACE_CELLS:,} cells. Use fewer rows or columns."
            )
    return np.frombuffer(table, np.uint8).reshape(-1, len(chosen)), [names[at] for at in chosen]
