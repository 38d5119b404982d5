"""Dynamic programming on a graph whose beliefs may be intervals."""

import time
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.compiled import kernel
from ..base.threads import in_threads, spans
from .bound import share_of_a_slot
from .graph import Graph, Links
from .memory import Nodes

_DAMPING = 0.8  # a full step would never settle under a periodic policy
_MAX_SWEEPS = 200_000


class Problem(NamedTuple):
    belief: Floats
    rates: Floats
    actions: Ints
    discount: float


@kernel
def _backup(
    problem: Problem,
    states: Nodes,
    successors: Links,
    optimistic: bool,
    values: Floats,
    out: Floats,
    choices: Links,
) -> None:
    """One Bellman step, with each belief at the best or at the worst end of its interval."""
    belief, rates, actions, discount = problem
    k = actions.shape[1]
    partial = np.empty(1 << k)
    for number in range(len(states)):
        best, choice = -np.inf, 0
        for action in range(len(actions)):
            for outcome in range(1 << k):
                partial[outcome] = discount * values[np.uint32(successors[number, action, outcome])]
            for at in range(k - 1, -1, -1):  # average over one reading at a time
                channel = np.uint32(actions[action, at])
                node = states[number, channel]
                for outcome in range(1 << at):
                    gain = rates[channel] + partial[outcome + (1 << at)] - partial[outcome]
                    partial[outcome] += gain * belief[node, np.uint32((gain > 0) == optimistic)]
            if partial[0] > best:
                best, choice = partial[0], action
        out[number], choices[number] = best, choice


def backup(
    problem: Problem, graph: Graph, count: int, optimistic: bool, values: Floats
) -> tuple[Floats, Links]:
    """The next values and the greedy actions of the first `count` states."""
    out, choices = np.empty(count), np.empty(count, np.int32)

    def work(part: slice) -> None:
        _backup(
            problem, graph.states[part], graph.successors[part], optimistic, values, out[part], choices[part]
        )

    list(in_threads(work, spans(count, 1 + 2**19 // graph.successors[0].size)))
    return out, choices


def iterate(
    problem: Problem, graph: Graph, optimistic: bool, values: Floats, accuracy: float, deadline: float
) -> tuple[float, Links]:
    """Relative value iteration on `values`, in place. Returns a bound and the greedy actions.

    For any h with h(start) = 0, the optimum lies between the least and the greatest entry of Th - h
    (over 1 - discount), and the greedy policy earns the least. So stopping early only loosens the bound.
    """
    scale = 1 / share_of_a_slot(problem.discount)
    earlier_spread = np.inf
    for sweep in range(_MAX_SWEEPS):
        gains, choices = backup(problem, graph, len(values), optimistic, values)
        gains -= values
        low, high = float(gains.min()), float(gains.max())
        if (high - low) * scale <= accuracy or time.monotonic() > deadline:
            break
        if sweep % 2000 == 0:
            if high - low > 0.999 * earlier_spread:
                break
            earlier_spread = high - low
        gains -= gains[0]
        gains *= _DAMPING
        values += gains
    rounding = 1e-14 * problem.actions.shape[1] * float(np.abs(values).max() + problem.rates.max())
    return scale * (high + rounding if optimistic else low - rounding), choices
