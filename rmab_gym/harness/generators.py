"""The random generators that an agent may draw from: the global ones, and those that it holds."""

import gc
import hashlib
import pickle
import random
import sys
import types
from collections import deque
from typing import Any

import numpy as np

_MOST_OBJECTS = 20_000  # of an agent's, that are looked through


def seed_global_generators(seed: int) -> None:
    """For code that draws from them, so that its results repeat."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def held_generators(agent: object) -> list[Any]:
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    found: list[Any] = []
    waiting, met = deque([agent]), {id(agent)}
    while waiting and len(met) < _MOST_OBJECTS:
        for part in gc.get_referents(waiting.popleft()):
            if id(part) not in met and not isinstance(part, type | types.ModuleType | types.FunctionType):
                met.add(id(part))
                (found if isinstance(part, kinds) else waiting).append(part)
    return [each for each in found if not isinstance(each, random.SystemRandom)]  # which has no state


def seed_generators(generators: list[Any], seed: int) -> None:
    """These and the global ones, each with a stream of its own."""
    seeds = np.random.SeedSequence(seed).generate_state(len(generators) + 1).tolist()
    seed_global_generators(seeds.pop())
    for generator, own in zip(generators, seeds, strict=True):
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(own).state
        else:
            getattr(generator, "manual_seed", generator.seed)(own)


def digest_of_states(generators: list[Any]) -> bytes:
    """Of these and the global ones. It changes with every draw."""
    states = [random.getstate(), np.random.get_state()]  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        generators = [*generators, torch.default_generator]
    for generator in generators:
        is_torch = hasattr(generator, "manual_seed")
        states.append(generator.get_state().numpy() if is_torch else generator)
    return hashlib.sha256(pickle.dumps(states)).digest()
