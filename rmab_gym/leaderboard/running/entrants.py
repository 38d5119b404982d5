"""From an agent in any form to an entrant, and back to the agent in a job."""

import os
from dataclasses import replace
from typing import Any

from ...harness.agent import Agent
from ...harness.learner import Learner
from ...harness.registry import load_agent, origin_of, set_origin
from ...harness.train import Trained
from ...harness.trainable import TrainableAgent
from ..suite import Entrant
from .parcel import Parcel


def entrant_of(given: Any, name: str | None = None) -> Entrant:
    if isinstance(given, str | os.PathLike):
        return Entrant(os.fspath(given), name)
    agent = load_agent(given.agent if isinstance(given, Trained) else given)
    # A class is built in each job, where its random start is that of the job's seed.
    packed = given if isinstance(given, type | Learner) else agent
    return Entrant(Parcel.of(packed, origin_of(agent).name), name)


def load_entrant(entrant: Entrant) -> Agent:
    if isinstance(entrant.agent, str):
        return load_agent(entrant.agent, **entrant.settings)
    agent = load_agent(entrant.agent.open(), **entrant.settings)
    origin = origin_of(agent)
    # An object that did not come from `train` or a checkpoint is trained like its class.
    set_origin(agent, replace(origin, untrained=isinstance(agent, TrainableAgent) and not origin.checkpoint))
    return agent
