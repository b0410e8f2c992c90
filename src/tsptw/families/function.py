"""A user's function `f(n, rng, **parameters) -> Instance` as a family."""

import copy
import inspect
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import cast

import numpy as np

from tsptw import pickling
from tsptw.families.catalog import FAMILIES
from tsptw.families.draws import Indices
from tsptw.families.family import Family, Parameter, Settings, UserFunction, in_chunks
from tsptw.model import Instance, InstanceBatch, evaluate, follows_its_metric
from tsptw.support import InputError
from tsptw.support.bytecode import unpickled
from tsptw.support.functions import (
    Fingerprint,
    code_of,
    hash_of,
    pickled_with_hash,
    unwrapped,
)
from tsptw.support.old_fingerprint import old_fingerprint

_PLAIN = (bool, int, float, str)
_BY_KEYWORD = (
    inspect.Parameter.POSITIONAL_OR_KEYWORD,
    inspect.Parameter.KEYWORD_ONLY,
    inspect.Parameter.VAR_KEYWORD,
)


@dataclass(frozen=True, repr=False, eq=False)
class FunctionFamily(Family):
    """`build` is the user's function."""

    pickled: bytes | None = None  # None if it cannot be sent to another process

    def __reduce__(self) -> pickling.Reduced:
        if self.pickled is None:
            raise InputError(
                f"The function {self.name} holds something that cannot be pickled, so "
                "it cannot be sent to workers."
            )
        declared = {parameter.name: parameter.kind for parameter in self.parameters}
        old_version = getattr(self.version, "old", None)
        arguments = (self.pickled, self.name, str(self.version), declared, old_version)
        return pickling.function_family, arguments

    @property
    def _function(self) -> UserFunction:
        return cast(UserFunction, self.build)

    def declaring(self, values: Mapping[str, Sequence[object]]) -> "FunctionFamily":
        """Return the family with parameters whose types fit the values to sweep."""
        signature = _parameters_of(self._function, self.name)
        named = [one for one in signature if one.kind is not one.VAR_KEYWORD]

        parameters = [
            self._parameter(
                one.name,
                values.get(one.name, []),
                default=_plain(one.default),
                is_float=one.annotation in (float, "float"),
            )
            for one in named
        ]
        if len(named) < len(signature):  # it takes any keyword
            others = sorted(values.keys() - {one.name for one in named})
            parameters += [self._parameter(name, values[name]) for name in others]
        return replace(self, parameters=tuple(parameters))

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceBatch]:
        for chunk in in_chunks(indices, settings.n, has_matrices=True):
            instances = [self.instance(settings, seed, int(index)) for index in chunk]
            yield InstanceBatch.of(instances)

    def instance(self, settings: Settings, seed: int, index: int) -> Instance:
        n = settings.n
        values = {
            name: value for name, value in settings.values.items() if value is not None
        }

        def error(fault: str) -> InputError:
            shown = "".join(f", {name}={value!r}" for name, value in values.items())
            return InputError(
                f"The function {self.name} {fault}, at index {index} "
                f"(n={n}, seed={seed}{shown})."
            )

        seeds = np.random.SeedSequence(seed, spawn_key=(n, index))
        random = np.random.Generator(np.random.PCG64(seeds))
        try:
            instance = self._function(n, random, **values)
        except Exception as cause:
            raised = f"{type(cause).__name__}: {str(cause).rstrip('.')}"
            raise error(f"raised {raised}") from cause
        if fault := _fault_of(instance, n):
            raise error(fault)

        instance = copy.copy(instance)  # the function may hold on to it
        if not (instance.traffic or follows_its_metric(instance)):
            instance.metric = "explicit"
        return instance

    def _parameter(
        self,
        name: str,
        given: Sequence[object],
        default: object = None,
        is_float: bool = False,
    ) -> Parameter:
        if default is inspect.Parameter.empty and not given:
            raise InputError(
                f"The function {self.name} needs a value for {name}, such as "
                f"parameters={{{name!r}: 1}}."
            )
        for value in given:
            if not isinstance(value, _PLAIN) or _is_nan(value):
                raise InputError(
                    "A parameter is a number, a text or a bool, or a list to sweep. "
                    f"{name} has {value!r:.60}. Bind other values with "
                    "functools.partial."
                )

        plain_default = default if isinstance(default, _PLAIN) else None
        examples = list(given)
        if plain_default is not None:
            examples.append(plain_default)
        if is_float:
            examples.append(0.0)
        kind = _kind_of(examples)
        return Parameter(name, kind, default=plain_default, help="", is_free=True)


def function_family(function: UserFunction) -> FunctionFamily:
    inner = unwrapped(function)
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
    if name in FAMILIES:
        name = f"custom-{name}"
    _parameters_of(function, name)

    try:
        pickled, state = pickled_with_hash(function)
    except Exception:  # it can still be called in this process
        pickled = None
        state = Fingerprint.of(hash_of(function), old="")
    version = Fingerprint.of(state, old=old_fingerprint((state.old, code_of(function))))
    return FunctionFamily(
        name, stream=name, build=function, version=version, pickled=pickled
    )


def unpickled_family(
    pickled: bytes,
    name: str,
    version: str,
    declared: dict[str, type],
    old_version: str | None,
) -> FunctionFamily:
    family = FunctionFamily(
        name,
        stream=name,
        build=unpickled(pickled),
        version=Fingerprint.of(version, old_version),
        pickled=pickled,
    )
    # One value of each type makes the family declare that type again.
    examples = {parameter: [kind()] for parameter, kind in declared.items()}
    return family.declaring(examples)


def _parameters_of(function: UserFunction, name: str) -> list[inspect.Parameter]:
    """Return the parameters of a function that follow `n` and `rng`."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(0, 0).arguments
    except (TypeError, ValueError):
        raise InputError(
            f"A family is a function f(n, rng, **parameters), and {name} cannot be "
            "called so."
        ) from None
    return [
        parameter
        for parameter in signature.parameters.values()
        if parameter.name not in taken and parameter.kind in _BY_KEYWORD
    ]


def _fault_of(returned: object, n: int) -> str | None:
    if not isinstance(returned, Instance):
        return f"returned a {type(returned).__name__} and not a tsptw.Instance"
    if returned.n != n:
        return f"returned {returned.n} customers, where n does not count the depot"
    if returned.witness:
        check = evaluate(returned, returned.witness)
        if not check.feasible:
            return f"returned a witness that is late by {check.lateness:.6g} in all"
    return None


def _plain(default: object) -> object:
    """Turn a NumPy scalar into Python's own, and NaN into None."""
    value = default.item() if isinstance(default, np.generic) else default
    return None if _is_nan(value) else value


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _kind_of(values: list[object]) -> type:
    """The type of the column that holds these values."""
    if all(isinstance(value, bool) for value in values):
        return bool
    if all(isinstance(value, int) and abs(value) < 2**63 for value in values):
        return int
    if all(isinstance(value, Real) for value in values):
        return float
    return str
