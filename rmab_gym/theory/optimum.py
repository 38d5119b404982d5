"""The optimum, as a proven bracket. docs/theory.md gives the argument."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.errors import NotApplicable, real_number
from ..model.load import ScenarioLike
from ..model.scenario import Scenario
from .bound import known_scenario, share_of_a_slot, upper_bound
from .graph import Graph, explore
from .memory import MAX_NODES, Memory, build_memory, channel_groups
from .policy import Policy
from .sweeps import Problem, backup, iterate

Model = tuple[Memory, Graph, Problem]

_ROUNDING = 1e-9  # the Lagrangian bound is not padded, so it may lie this share below a tight lower end
_ALTERNATIVES = "Use `upper_bound` for a bound and the `lookahead` agent for a strong policy."


@dataclass(frozen=True)
class Solution:
    """The optimum lies in [lower, upper], and `policy` earns at least `lower`.

    If the bracket is wider than was asked, `converged` is False and `note` says why.
    """

    lower: float
    upper: float
    converged: bool
    note: str
    states: int
    policy: Policy = field(repr=False)


class Ceiling(NamedTuple):
    """An upper limit on a score, known to lie in [low, value]."""

    kind: str  # "optimum" or "bound"
    low: float
    value: float

    def gaps(self, score: float) -> tuple[float, float]:
        """The least and the greatest share by which `score` falls short."""
        return (1 - score / self.low, 1 - score / self.value) if self.low else (0.0, 0.0)

    def __str__(self) -> str:
        return f"{self.kind} {' to '.join(dict.fromkeys(f'{end:.5g}' for end in (self.low, self.value)))}"


def ceiling(bound: float, bracket: Sequence[float] | None = None) -> Ceiling:
    """The optimum if its bracket is at most 1% wide, and otherwise the Lagrangian bound."""
    if bracket and bracket[0] >= 0.99 * bracket[1]:
        return Ceiling("optimum", bracket[0], bracket[1])
    return Ceiling("bound", bound, bound)


def solve(
    scenario: ScenarioLike,
    tol: float = 1e-6,
    *,
    finite: bool = False,
    max_seconds: float = 90.0,
    max_memory_gb: float = 3.0,
) -> Solution:
    """Bracket the infinite-horizon optimum to a width of `tol`, or as narrowly as the budgets allow.

    With `finite`, give the exact optimum of an episode of `scenario.horizon` slots instead.
    Values are in the unit of the scenario's score: reward per slot, or the discounted total.
    """
    scenario = known_scenario(scenario, "The exact optimum")
    tol = real_number("tol", tol, 0)
    deadline = time.monotonic() + real_number("max_seconds", max_seconds, 0)
    budget = 1e9 * real_number("max_memory_gb", max_memory_gb, 0, 1e6)
    max_states = _affordable_states(scenario, budget, min(scenario.horizon - 1, 2) if finite else 2)
    search = _Search(scenario, max_states, deadline)
    return search.finite(budget) if finite else search.infinite(tol)


def _log10_choose(n: int, k: int) -> float:
    return (math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)) / math.log(10)


def _affordable_states(scenario: Scenario, budget: float, ages: int) -> int:
    """How many states fit in memory. Refuses if a model that recalls just `ages` slots would not."""
    moves = _log10_choose(scenario.n, scenario.k) + scenario.k * math.log10(2)
    # Besides its moves a state has nodes, hash places and values, and the last model's policy is kept.
    state_bytes = math.log10(4 * 10**moves + 4 * scenario.n + 64) if moves < 30 else moves + math.log10(4)
    orders = sum(_log10_choose(len(group) + 2 * ages, 2 * ages) for group in channel_groups(scenario))
    needed = min(ages * moves, orders) + state_bytes
    if needed > math.log10(max(budget, 1)):
        estimate = f"{10 ** (needed - 9):.2g}" if needed < 15 else f"1e{needed - 9:.0f}"
        raise NotApplicable(
            f"Solving {scenario.n} channels with K = {scenario.k} would take about {estimate} GB "
            f"even for a coarse model, and max_memory_gb is {budget / 1e9:g}. {_ALTERNATIVES}"
        )
    return min(int(budget / 10**state_bytes), 2**30)


class _Search:
    def __init__(self, scenario: Scenario, max_states: int, deadline: float) -> None:
        self.scenario, self.max_states, self.deadline = scenario, max_states, deadline
        self.actions = np.array(list(itertools.combinations(range(scenario.n), scenario.k)))

    def model(self, slack: float, ages: int, deadline: float, slots: float = math.inf) -> Model | None:
        memory = build_memory(self.scenario, slack, ages)
        try:
            graph = memory and explore(memory, self.actions, self.max_states, deadline, slots)
        except MemoryError:  # the machine has less than the budget
            return None
        if memory is None or graph is None:
            return None
        return (
            memory,
            graph,
            Problem(memory.belief, self.scenario.rates.copy(), self.actions, self.scenario.discount),
        )

    def finite(self, budget: float) -> Solution:
        """Backward induction. No belief is forgotten within the horizon, so both ends coincide."""
        horizon = self.scenario.horizon
        refusal = NotApplicable(
            f"Backward induction over {horizon:,} slots does not fit the budget of memory "
            f"({self.max_states:,} states) or time. "
            f"Shorten the horizon, or solve the infinite horizon. {_ALTERNATIVES}"
        )
        model = (
            self.model(-1.0, min(horizon, MAX_NODES), self.deadline, horizon)
            if 200 * horizon < budget
            else None
        )
        if model is None:
            raise refusal
        memory, graph, problem = model
        counts = graph.reached + graph.reached[-1:] * (horizon - len(graph.reached))
        if 4 * sum(counts) > budget * (1 - len(graph.states) / self.max_states):
            raise refusal
        values, choices = np.zeros(len(graph.states)), []
        for count in reversed(counts):
            values, chosen = backup(problem, graph, count, False, values)
            choices.append(chosen)
            if time.monotonic() > self.deadline:
                raise refusal
        value = float(values[0]) / (horizon if self.scenario.discount == 1 else 1)
        return Solution(
            value, value, True, "", len(graph.states), Policy(memory, graph, self.actions, choices[::-1])
        )

    def infinite(self, tol: float) -> Solution:
        """Solve ever finer models, keeping the best bound on each side."""
        scenario = self.scenario
        top_rate, scale = float(scenario.rates.max()), 1 / share_of_a_slot(scenario.discount)
        lower, upper = -math.inf, upper_bound(scenario).value
        policy, states, note = None, 0, "the memory budget allows no finer model"
        for fineness, (memory, graph, problem) in self.refinements():
            values, states = np.zeros(len(graph.states)), len(graph.states)
            blur = float(np.ptp(memory.belief, axis=1).max()) * top_rate * scale
            accuracy = max(tol / 4, min(blur, top_rate * scale / fineness) / 50)
            low, choices = iterate(problem, graph, False, values, accuracy, self.deadline)
            if low > lower:
                lower, policy = low, Policy(memory, graph, self.actions, [choices])
            upper = min(upper, iterate(problem, graph, True, values, accuracy, self.deadline)[0])
            del graph  # before the next one is built
            if upper - lower <= tol or time.monotonic() > self.deadline:
                break
            if blur <= tol / 100 or fineness > 1e15:
                note = (
                    "rounding, or channels that never forget their state, keep value iteration from settling"
                )
                break
        if time.monotonic() > self.deadline:
            note = "the time budget ran out"
        assert policy is not None
        if lower > upper + _ROUNDING * top_rate * scale:
            raise ArithmeticError(f"The proven bounds cross, {lower} > {upper}. Please report this scenario.")
        lower = max(0.0, min(lower, upper))
        converged = upper - lower <= tol
        note = "" if converged else f"The bracket is {upper - lower:.2g} wide, not {tol:g}: {note}."
        return Solution(lower, upper, converged, note, states, policy)

    def refinements(self) -> Iterator[tuple[float, Model]]:
        """Models whose intervals blur a reward by 1/fineness of the top rate, for as long as they fit.

        The first remembers nothing and has one state, so there is always an answer.
        """
        top_rate = float(self.scenario.rates.max())
        fineness, stride, states = 1.0, 1.0, 1
        while not 1 < stride < 1.1:
            finer = fineness * stride
            # The cap on ages lets slow channels gain nodes gradually, like the others.
            ages = min(math.ceil(finer**0.75), MAX_NODES)
            model = self.model(top_rate / finer, ages, self.deadline if finer > 1 else math.inf)
            if model is None:
                if finer == 1:
                    raise NotApplicable(f"{self.scenario.n:,} channels are too many. {_ALTERNATIVES}")
                stride = math.sqrt(stride)
                continue
            found = len(model[1].states)
            yield finer, model
            del model  # before the next one is built
            # States grow like a power of the fineness: aim at eight times as many, or at what fits.
            power = math.log(found / states, stride) if found > states else 0.0
            room = min(8, 0.9 * self.max_states / found)
            if room <= 1:
                return
            fineness, states, stride = finer, found, min(4.0, room ** (1 / max(power, 1)))
            if room == 8:
                stride = max(stride, 1.2)
