"""Playing episodes: the general path for any agent, and the fused path for index agents."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from ..base.errors import InputError
from ..base.streams import Purpose, starts_under_seed
from ..base.threads import in_threads, spans, thread_count
from ..model.scenario import Scenario
from ..processes.process import first_states
from ..sim import fused
from ..sim.simulator import Simulator
from .agent import Agent, Arms, Batch, IndexAgent, priorities

_BATCH_CELLS = 2**16  # episodes times channels on the general path
_BLOCK_CELLS = 2**13  # the same on the fused path, where a block should stay in the fastest caches
_CALL_CELLS = 2**25  # channel-slots in one fused call, so that Ctrl-C and progress get their turn
_MAX_TABLE = 2**25


@dataclass(frozen=True)
class Rollout:
    """Episodes 0, 1, ... of a scenario under a seed."""

    scenario: Scenario
    episodes: int
    seed: int
    purpose: Purpose
    curve: bool = False
    batch_size: int | None = None
    advance: Callable[[int], None] = lambda slots: None  # told of the episode-slots just played

    def play(self, agent: Agent) -> tuple[Floats, Floats]:
        """The realised and the low-variance scores, shaped (2, episodes), and the curve if asked for."""
        scenario = self.scenario
        if table := self._rank_table(agent):
            block = max(32, _BLOCK_CELLS // max(8, scenario.n) // 64 * 64)
            parts = spans(self.episodes, self.batch_size or min(block, -(-self.episodes // thread_count())))
            outcomes = in_threads(lambda part: self._play_fused(table, part), parts)
        else:
            parts = spans(self.episodes, self.batch_size or max(8, min(4096, _BATCH_CELLS // scenario.n)))
            outcomes = (self._play_general(agent, part) for part in parts)
        scores, curve = np.empty((2, self.episodes)), self._empty_curve()
        for part, (returns, slot_totals) in zip(parts, outcomes, strict=True):
            scores[:, part] = returns / (scenario.horizon if scenario.discount == 1 else 1)
            curve += slot_totals
        return scores, curve / self.episodes

    def _empty_curve(self) -> Floats:
        return np.zeros(self.scenario.horizon if self.curve else 0)

    def _weights(self, slots: slice) -> Floats:
        return np.power(self.scenario.discount, np.arange(slots.start, slots.stop))

    def _rank_table(self, agent: Agent) -> fused.RankTable | None:
        scenario = self.scenario
        if not scenario.rules.solvable or not isinstance(agent, IndexAgent):
            return None
        if any(
            getattr(type(agent), name) is not getattr(IndexAgent, name)
            for name in ("act", "reset", "observe")
        ):
            return None  # it may keep state
        beliefs = fused.list_beliefs(
            scenario, min(_MAX_TABLE, 3 * self.episodes * scenario.horizon * scenario.n)
        )
        if beliefs is None:
            return None
        of = beliefs.channel
        arms = Arms(beliefs.belief.copy(), scenario.p01[of], scenario.p11[of], scenario.rates[of], of.copy())
        return fused.rank_beliefs(beliefs, scenario, *priorities(agent, arms))

    def _play_fused(self, table: fused.RankTable, part: slice) -> tuple[Floats, Floats]:
        scenario = self.scenario
        positions = starts_under_seed(self.seed, part, self.purpose)
        good = first_states(positions, scenario.initial_belief[:, None])[table.channels]
        ranks = np.repeat(table.first[:, None], len(positions), axis=1)
        model = np.stack([scenario.p01, scenario.p11])
        returns, curve = np.zeros((2, len(positions))), self._empty_curve()
        for slots in spans(scenario.horizon, min(2**16, max(64, _CALL_CELLS // ranks.size))):
            weights = self._weights(slots)
            fused.run_slots(table, ranks, good, positions, model, scenario.k, weights, returns, curve[slots])
            self.advance(len(weights) * len(positions))
        return returns, curve

    def _play_general(self, agent: Agent, part: slice) -> tuple[Floats, Floats]:
        scenario, size = self.scenario, part.stop - part.start
        simulator = Simulator(scenario, size)
        held_out = np.arange(part.start, part.stop) if self.purpose == Purpose.EVALUATION else None
        simulator.reset(starts_under_seed(self.seed, part, self.purpose), held_out=held_out)
        agent.batch = Batch(starts_under_seed(self.seed, part, Purpose.AGENT))
        agent.reset(agent.batch)
        returns, curve = np.zeros((2, size)), self._empty_curve()
        told_truth = agent.oracle and scenario.hides_model
        for slots in spans(scenario.horizon, 2**16):
            for slot, weight in enumerate(self._weights(slots), slots.start):
                chosen = agent.act(simulator.hidden.reveal() if told_truth else simulator.observe(np.float64))
                channels = _checked(chosen, size, scenario)
                _, seen = simulator.step(channels)
                returns += weight * simulator.rewards
                if self.curve:
                    curve[slot] = simulator.rewards[1].sum()
                agent.observe(channels, seen)
                self.advance(size)
        return returns, curve


@kernel
def _first_fault(channels: Ints, n: int) -> int:
    """The first row with a channel out of range or repeated, or -1."""
    last_used = np.full(n, -1)
    for e in range(len(channels)):
        for channel in channels[e]:
            if not 0 <= channel < n or last_used[channel] == e:
                return e
            last_used[channel] = e
    return -1


def _checked(chosen: Any, episodes: int, scenario: Scenario) -> Ints:
    n, k = scenario.n, scenario.k
    try:
        given = np.asarray(chosen)
    except ValueError:
        raise InputError(
            f"act() returned rows of unequal length. Return {k} channels for each episode."
        ) from None
    if given.shape != (episodes, k) and (k, given.shape) != (1, (episodes,)):
        raise InputError(
            f"act() returned shape {given.shape}, the wrong count of channels. Return shape {(episodes, k)}: "
            f"K = {k} for each episode. `top_k` turns scores into channels."
        )
    if given.dtype.kind not in "iu":
        raise InputError(f"act() returned {given.dtype} values. Return channel numbers as integers.")
    channels = given.astype(np.int64, order="C").reshape(episodes, k)
    if (e := _first_fault(channels, n)) >= 0:
        row = channels[e].tolist()
        fault = "a repeated channel" if 0 <= min(row) <= max(row) < n else "a channel out of range"
        raise InputError(
            f"act() returned {fault}: {reprlib.repr(row)}. Return distinct channels from 0 to {n - 1}."
        )
    return channels
