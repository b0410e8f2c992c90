"""A family: a way to draw instances, with the parameters that it declares."""

import inspect
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from tsptw.families.draws import Draws, Indices
from tsptw.families.layouts import LAYOUTS, scatter
from tsptw.model import MAX_CUSTOMERS, Instance, InstanceBatch, Metric
from tsptw.model.metrics import NEED_MATRICES
from tsptw.pickling import Reduced
from tsptw.support import (
    InputError,
    option,
    require_choice,
    require_integer,
    require_number,
)

Value = bool | int | float | str | None  # of a parameter
SomeIndices = TypeVar("SomeIndices", range, np.ndarray, Indices)

# Instances are built in chunks of about this size, which fit the processor's cache.
_NODES_AT_A_TIME = 8000
_ARCS_AT_A_TIME = 250_000


class Settings(SimpleNamespace):
    """The values that a family builds its instances from.

    A built-in family also finds `matrix` here, and each of its parameters under its
    name. A user's function has its parameters in the dict `values`.
    """

    n: int
    metric: Metric

    def points(self, draws: Draws) -> np.ndarray:
        """Draw the depot and the customers, in the unit square."""
        return scatter(self.layout or "uniform", draws, self.n + 1)


Builder = Callable[[Settings, Draws], InstanceBatch]  # of a built-in family
UserFunction = Callable[..., Instance]  # f(n, rng, **parameters)


class Parameter(NamedTuple):
    """A parameter of a family, such as the width of the windows.

    Its command-line option, its validation, its part of a dataset's name and its column
    all follow from this declaration.
    """

    name: str
    kind: type  # int, float or str; for a user's function also bool
    default: Value
    help: str
    least: float = 0
    most: float = 10**9
    choices: tuple[str, ...] = ()  # if it is a text
    omit_unless_given: bool = False  # from names, recipes and columns
    is_free: bool = False  # not validated, as only the user's function can judge it

    @property
    def help_with_default(self) -> str:
        if self.default is None:
            return self.help
        return f"{self.help}  [default: {self.default}]"

    def checked(self, value: Value) -> Value:
        """Return the value in the parameter's type, or raise an `InputError`."""
        if self.is_free:
            return value
        if self.kind is int:
            return require_integer(self.name, value, int(self.least), int(self.most))
        if self.kind is float:
            number = require_number(self.name, value, self.least, self.most)
            return number + 0.0  # turns -0.0 into 0.0
        return require_choice(self.name, value, self.choices)

    def parse(self, text: str) -> list[Value]:
        """Return the values in the text of an option, which commas separate."""
        words = [word.strip() for word in text.split(",")]
        spellings = {choice.lower(): choice for choice in self.choices}
        try:
            return [spellings.get(word.lower()) or self.kind(word) for word in words]
        except ValueError:
            wanted = "integers" if self.kind is int else "numbers"
            raise InputError(
                f"{option(self.name)} takes {wanted} with commas between them, "
                f"not {text!r}."
            ) from None


LAYOUT = Parameter(
    name="layout",
    kind=str,
    default="uniform",
    help=f"Where the points lie: {', '.join(LAYOUTS)}.",
    choices=tuple(LAYOUTS),
    omit_unless_given=True,
)


@dataclass(frozen=True, repr=False)
class Family:
    """A way to draw instances.

    `fit` returns one, and every function that takes a family's name takes it too.
    """

    name: str
    metric: str = ""
    stream: str = ""  # names the random numbers, which families can share
    build: Builder | UserFunction | None = None  # None for a fitted family
    parameters: tuple[Parameter, ...] = ()  # in the order of a grid's axes
    description: str = ""  # a headline, the rule and its source
    takes_matrix: bool = False
    caveat: str = ""  # how it departs from the published set
    version: str | None = None  # unless built in: a hash of its function or its routes

    def __repr__(self) -> str:
        return f"Family({self.name!r})"

    def __reduce__(self) -> Reduced:
        # `scheme` has left the family in its module, under the name of its builder.
        build = cast(Builder, self.build)
        return pkgutil.resolve_name, (f"{build.__module__}:{build.__name__}",)

    @property
    def is_built_in(self) -> bool:
        return self.version is None

    @property
    def sizes(self) -> dict[int, int]:
        """The weight of each size, if `n` may be left out. Otherwise it is empty."""
        return {}

    @property
    def size_range(self) -> tuple[int, int]:
        """The smallest and the largest `n` that it takes."""
        return 1, MAX_CUSTOMERS

    def declaring(self, values: Mapping[str, Sequence[object]]) -> "Family":
        """Return the family with its parameters declared.

        Only those of a user's function depend on the values that they are given.
        """
        return self

    @property
    def takes(self) -> list[str]:
        """The names of the arguments that choose its instances."""
        names = ["n", *(parameter.name for parameter in self.parameters)]
        if self.takes_matrix:
            names.append("matrix")
        if self.is_built_in:
            names.append("metric")
        return names

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceBatch]:
        """Yield the instances with these indices, in batches."""
        build = cast(Builder, self.build)
        has_traffic = bool(getattr(settings, "traffic", None))
        has_matrices = (
            self.takes_matrix or has_traffic or settings.metric in NEED_MATRICES
        )
        for chunk in in_chunks(indices, settings.n, has_matrices):
            yield build(settings, Draws.seeded(self.stream, seed, settings.n, chunk))


def scheme(
    *,
    metric: Metric,
    stream: str,
    parameters: Sequence[Parameter],
    takes_matrix: bool = False,
    caveat: str = "",
) -> Callable[[Builder], Family]:
    """Turn a function that builds instances into a built-in family.

    The family takes the function's name, and has its docstring as its description. The
    arguments are fields of `Family`.
    """

    def family_of(build: Builder) -> Family:
        return Family(
            name=build.__name__.replace("_", "-"),
            metric=metric,
            stream=stream,
            build=build,
            parameters=tuple(parameters),
            description=inspect.getdoc(build) or "",
            takes_matrix=takes_matrix,
            caveat=caveat,
        )

    return family_of


def in_chunks(
    indices: SomeIndices, n: int, has_matrices: bool
) -> Iterator[SomeIndices]:
    """Split the indices into chunks whose instances fit the processor's cache."""
    if has_matrices:
        size = max(1, _ARCS_AT_A_TIME // (n + 1) ** 2)
    else:
        size = max(1, _NODES_AT_A_TIME // (n + 1))
    return (indices[first : first + size] for first in range(0, len(indices), size))
