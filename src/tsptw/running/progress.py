"""A progress bar for a terminal or a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from tsptw.support import printable

Advance = Callable[[int], None]

_SECONDS_PER_REFRESH = 0.5


def progress_bar(
    shown: bool, description: str, total: int | None, done: int = 0
) -> AbstractContextManager[Advance]:
    if not shown:
        return nullcontext(lambda _count: None)
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return (_in_notebook if hasattr(shell, "kernel") else _in_terminal)(
        printable(description), total, done
    )


@contextmanager
def _in_terminal(description: str, total: int | None, done: int) -> Iterator[Advance]:
    # Imported here, to keep `--help` quick.
    from rich import progress
    from rich.console import Console

    columns: list = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
    ]
    columns += [
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    ]
    console, rate = Console(stderr=True), 1 / _SECONDS_PER_REFRESH
    with progress.Progress(
        *columns, console=console, refresh_per_second=rate, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total, completed=done)
        yield lambda count: bar.advance(task, count)


@contextmanager
def _in_notebook(description: str, total: int | None, done: int) -> Iterator[Advance]:
    """Plain HTML, updated in place. The bars of rich and tqdm would need ipywidgets."""
    from IPython.display import display

    started = drawn = time.monotonic()

    def bar() -> dict[str, str]:
        text = f"{description}: {done:,}{f' of {total:,}' if total else ''}, {time.monotonic() - started:.0f} s"
        meter = f'<progress value="{done}" max="{total}"></progress> ' if total else ""
        return {"text/plain": text, "text/html": meter + html.escape(text)}

    def advance(count: int) -> None:
        nonlocal done, drawn
        done += count
        if time.monotonic() > drawn + _SECONDS_PER_REFRESH:
            drawn = time.monotonic()
            handle.update(bar(), raw=True)

    handle = display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update(bar(), raw=True)
