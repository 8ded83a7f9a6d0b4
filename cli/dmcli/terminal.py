"""Progress and warnings, which go to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dmcore.base.text import printable
from dmcore.simulation.options import Progress, Watcher

_QUIET_SECONDS = 0.5


def warn(notes: Iterable[str]) -> None:
    """Print each warning on a line."""
    sys.stdout.flush()
    for note in notes:
        print("note:", printable(note), file=sys.stderr)


@contextmanager
def progress() -> Iterator[Watcher | None]:
    """A watcher that draws a bar once a run proves long; None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    started, bar = time.monotonic(), None
    with ExitStack() as stack:

        def watch(state: Progress) -> None:
            nonlocal bar
            if time.monotonic() - started < _QUIET_SECONDS:
                return
            bar = bar or stack.enter_context(_bar())
            error = "" if state.error is None else f", relative error {state.error:.1e}"
            text = f"{state.stage}: {state.done:,} samples{error}"
            bar.update(bar.task_ids[0], description=text, completed=state.done, total=state.planned or None)

        yield watch


def _bar() -> Any:
    from rich import progress as parts
    from rich.console import Console

    columns = (
        parts.BarColumn(20),
        parts.TimeElapsedColumn(),
        parts.TextColumn("{task.description}", markup=False),
    )
    bar = parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("")
    return bar
