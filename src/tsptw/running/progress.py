"""A progress bar for a terminal or a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from tsptw.support import printable

Advance = Callable[[int], None]  # moves the bar on by so many steps

_SECONDS_PER_REFRESH = 0.5


def progress_bar(
    shown: bool, description: str, total: int | None, done: int = 0
) -> AbstractContextManager[Advance]:
    if not shown:
        return nullcontext(lambda _count: None)
    if _is_in_notebook():
        return _notebook_bar(printable(description), total, done)
    return _terminal_bar(printable(description), total, done)


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(description: str, total: int | None, done: int) -> Iterator[Advance]:
    # Imported here, to keep `--help` quick.
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        refresh_per_second=1 / _SECONDS_PER_REFRESH,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task(description, total=total, completed=done)
        yield lambda count: bar.advance(task, count)


@contextmanager
def _notebook_bar(description: str, total: int | None, done: int) -> Iterator[Advance]:
    """Plain HTML, updated in place. The bars of rich and tqdm would need ipywidgets."""
    from IPython.display import display

    started = time.monotonic()
    last_drawn = started

    def bar() -> dict[str, str]:
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        text = f"{description}: {count}, {time.monotonic() - started:.0f} s"
        meter = f'<progress value="{done}" max="{total}"></progress> ' if total else ""
        return {"text/plain": text, "text/html": meter + html.escape(text)}

    def advance(count: int) -> None:
        nonlocal done, last_drawn
        done += count
        if time.monotonic() > last_drawn + _SECONDS_PER_REFRESH:
            last_drawn = time.monotonic()
            handle.update(bar(), raw=True)

    handle = display(bar(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        handle.update(bar(), raw=True)
