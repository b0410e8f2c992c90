"""A family: a way to draw instances, with the parameters that it declares."""

import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tsptw.families.draws import Draws, Indices
from tsptw.families.layouts import LAYOUTS, scatter
from tsptw.model import MAX_CUSTOMERS, InstanceBatch
from tsptw.model.metrics import NEED_MATRICES
from tsptw.support import (
    InputError,
    option,
    require_choice,
    require_integer,
    require_number,
)

SomeIndices = TypeVar("SomeIndices", range, np.ndarray, Indices)

_NODES_AT_A_TIME = 8000
_ARCS_AT_A_TIME = 250_000


class Settings(SimpleNamespace):
    """The values that a family builds from: `n`, `metric`, `matrix`, and each of its parameters by its name."""

    def points(self, draws: Draws) -> np.ndarray:
        """The depot and the customers, in the unit square."""
        return scatter(self.layout or "uniform", draws, self.n + 1)


class Parameter(NamedTuple):
    """Its option, its validation, its part of a name and its column all follow from this."""

    name: str
    kind: type  # int, float or str; for a function also bool
    default: Any
    help: str
    least: float = 0
    most: float = 10**9
    choices: tuple[str, ...] = ()  # of a text
    omit_unless_given: bool = False  # from names, recipes and columns
    is_free: bool = (
        False  # a function's parameter, whose values only the function can judge
    )

    @property
    def help_with_default(self) -> str:
        return (
            self.help
            if self.default is None
            else f"{self.help}  [default: {self.default}]"
        )

    def checked(self, value: Any) -> Any:
        if self.is_free:
            return value
        if self.kind is int:
            return require_integer(self.name, value, int(self.least), int(self.most))
        if self.kind is float:
            return require_number(self.name, value, self.least, self.most) + 0.0
        return require_choice(self.name, value, self.choices)

    def parse(self, text: str) -> list[Any]:
        """Split the text of an option at its commas."""
        spellings = {choice.lower(): choice for choice in self.choices}
        try:
            return [
                spellings.get(word.strip().lower()) or self.kind(word.strip())
                for word in text.split(",")
            ]
        except ValueError:
            wanted = "integers" if self.kind is int else "numbers"
            raise InputError(
                f"{option(self.name)} takes {wanted} with commas between them, not {text!r}."
            ) from None


_WHERE = f"Where the points lie: {', '.join(LAYOUTS)}."
LAYOUT = Parameter(
    "layout", str, "uniform", _WHERE, choices=(*LAYOUTS,), omit_unless_given=True
)


@dataclass(frozen=True, repr=False)
class Family:
    """A way to draw instances. `fit` returns one, and every function that takes a family's name takes it too."""

    name: str
    metric: str = ""
    stream: str = ""  # names the random numbers, which families can share
    build: Any = None  # takes Settings and Draws, and returns InstanceBatch
    parameters: tuple[Parameter, ...] = ()  # in the order of a grid's axes
    description: str = ""  # a headline, the rule and its source
    takes_matrix: bool = False
    caveat: str = ""  # how it departs from the published set
    version: str | None = (
        None  # of a family that is not built in: a hash of its function or of its routes
    )

    def __repr__(self) -> str:
        return f"Family({self.name!r})"

    def __reduce__(self) -> Any:
        return pkgutil.resolve_name, (
            f"{self.build.__module__}:{self.build.__name__}",
        )  # what `scheme` has made

    @property
    def is_built_in(self) -> bool:
        return self.version is None

    @property
    def sizes(self) -> dict[int, int]:
        """If `n` may be left out: how often each size is drawn."""
        return {}

    @property
    def size_range(self) -> tuple[int, int]:
        return 1, MAX_CUSTOMERS

    def declaring(self, values: Mapping[str, Any]) -> "Family":
        """Return the family with its parameters declared, which for a function depends on their values."""
        return self

    @property
    def takes(self) -> list[str]:
        optional = {"matrix": self.takes_matrix, "metric": self.is_built_in}
        return [
            "n",
            *(one.name for one in self.parameters),
            *filter(optional.get, optional),
        ]

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceBatch]:
        """Yield the instances as arrays, as many at a time as fit the processor's cache."""
        has_matrices = (
            self.takes_matrix
            or getattr(settings, "traffic", None)
            or settings.metric in NEED_MATRICES
        )
        for own in in_chunks(indices, settings.n, bool(has_matrices)):
            yield self.build(settings, Draws.seeded(self.stream, seed, settings.n, own))


def scheme(
    metric: str, stream: str, *parameters: Parameter, **more: Any
) -> Callable[[Any], Family]:
    """Make a built-in family of a function that builds its instances. The docstring becomes its description."""

    def family_of(build: Any) -> Family:
        name, description = (
            build.__name__.replace("_", "-"),
            inspect.getdoc(build) or "",
        )
        return Family(name, metric, stream, build, parameters, description, **more)

    return family_of


def in_chunks(
    indices: SomeIndices, n: int, has_matrices: bool
) -> Iterator[SomeIndices]:
    size = max(
        1,
        _ARCS_AT_A_TIME // (n + 1) ** 2
        if has_matrices
        else _NODES_AT_A_TIME // (n + 1),
    )
    return (indices[first : first + size] for first in range(0, len(indices), size))
