"""Noticing that a file is meant for several vehicles."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tsptw.formats.fields.names import has_word, words_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.numbers import as_number
from tsptw.formats.options import ReadOptions
from tsptw.support import option


def note_a_fleet(
    unused: Mapping[str, np.ndarray], comments: Sequence[str], options: ReadOptions
) -> None:
    if not options.routes and _is_for_a_fleet(unused, comments):
        options.notify(
            "This is for several vehicles, and one alone may well have no tour. When "
            f"importing or auditing, {option('routes', True)} makes an instance of "
            "each route in its .sol."
        )


def _is_for_a_fleet(unused: Mapping[str, np.ndarray], comments: Sequence[str]) -> bool:
    """Tell by a count of vehicles, or by more demand than one vehicle could carry."""
    scalars = {name: values for name, values in unused.items() if values.size == 1}
    counts = _totals(scalars, WORDS["of_a_fleet"]) + _counts_in_comments(comments)
    if counts:
        return max(counts) > 1

    demand = max(_totals(unused, ("demand", "demands")), default=0)
    capacity = max(_totals(unused, ("capacity",)), default=0)
    return demand > capacity > 0


def _totals(fields: Mapping[str, np.ndarray], words: Collection[str]) -> list[float]:
    """Return the sum of each field whose name has one of the words."""
    return [
        sum(as_number(cell) or 0.0 for cell in values.ravel().tolist())
        for name, values in fields.items()
        if has_word(name, words)
    ]


def _counts_in_comments(comments: Sequence[str]) -> list[float]:
    """A Solomon file has its count of vehicles below a line NUMBER CAPACITY."""
    for heading, figures in itertools.pairwise(comments):
        count = as_number(figures.split()[0])
        if count and words_of(heading) == ["number", "capacity"]:
            return [count]
    return []
