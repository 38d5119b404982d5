"""`changes`: channels whose chains change at set slots, of which agents are not told."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..base.arrays import Bools, Floats, Ints, Observations, Words, per_channel
from ..base.errors import InputError, checked_table, whole_number
from . import dynamics
from .process import Channels, Process, Setting, Which, hash_part
from .stated import parse_chains


@dataclass(frozen=True, eq=False)
class Change:
    """The states of `slot`, counted from 0, are the first drawn with these probabilities."""

    slot: int
    p01: Floats
    p11: Floats


@dataclass(frozen=True, eq=False)
class Scheduled(Process):
    track = "drift"

    changes: tuple[Change, ...]

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        chains = parse_chains(given)
        if not isinstance(given["changes"], list | tuple):
            raise InputError("changes must be a list of tables with the keys slot, p01 and p11.")
        n, changes = len(chains.p01), []
        slot, p01, p11 = 0, chains.p01, chains.p11
        for number, entry in enumerate(given["changes"]):
            name = f"changes[{number}]"
            table = checked_table(name, entry, ["slot", "p01", "p11"])
            slot = whole_number(f"{name}.slot (slots must increase)", table.get("slot"), slot + 1, 2**62)
            p01 = per_channel(f"{name}.p01", table.get("p01", p01), n)
            p11 = per_channel(f"{name}.p11", table.get("p11", p11), n)
            changes.append(Change(slot, p01, p11))
        return cls(n, chains, tuple(changes))

    def keywords(self) -> dict[str, Any]:
        return {"changes": [vars(change) for change in self.changes]}

    def hashed(self) -> Iterator[bytes]:
        for change in self.changes:
            yield hash_part(f"change {change.slot}", (change.p01, change.p11))

    def remark(self, horizon: int) -> str:
        first = self.changes[0].slot
        return f"No drift occurs: the first change is at slot {first:,}." if first >= horizon else ""

    def start(self, setting: Setting) -> Channels:
        return _ScheduledChannels(self, setting)


class _ScheduledChannels(Channels):
    def __init__(self, process: Scheduled, setting: Setting) -> None:
        super().__init__(process, setting)
        self._changes, self._stated_model = process.changes, self.model
        self._slots = np.zeros(setting.episodes, np.int64)
        self.model = np.zeros((2, process.n, setting.episodes))
        self.stated_belief = self.belief.copy()

    def reset(self, positions: Words, which: Which, held_out: Ints | None) -> None:
        super().reset(positions, which, held_out)
        self.model[:, :, which] = self._stated_model[:, :, None]
        self._slots[which] = 0
        self._apply_due_changes()

    def step(self, channels: Ints) -> tuple[Observations, Bools]:
        beliefs, seen = super().step(channels)
        dynamics.follow(self.stated_belief, self._stated_model, self.sensing_error, channels, seen, beliefs.T)
        self._slots += 1
        self._apply_due_changes()
        return beliefs, seen

    def _apply_due_changes(self) -> None:
        for change in self._changes:
            due = self._slots == change.slot - 1
            if due.any():
                self.model[0][:, due], self.model[1][:, due] = change.p01[:, None], change.p11[:, None]
