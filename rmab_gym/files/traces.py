"""Reading a measured trace as a row per slot and a column per channel, with a report of how it was read."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bits, Ints
from ..base.errors import InputError, note, unknown_name, whole_number
from .tables import cell_error, column_key
from .text import read_bytes
from .trace_arrays import array_table, holds_arrays
from .trace_order import check_no_channel_column, long_columns, pivot, time_order
from .trace_table import EPISODE_NAME, NOT_A_STATE, WIDEST_LONG_FORM, TraceOptions, TraceTable
from .trace_text import text_table, value_of


class Reading(NamedTuple):
    states: Bits  # (slots, channels)
    names: list[str]
    report: list[str]  # sentences


def read_trace(path: Path, options: TraceOptions) -> Reading:
    data = read_bytes(path)
    table = (array_table if holds_arrays(data, path) else text_table)(data, path, options)
    if options.long:
        if len(table.header) > WIDEST_LONG_FORM:
            raise InputError(
                f"The long form has at most {WIDEST_LONG_FORM} columns. Remove the others from {path}."
            )
        columns: Sequence[int] | None = _choose(
            path, _names(table, range(len(table.header))), options.long, table
        )
    else:
        _check_one_run(table, path, options)
        columns = _long_columns_unless_chosen(table, path, options)
    states, names, notes = (
        _long_form(table, path, options, *columns) if columns else _wide_form(table, path, options)
    )
    constant = [names[at] for at in np.flatnonzero(states.min(axis=0) == states.max(axis=0))]
    if constant and options.has_threshold and options.columns is None:
        note(f"In {path}, {', '.join(constant)} never change state. If they are no channels, use --columns.")
    size = f"Read {len(states):,} slots of {len(names):,} channel{'s' if len(names) > 1 else ''}"
    layout = ", with a row per channel." if options.transpose else "."
    return Reading(
        np.ascontiguousarray(states), names, [size + layout, options.meaning, *table.notes, *notes]
    )


def _long_columns_unless_chosen(table: TraceTable, path: Path, options: TraceOptions) -> Sequence[int] | None:
    """A doubt about the layout is settled by `columns`."""
    try:
        return long_columns(table, path)
    except InputError:
        if options.columns is None:
            raise
        return None


def _check_one_run(table: TraceTable, path: Path, options: TraceOptions) -> None:
    for column in table.named(EPISODE_NAME) if options.columns is None else ():
        if len(set(table.kept.get(column, table.states[:, column].tolist()))) > 1:
            raise InputError(
                f"Column {table.title(column)} of {path} splits it into episodes, but a trace is one "
                "unbroken run. "
                "Keep one episode, or name the channels with --columns to join them."
            )


def _wide_form(table: TraceTable, path: Path, options: TraceOptions) -> Reading:
    channels = [at for at in range(len(table.header)) if at not in table.labels]
    if options.transpose is None and len(channels) > max(len(table.states), WIDEST_LONG_FORM):
        raise InputError(
            f"{path} has {len(table.states):,} rows of {len(channels):,} columns. If each row is a "
            "channel, pass "
            "--transpose. If each is a slot, pass --no-transpose."
        )
    if options.has_threshold and options.columns is None and len(channels) > 1:
        check_no_channel_column(table, path)
    names = _names(table, channels)
    if options.columns is None:
        chosen = [at for at in channels if at not in table.named(EPISODE_NAME)]
    else:
        chosen = _choose(path, names, options.columns, table)
    if not chosen:
        raise InputError(f"{path} has no channel columns to read. Give at least one column of states.")
    _check_states(table, path, options, chosen)
    order, notes = time_order(table, path, insist=options.columns is not None)
    notes += _left_out(table, chosen, options)
    return Reading(table.states[order][:, chosen], [names[at] for at in chosen], notes)


def _long_form(
    table: TraceTable, path: Path, options: TraceOptions, slot: int, channel: int, value: int
) -> Reading:
    _check_states(table, path, options, [value])
    rows, names = pivot(table, path, slot, channel)
    chosen = list(range(len(names)))
    if options.columns is not None:
        chosen = _choose(path, dict(enumerate(names)), options.columns, table)
    slots, channels, values = map(table.title, (slot, channel, value))
    notes = [
        f"It has a row per slot and channel, in columns {slots} and {channels}, with values in {values}."
    ]
    notes += _left_out(table, [slot, channel, value], options)
    picked: Ints = rows[:, chosen]
    return Reading(table.states[picked, value], [names[at] for at in chosen], notes)


def _names(table: TraceTable, columns: Sequence[int]) -> dict[int, str]:
    return {at: table.header[at] or str(number) for number, at in enumerate(columns)}


def _left_out(table: TraceTable, used: list[int], options: TraceOptions) -> list[str]:
    others = [table.title(at) for at in sorted(set(range(len(table.header))) - set(used))]
    return [f"{'Rows' if options.transpose else 'Columns'} left out: {', '.join(others)}."] if others else []


def _check_states(table: TraceTable, path: Path, options: TraceOptions, columns: list[int]) -> None:
    is_wrong = table.states[:, columns] == NOT_A_STATE
    if not is_wrong.any():
        return
    row, at = divmod(int(is_wrong.argmax()), len(columns))
    line, cell = table.fault(row, columns[at])
    fix = "Write a number" if options.has_threshold else "Write 0 or 1"
    if not options.has_threshold and value_of(cell) is not None:
        fix += ", or say what is good with --good-above or --good-below"
    if row == 0 and not any(table.header):
        fix += ", or pass --header if this row names the columns"
    place = Path(f"{path} (transposed)") if options.transpose else path
    raise cell_error(
        place, line, table.title(columns[at]), cell, f"{fix}, or leave the column out with --columns."
    )


def _choose(path: Path, names: dict[int, str], columns: Sequence[str | int], table: TraceTable) -> list[int]:
    """By name, or by number from 0. Numbers in a header are names, and those in a comment may be either."""
    positions = list(names)
    numbers_are_names = all(map(str.isdecimal, names.values())) and not table.names_are_a_comment
    chosen = []
    for column in columns:
        matches = [at for at in positions if names[at] == str(column)]
        if isinstance(column, str) and (
            numbers_are_names or not column.isdecimal() or (matches and not table.names_are_a_comment)
        ):
            matches = matches or [at for at in positions if column_key(names[at]) == column_key(column)]
            if not matches:
                raise unknown_name(f"column of {path}:", column, names.values())
        else:
            number = int(column) if isinstance(column, str) else column
            if not matches or number in range(len(positions)):
                matches.append(positions[whole_number("A column's number", number, 0, len(positions) - 1)])
        if len(set(matches)) > 1:
            raise InputError(f"{column!r} fits several columns of {path}. Give a unique name, in quotes.")
        chosen.append(matches[0])
    if len(set(chosen)) < len(chosen):
        raise InputError(f"A column is named twice in {list(columns)}. List each once.")
    return chosen
