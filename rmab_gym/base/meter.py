"""Counting the steps that an agent takes in any environment, also one that it made for itself."""

import atexit
import contextlib
import mmap
import os
import shutil
import struct
import tempfile
import uuid
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

FOLDER_PREFIX = "rmab-gym-steps-"
_VARIABLE = "RMAB_GYM_METER"  # tells the processes that an agent starts where to keep their counts
_COUNTS = struct.Struct("2q")


class Steps(NamedTuple):
    stated: int  # in scenarios that tell agents their true model
    hidden: int

    def less(self, other: "Steps") -> "Steps":
        return Steps(self.stated - other.stated, self.hidden - other.hidden)


class Meter:
    """An environment adds its steps to `counts[scenario.keeps_secrets]`."""

    def __init__(self, counts: Any = None, folder: Path | None = None) -> None:
        self.counts, self._folder, self.process = [0, 0] if counts is None else counts, folder, os.getpid()

    def read(self) -> Steps:
        """With the steps of the processes that this one started."""
        stated, hidden = self.counts
        for path in self._folder.iterdir() if self._folder and self._folder.is_dir() else ():
            with contextlib.suppress(OSError, struct.error):  # it is just being made
                more = Steps(*_COUNTS.unpack(path.read_bytes()))
                stated, hidden = stated + more.stated, hidden + more.hidden
        return Steps(stated, hidden)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        before = list(self.counts)
        try:
            yield
        finally:
            self.counts[0], self.counts[1] = before

    def __reduce__(self) -> tuple[Any, ...]:
        """The copy of an environment is counted too."""
        return current_meter, ()


_of_thread: ContextVar[Meter | None] = ContextVar("meter", default=None)
_of_process: Meter | None = None
_folders: dict[int, Path] = {}  # by process, and kept, since a fork server keeps its first environment


def current_meter(otherwise: Meter | None = None) -> Meter:
    """The meter that is running here. Without one, `otherwise`, or one that nobody reads."""
    return _running() or otherwise or Meter()


def _running() -> Meter | None:
    global _of_process
    process = os.getpid()
    for meter in (_of_thread.get(), _of_process):
        if meter and meter.process == process:
            return meter
    if _VARIABLE not in os.environ or process in _folders:
        return None
    folder = Path(os.environ[_VARIABLE])
    folder.mkdir(exist_ok=True)
    with (folder / uuid.uuid4().hex).open("wb+", buffering=0) as file:
        file.write(bytes(_COUNTS.size))
        _of_process = Meter(memoryview(mmap.mmap(file.fileno(), 0)).cast("q"))
    return _of_process


@contextlib.contextmanager
def metering(all_threads: bool = False) -> Iterator[Meter]:
    """Count from here on. Inside another count, that one goes on, unless this is for `all_threads`."""
    global _of_process
    if not all_threads and (running := _running()):
        yield running
        return
    meter = Meter(folder=_own_folder())
    token, os.environ[_VARIABLE] = _of_thread.set(meter), str(_own_folder())
    if all_threads:
        _of_process = meter
    try:
        yield meter
    finally:
        _of_thread.reset(token)
        os.environ.pop(_VARIABLE, None)
        if all_threads:
            _of_process = None
            shutil.rmtree(_own_folder(), ignore_errors=True)


def _own_folder() -> Path:
    """It exists only once another process has counted."""
    if (process := os.getpid()) not in _folders:
        _folders[process] = Path(tempfile.gettempdir()) / f"{FOLDER_PREFIX}{uuid.uuid4().hex}"
        atexit.register(shutil.rmtree, _folders[process], ignore_errors=True)
    return _folders[process]
