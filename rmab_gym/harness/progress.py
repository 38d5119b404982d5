"""A progress bar on standard error, which appears only once a run has proved long."""

import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.0  # seconds


@contextmanager
def progress_bar(label: str, total: float | None, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call, from any thread, with each amount of work done."""
    if not show:
        yield lambda amount: None
        return
    from rich import console, progress

    text, clock = progress.TextColumn("{task.description}", markup=False), progress.TimeElapsedColumn()
    columns = text, progress.BarColumn(), progress.TaskProgressColumn(), clock, progress.TimeRemainingColumn()
    screen = console.Console(file=sys.stderr)
    bar = progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task, timer = bar.add_task(label, total=total), threading.Timer(_PATIENCE, bar.start)
    if screen.is_terminal or (screen.is_jupyter and importlib.util.find_spec("ipywidgets")):
        timer.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        if bar.live.is_started:
            bar.stop()
