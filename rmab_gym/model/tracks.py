"""The tracks: what an agent is told, and which rewards and ceilings hold."""

from typing import NamedTuple

from ..processes.process import Process
from ..views.view import View


class Track(NamedTuple):
    tells_model: bool  # agents get the stated chains as `task.model`, and a joint chain as `task.joint`
    hides_model: bool  # the channels follow other chains than agents are told, and oracles get those
    expected_rewards: bool  # environments may pay them: they are right, and give nothing away
    solvable: bool  # the stated chains are the whole truth, so the bound and the optimum hold


TRACKS = {
    "known": Track(tells_model=True, hides_model=False, expected_rewards=True, solvable=True),
    "noisy": Track(tells_model=True, hides_model=False, expected_rewards=True, solvable=False),
    "correlated": Track(tells_model=True, hides_model=False, expected_rewards=True, solvable=False),
    "memory": Track(tells_model=False, hides_model=True, expected_rewards=False, solvable=False),
    "unknown": Track(tells_model=False, hides_model=True, expected_rewards=False, solvable=False),
    "drift": Track(tells_model=True, hides_model=True, expected_rewards=False, solvable=False),
    "trace": Track(tells_model=True, hides_model=False, expected_rewards=False, solvable=False),
}
_FIXED_CHANNELS = ("known", "noisy", "correlated")


def track_of(process: Process, sensing_error: float, view: type[View]) -> tuple[str, Track]:
    name = "noisy" if process.track == "known" and sensing_error else process.track
    if name in _FIXED_CHANNELS and not view.uses_model:
        # Beliefs follow from the readings, so the ceilings are those of the scenario with beliefs.
        return "memory", TRACKS["memory"]._replace(solvable=TRACKS[name].solvable)
    if process.stated is None:
        return name, TRACKS[name]._replace(tells_model=False)
    return name, TRACKS[name]
