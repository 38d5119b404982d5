"""Reading a channel table: a row per channel, with its probabilities and its rate."""

import difflib
import re
from pathlib import Path

from ..base.errors import InputError
from .tables import cell_error, clean, column_key, parse_number, read_rows

_CHANNEL_COLUMNS = {
    "p01": "p01",
    "p11": "p11",
    "rate": "rates",
    "rates": "rates",
    "initialbelief": "initial_belief",
}
_LIKE_A_RATE = re.compile(r"rate.*|.*rates?|b|bandwidth.*|rewards?")
_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median"}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _channel_columns(path: Path, header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, name in enumerate(header):
        key = column_key(name)
        if key in _CHANNEL_COLUMNS and columns.setdefault(_CHANNEL_COLUMNS[key], position) != position:
            raise InputError(f"{path} has the column {name.strip()!r} twice. Remove one.")
    # Other columns are the user's notes, but ignoring one that was meant to count would change every score.
    for name in (
        clean(name) for name in header if column_key(name) not in [*_CHANNEL_COLUMNS, "date", "state"]
    ):
        key = column_key(name)
        near = difflib.get_close_matches(key, ["rate", "initialbelief"], cutoff=0.75)
        if key in ("k", "discount", "horizon"):
            raise InputError(f"{path} has a column {name!r}. Remove it, and pass --{key} instead.")
        if near == ["initialbelief"]:
            raise InputError(
                f"{path} has a column {name!r}. Name it 'initial_belief', or something unlike that."
            )
        if "rates" not in columns and (near or _LIKE_A_RATE.fullmatch(key)):
            raise InputError(f"{path} has a column {name!r}. Name it 'rate', or something unlike that.")
    return columns


def _is_header(cells: list[str]) -> bool:
    return {"p01", "p11"} <= set(map(column_key, cells))


def read_channel_table(path: Path) -> dict[str, list[float]]:
    """Scenario's keywords from a table with one row per channel."""
    rows = read_rows(path)
    header = next((cells for _, cells in rows if _is_header(cells)), None)
    if header is None:
        raise InputError(
            f"{path} has no header row with the columns p01 and p11. "
            "If it is a 0/1 trace, make a scenario of it with `rmab-gym fit`."
        )
    body = list(rows)
    while body and _is_header(body[0][1]):  # the first was a title that mentions the columns
        header = body.pop(0)[1]
    if all(
        len(cells) > len(header) and cells[0] == str(at) and cells[-1]
        for at, (_, cells) in enumerate(body, 1)
    ):
        header = ["", *header]  # R leaves its column of row numbers unnamed
    columns = _channel_columns(path, header)
    if not body:
        raise InputError(f"{path} has a header but no channels. Add a row for each channel.")
    cells_used = [cells[at] for _, cells in body for at in columns.values() if at < len(cells)]
    marks = {
        mark for cell in cells_used if not _THOUSANDS.fullmatch(clean(cell)) for mark in ".," if mark in cell
    }
    table: dict[str, list[float]] = {name: [] for name in columns}
    for line, cells in body:
        if any(map(clean, cells[len(header) :])):
            raise InputError(
                f"{path}, row {line} has more cells than the header. "
                "With decimal commas, separate the cells with semicolons."
            )
        if summary := _SUMMARIES.intersection(clean(cell).casefold().rstrip(":") for cell in cells):
            raise InputError(f"{path}, row {line} is a summary ({min(summary)}), not a channel. Remove it.")
        for name, position in columns.items():
            cell = cells[position] if position < len(cells) else ""
            number, label = parse_number(cell), clean(header[position])
            if number is None or number < 0 or (number > 1 and name != "rates"):
                wanted = (
                    "a rate of at least 0, in plain digits"
                    if name == "rates"
                    else "a probability from 0 to 1"
                )
                raise cell_error(path, line, label, cell, f"Write {wanted}.")
            if (
                _THOUSANDS.fullmatch(clean(cell))
                and name == "rates"
                and (marks or {"."}) != {clean(cell)[-4]}
            ):
                raise cell_error(path, line, label, cell, "Write it without a thousands separator.")
            table[name].append(number)
    return table
