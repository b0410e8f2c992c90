"""What a reader tells the user, and the sentences that end its refusals."""

import re
from collections.abc import Callable, Collection, Sequence

from tsptw.support import option

Notify = Callable[[str], None]

_NAMES_IN_A_NOTE = 20
_LONGEST_NAME = 100


class Guess(str):
    """A note on something that could make the instance another problem than meant."""


class Preview(str):
    """A note that shows the first stops of a table. One is enough for many tables."""


def once_each(
    notify: Notify, prefix: str = "", noted: set[str] | None = None
) -> Notify:
    """Pass on each note only once. Notes that differ only in numbers count as one."""
    seen = set() if noted is None else noted

    def notify_once(text: str) -> None:
        kind = "preview" if isinstance(text, Preview) else re.sub(r"[\d.,]+", "", text)
        if kind not in seen:
            seen.add(kind)
            notify(type(text)(prefix + text))

    return notify_once


def note_left_out(
    names: Sequence[str], notify: Notify, unknown: Collection[str] = ()
) -> None:
    """Name the fields that were not used. One that is `unknown` makes it a guess."""
    for first in range(0, len(names), _NAMES_IN_A_NOTE):
        some = names[first : first + _NAMES_IN_A_NOTE]
        quoted = ", ".join(repr(name[:_LONGEST_NAME]) for name in some)
        doubtful = [name[:_LONGEST_NAME] for name in some if name in unknown]
        if doubtful:
            doubt = f"{doubtful[0]!r} is unknown, and could change the problem."
            notify(Guess(f"Left out {quoted}. {doubt}"))
        else:
            notify(f"Left out {quoted}.")


def listed(names: Sequence[str]) -> str:
    """Quote the first of some names, for a message."""
    return ", ".join(repr(name[:40]) for name in names[:_NAMES_IN_A_NOTE])


def counted(count: int, noun: str) -> str:
    """Return, for example, "1 route" or "1,200 routes"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def advice_to_choose(*choices: str) -> str:
    return f"Say which with {' or '.join(choices)}."


def advice_to_ignore(name: str) -> str:
    return f"If it does not count, leave it out with {option('ignore', name)}."


def advice_to_group(name: str = "COLUMN") -> str:
    return (
        "If it is a table of several routes, name the column that tells them apart "
        f"with {option('by', name)}."
    )
