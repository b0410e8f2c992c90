"""The tour that a user gives for one instance: a list, or a file of any kind."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from tsptw.formats.numbers import is_number
from tsptw.formats.opening import errors_naming
from tsptw.formats.text import read_text, require_size_limit
from tsptw.formats.tours import single, solutions
from tsptw.formats.tours.single import ParsedTour
from tsptw.model import Instance, without_negative_padding
from tsptw.support import InputError, call

_BETWEEN_NAMES = (r"[\r\n]", r"[\r\n,;\t|→]|-+>", r"\s")


def tour_for(
    instance: Instance, given: object, first_customer: int | None
) -> ParsedTour:
    if not isinstance(given, str | os.PathLike):
        return _from_list(given, instance, first_customer)

    path = Path(given)
    if solutions.holds_many(path):
        tours = solutions.read_solutions(path).tours
        if len(tours) != 1 or tours[0] is None or np.ndim(tours[0]) != 1:
            raise InputError(
                f"{given} does not hold just one tour. For a whole set, use "
                f"`{call('record')}`."
            )
        return _from_list(tours[0], instance, first_customer)

    with errors_naming(path):
        return _from_text(read_text(path), instance, first_customer)


def _from_list(
    given: object, instance: Instance, first_customer: int | None
) -> ParsedTour:
    if isinstance(given, Iterable) and instance.stop_names:
        given = list(given)
        if named := _by_names(given, instance):
            return named

    try:
        (row,) = without_negative_padding(np.array([given], np.float64)).tolist()
        numbers = [float(number) for number in row]
    except (TypeError, ValueError):
        raise InputError(
            "tour must be a list of numbers or of the stops' names, or the path of a "
            "file."
        ) from None
    return single.numbered(numbers, instance.n, first_customer)


def _from_text(text: str, instance: Instance, first_customer: int | None) -> ParsedTour:
    require_size_limit(text)
    for separator in _BETWEEN_NAMES if instance.stop_names else ():
        names = [name.strip() for name in re.split(separator, text) if name.strip()]
        if named := _by_names(names, instance):
            return named

    if table := single.listed_by_name(text):
        return single.numbered(_entry_of(instance, table), instance.n, first_customer)
    return single.parse(text, instance.n, first_customer)


def _by_names(names: Sequence[object], instance: Instance) -> ParsedTour | None:
    """Return None unless all are the names of stops. Numbers always count the stops."""
    known = instance.stop_names or ()
    texts = [name for name in names if isinstance(name, str) and name in known]
    if len(texts) < len(names) or all(map(is_number, texts)):
        return None

    for name in texts:
        if known.count(name) > 1:
            raise InputError(f"several stops are called {name!r}. Give their numbers.")
    nodes = [known.index(name) for name in texts]
    return single.numbered(nodes, instance.n, first_customer=1)


def _entry_of(instance: Instance, table: Mapping[str, list[float]]) -> list[float]:
    """Return the instance's tour in a table of best known tours."""
    spellings = solutions.spellings_of(instance.name)
    names = [
        name
        for name in table
        if instance.name is None or spellings & solutions.spellings_of(Path(name).name)
    ]
    if len(names) != 1:
        whom = instance.name or "an instance without a name"
        raise InputError(f"this table has {len(names)} tours for {whom}.")
    return table[names[0]]
