"""One job, run in a process of its own so that an agent can neither crash nor stall the rest."""

import contextlib
import dataclasses
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from ...model.scenario import Scenario
from ..records import Record, parse_record
from ..suite import Entrant
from .bundle import Bundle

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")}


@dataclass(frozen=True)
class Job:
    blank: Record  # all that is known before the run
    scenario: Scenario
    entrant: Entrant
    bundle: Bundle
    time_limit: float
    search_path: list[str]  # where the modules of an agent in memory are found


def run_job(job: Job, stop: threading.Event | None = None, folder: str | None = None) -> Record:
    """Run `job` on one core, in the working folder `folder`. Setting `stop` ends it."""
    started = time.monotonic()
    command = [sys.executable, "-P", "-m", "rmab_gym.leaderboard.running.worker"]
    environment = os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0"}
    with (
        tempfile.TemporaryFile() as output,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=log,
            env=environment,
            cwd=folder,
            start_new_session=True,
        ) as process,
    ):
        try:
            assert process.stdin is not None
            with contextlib.suppress(BrokenPipeError):
                pickle.dump(job, process.stdin)  # to our own child; stored data is never pickled
                process.stdin.flush()
            while process.poll() is None and time.monotonic() - started < job.time_limit:
                if (stop or threading.Event()).wait(0.05):
                    break
            code = process.poll()
        finally:
            end_process_group(process.pid)
        output.seek(0)
        if code == 0 and (text := output.read().decode()):
            record = parse_record(text, "The result")
        elif code is None:
            record = dataclasses.replace(
                job.blank, message=f"It passed the time limit of {job.time_limit:g} s."
            )
        else:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
            message = f"{log.read().decode(errors='replace')}\nIts process crashed with exit code {code}."
            record = dataclasses.replace(job.blank, message=message.strip())
    return dataclasses.replace(record, seconds=round(time.monotonic() - started, 2))


def run_job_remotely(job: Job) -> Record:
    """As `run_job`, on a machine that does not have the agent's files."""
    with tempfile.TemporaryDirectory() as folder:
        entrant, address = job.entrant, job.bundle.unpack(Path(folder))
        if isinstance(entrant.agent, str):
            entrant = dataclasses.replace(entrant, agent=address)
        return run_job(dataclasses.replace(job, entrant=entrant, search_path=[folder]), folder=folder)


def end_process_group(pid: int) -> None:
    """End a job's process with any that it started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)
