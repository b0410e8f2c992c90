"""Whether a file is for several vehicles. It is still read as a problem for one."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from tsptw.formats.fields import vocabulary
from tsptw.formats.fields.names import has_word, words_of
from tsptw.formats.text import as_number


def is_for_a_fleet(rest: Mapping[str, np.ndarray], comments: Sequence[str]) -> bool:
    """Tell by a count of vehicles, or by a total demand that one vehicle could not carry."""
    numbers = {name: [as_number(cell) or 0.0 for cell in values.ravel().tolist()] for name, values in rest.items()}
    numbers |= _vehicle_block(comments)

    def totals(words: frozenset[str] | tuple[str, ...]) -> list[float]:
        return [sum(own) for name, own in numbers.items() if has_word(name, words)]

    counts = [own[0] for name, own in numbers.items() if has_word(name, vocabulary.OF_A_FLEET) and len(own) == 1]
    demands, capacities = totals(("demand", "demands")), totals(("capacity",))
    return max(counts) > 1 if counts else bool(demands and capacities and max(demands) > max(capacities) > 0)


def _vehicle_block(comments: Sequence[str]) -> dict[str, list[float]]:
    """Read the vehicle count of a Solomon file, which stands below a line NUMBER CAPACITY."""
    for heading, figures in itertools.pairwise(comments):
        if words_of(heading) == ["number", "capacity"] and (count := as_number(figures.split()[0])):
            return {"vehicles": [count]}
    return {}
