"""The options that put a scenario on another track: a prior, changes and a trace."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Bits, Floats, floats_within, per_channel
from ..base.errors import InputError, check_names, real_number, whole_number
from ..files.traces import read_trace

MAX_CHANNELS = 1_000_000


def _checked_table(name: str, table: object, keys: list[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table (a dict) with keys among {', '.join(keys)}.")
    check_names(f"key of {name}:", table, keys)
    return table


@dataclass(frozen=True)
class Prior:
    """Each episode draws every channel's p01 and p11 independently and uniformly from these ranges."""

    channels: int
    p01: tuple[float, float]
    p11: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Change:
    """The states of `slot`, counted from 0, are the first drawn with these probabilities."""

    slot: int
    p01: Floats
    p11: Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured states, shaped (slots, channels). Rows before `split` are for fitting and training."""

    states: Bits
    split: int


def parse_prior(given: object) -> Prior:
    table = _checked_table("prior", given, ["channels", "p01", "p11"])
    ranges = []
    for name in ("p01", "p11"):
        ends = floats_within(f"prior.{name}", table.get(name, (0, 1)))
        if ends.shape != (2,) or ends[0] > ends[1]:
            raise InputError(f"prior.{name} must be a range [low, high], not {ends.tolist()}.")
        ranges.append((float(ends[0]), float(ends[1])))
    if ranges == [(0, 0), (1, 1)]:
        raise InputError(
            "With p01 = 0 and p11 = 1 the prior's channels have no stationary state. Widen a range."
        )
    return Prior(whole_number("prior.channels", table.get("channels"), 1, MAX_CHANNELS), *ranges)


def parse_changes(given: object, p01: Floats, p11: Floats) -> tuple[Change, ...]:
    if not isinstance(given, list | tuple):
        raise InputError("changes must be a list of tables with the keys slot, p01 and p11.")
    changes, slot = [], 0
    for number, entry in enumerate(given):
        name = f"changes[{number}]"
        table = _checked_table(name, entry, ["slot", "p01", "p11"])
        slot = whole_number(f"{name}.slot (slots must increase)", table.get("slot"), slot + 1, 2**62)
        p01 = per_channel(f"{name}.p01", table.get("p01", p01), len(p01))
        p11 = per_channel(f"{name}.p11", table.get("p11", p11), len(p11))
        changes.append(Change(slot, p01, p11))
    return tuple(changes)


def parse_trace(given: object) -> Trace:
    if isinstance(given, Trace):
        return given
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    table = _checked_table("trace", given, ["file", "states", "columns", "train_fraction"])
    if "states" in table and not {"file", "columns"} & set(table):
        values = np.asarray(table["states"])
        if values.ndim != 2 or not ((values == 0) | (values == 1)).all():
            raise InputError("trace.states must be a table of 0s and 1s, shaped (slots, channels).")
        states = values.astype(np.uint8, order="C")
    elif isinstance(table.get("file"), str | os.PathLike) and "states" not in table:
        if not isinstance(table.get("columns", []), list | tuple):
            raise InputError("trace.columns must be a list of column names or numbers.")
        states, _ = read_trace(Path(table["file"]), table.get("columns"))
    else:
        raise InputError(
            "trace needs either `file` (a path, with optional `columns`) or `states` (an array)."
        )
    split = int(len(states) * real_number("trace.train_fraction", table.get("train_fraction", 0.5), 0, 1))
    if not 3 <= split < len(states):
        raise InputError(
            f"The trace's {len(states)} slots split into {split} for training and {len(states) - split} for "
            "evaluation, but these need at least 3 and 1. Change train_fraction, or give a longer trace."
        )
    states.flags.writeable = False
    return Trace(states, split)
