"""From an agent in any form to an entrant, and back to the agent in a job."""

import os
from dataclasses import replace
from typing import Any

from ...harness.agent import Agent
from ...harness.learner import Learner
from ...harness.registry import Origin, load_agent, origin_of
from ...harness.train import Trained
from ...harness.trainable import TrainableAgent
from ..suite import Entrant
from .bundle import Bundle
from .parcel import Parcel


def entrant_of(given: Any, name: str | None = None) -> Entrant:
    if isinstance(given, str | os.PathLike):
        return Entrant(os.fspath(given), name)
    agent = load_agent(given.agent if isinstance(given, Trained) else given)
    origin = origin_of(agent)
    # An object that did not come from `train` or a checkpoint is trained like its class.
    origin = replace(origin, untrained=isinstance(agent, TrainableAgent) and not origin.checkpoint)
    # A class is built in each job, where its random start is that of the job's seed.
    return Entrant(Parcel.of(given if isinstance(given, type | Learner) else agent, origin), name)


def describe(entrant: Entrant) -> tuple[Origin, Bundle]:
    if isinstance(entrant.agent, str):
        origin = origin_of(load_entrant(entrant))
        return origin, Bundle.of(origin)
    origin = entrant.agent.origin
    return replace(origin, settings=origin.settings | entrant.settings), Bundle.of_parcel(entrant.agent)


def load_entrant(entrant: Entrant) -> Agent:
    given = entrant.agent
    return load_agent(given if isinstance(given, str) else given.open(), **entrant.settings)
