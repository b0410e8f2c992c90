"""Checks of a file's structure: several routes, several vehicles, or a matrix spread over columns."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tsptw.formats.fields.names import has_word, words_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.options import advice_to_group, advice_to_ignore
from tsptw.formats.text import as_number
from tsptw.support import InputError, option


def refuse_several_routes(
    columns: Mapping[str, np.ndarray],
    windows: np.ndarray,
    points: np.ndarray | None,
    may_repeat_depot: bool,
) -> None:
    """Refuse rows that a column splits into groups, if each group has the depot, or the column is named so."""
    has_same_window = (windows == windows[0]).all(axis=1)
    is_same_place = (
        np.zeros(len(windows), bool)
        if points is None
        else (points == points[0]).all(axis=1)
    )
    for name, values in columns.items():
        cells = [*map(str, values.tolist())]
        if not 1 < len(sizes := Counter(cells)) <= len(cells) / 2:
            continue
        firsts = [cells.index(cell) for cell in sizes]
        by_window = has_same_window[firsts].all() and has_same_window.sum() == len(
            firsts
        )
        are_led_by_depots = min(sizes.values()) > 1 and (
            is_same_place[firsts].all() or by_window
        )
        if are_led_by_depots or (
            has_word(name, WORDS["of_a_route"]) and len({*cells[1:]}) > 1
        ):
            cause = f"by {name!r}, the rows belong to {len(sizes)} routes."
            raise InputError(
                f"{cause} {advice_to_group(name)} {advice_to_ignore(name)}"
            )
    if (is_same_place & has_same_window)[1:-1].any() and not (
        may_repeat_depot or is_same_place.all()
    ):
        advice = f"If that row is a customer, give {option('depot', 'first')}."
        raise InputError(
            f"the first row comes again, as a depot does in each route. {advice_to_group()} {advice}"
        )


def refuse_matrix_in_columns(columns: Mapping[str, np.ndarray], nodes: int) -> None:
    """Refuse as many numeric columns as there are rows, if they have a diagonal of zeros or are numbered."""
    if nodes < 3 or len(columns) < nodes:
        return
    numbers = {
        name: [as_number(cell or 0.0, 0) for cell in values.tolist()]
        for name, values in columns.items()
    }
    zeros = {
        name: np.array(own) == 0
        for name, own in numbers.items()
        if None not in own and own.count(0) <= nodes / 2
    }
    stems = Counter(re.sub(r"\d+", "", name) for name in zeros)
    stem, count = max(stems.items(), key=lambda pair: pair[1], default=("", 0))
    with_zero = [name for name, own in zeros.items() if own.any()]
    has_diagonal = (
        len(with_zero) >= nodes
        and np.any([zeros[name] for name in with_zero], axis=0).all()
    )
    if count >= nodes or has_diagonal:
        names = (
            [name for name in zeros if re.sub(r"\d+", "", name) == stem]
            if count >= nodes
            else with_zero[-nodes:]
        )
        raise InputError(
            f"the columns {names[0]!r} to {names[-1]!r} look like a matrix. If each row has the travel times from its "
            f"stop, give {option('columns', f'matrix={names[0]}')}. {advice_to_ignore(','.join(names))}"
        )


def is_for_a_fleet(rest: Mapping[str, np.ndarray], comments: Sequence[str]) -> bool:
    """Tell by a count of vehicles, or by a total demand that one vehicle could not carry."""
    numbers = {
        name: [as_number(cell) or 0.0 for cell in values.ravel().tolist()]
        for name, values in rest.items()
    }
    numbers |= _vehicle_block(comments)

    def totals(words: frozenset[str] | tuple[str, ...]) -> list[float]:
        return [sum(own) for name, own in numbers.items() if has_word(name, words)]

    counts = [
        own[0]
        for name, own in numbers.items()
        if has_word(name, WORDS["of_a_fleet"]) and len(own) == 1
    ]
    demands, capacities = totals(("demand", "demands")), totals(("capacity",))
    return (
        max(counts) > 1
        if counts
        else bool(demands and capacities and max(demands) > max(capacities) > 0)
    )


def _vehicle_block(comments: Sequence[str]) -> dict[str, list[float]]:
    """Read the vehicle count of a Solomon file, which stands below a line NUMBER CAPACITY."""
    for heading, figures in itertools.pairwise(comments):
        if words_of(heading) == ["number", "capacity"] and (
            count := as_number(figures.split()[0])
        ):
            return {"vehicles": [count]}
    return {}
