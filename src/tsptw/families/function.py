"""A user's function `f(n, rng, **parameters) -> Instance` as a family."""

import copy
import importlib
import importlib.util
import inspect
import math
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from tsptw import pickling
from tsptw.families.catalog import FAMILIES
from tsptw.families.draws import Indices
from tsptw.families.family import Family, Parameter, Settings, in_chunks
from tsptw.families.geometry import Geometry, InstanceArrays
from tsptw.model import Instance, evaluate, follows_its_metric
from tsptw.support import InputError
from tsptw.support.functions import fingerprint, pickled_with_hash

_PLAIN = (bool, int, float, str)


@dataclass(frozen=True, repr=False, eq=False)
class FunctionFamily(Family):
    """`build` is the user's function."""

    pickled: bytes | None = None  # None if it cannot be sent to another process

    def __reduce__(self) -> Any:
        if self.pickled is None:
            raise InputError(
                f"The function {self.name} holds something that cannot be pickled, so it cannot be sent to workers."
            )
        declared = {parameter.name: parameter.kind for parameter in self.parameters}
        return pickling.function_family, (
            self.pickled,
            self.name,
            self.version,
            declared,
        )

    def declaring(self, values: Mapping[str, Any]) -> "FunctionFamily":
        signature = _parameters_of(self.build, self.name)
        named = {
            name: one
            for name, one in signature.items()
            if one.kind is not one.VAR_KEYWORD
        }
        defaults = {name: _plain(one.default) for name, one in named.items()}
        if len(named) < len(signature):  # it takes any keyword
            defaults |= dict.fromkeys(sorted(values.keys() - named.keys()))
        parameters = []
        for name, default in defaults.items():
            given = values.get(name, [])
            if default is inspect.Parameter.empty and not given:
                message = f"The function {self.name} needs a value for {name}, such as parameters={{{name!r}: 1}}."
                raise InputError(message)
            if odd := [
                value
                for value in given
                if not isinstance(value, _PLAIN) or value != value
            ]:
                cause = "A parameter is a number, a text or a bool, or a list to sweep."
                raise InputError(
                    f"{cause} {name} has {odd[0]!r:.60}. Bind other values with functools.partial."
                )
            default = default if isinstance(default, _PLAIN) else None
            is_float = name in named and named[name].annotation in (float, "float")
            kind = _kind_of(
                [
                    *given,
                    *([] if default is None else [default]),
                    *([0.0] if is_float else []),
                ]
            )
            parameters.append(Parameter(name, kind, default, "", is_free=True))
        return replace(self, parameters=tuple(parameters))

    def draw(
        self, settings: Settings, seed: int, indices: Indices
    ) -> Iterator[InstanceArrays]:
        for chunk in in_chunks(indices, settings.n, has_matrices=True):
            yield _arrays_of(
                [self.instance(settings, seed, int(index)) for index in chunk]
            )

    def instance(self, settings: Settings, seed: int, index: int) -> Instance:
        n, values = (
            settings.n,
            {
                name: value
                for name, value in settings.values.items()
                if value is not None
            },
        )

        def error(fault: str) -> InputError:
            shown = "".join(f", {name}={value!r}" for name, value in values.items())
            return InputError(
                f"The function {self.name} {fault}, at index {index} (n={n}, seed={seed}{shown})."
            )

        random = np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(n, index)))
        )
        try:
            instance = self.build(n, random, **values)
        except Exception as cause:
            raise error(
                f"raised {type(cause).__name__}: {str(cause).rstrip('.')}"
            ) from cause
        if not isinstance(instance, Instance):
            raise error(
                f"returned a {type(instance).__name__} and not a tsptw.Instance"
            )
        if instance.n != n:
            raise error(
                f"returned {instance.n} customers, where n does not count the depot"
            )
        if (
            instance.witness
            and not (check := evaluate(instance, instance.witness)).feasible
        ):
            raise error(
                f"returned a witness that is late by {check.lateness:.6g} in all"
            )
        instance = copy.copy(instance)  # the function may hold on to it
        if not (instance.traffic or follows_its_metric(instance)):
            instance.metric = "explicit"
        return instance


def function_family(function: Callable[..., Any]) -> FunctionFamily:
    inner = getattr(function, "func", function)
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
    name = f"custom-{name}" if name in FAMILIES else name
    _parameters_of(function, name)
    pickled, state = None, ""
    with suppress(Exception):  # it can still be called in this process
        pickled, state = pickled_with_hash(function)
    # An installed function is pickled by its name alone, so its code is hashed as well.
    version = fingerprint((state, getattr(inner, "__code__", None)))
    return FunctionFamily(
        name, stream=name, build=function, version=version, pickled=pickled
    )


def unpickled_family(
    pickled: bytes, name: str, version: str, declared: dict[str, type]
) -> FunctionFamily:
    family = FunctionFamily(
        name, stream=name, build=pickle.loads(pickled), version=version, pickled=pickled
    )
    return family.declaring({name: [kind()] for name, kind in declared.items()})


def function_named(text: str, folder: Path = Path()) -> Callable[..., Any]:
    """Import `FILE.py:FUNCTION` or `MODULE:FUNCTION`. A file is looked for in the folder."""
    place, _, name = text.rpartition(":")
    is_file, path = place.endswith(".py"), folder / place
    if is_file and not path.is_file():
        raise InputError(f"{path} does not exist.")
    # As for a script, the modules beside it can be imported.
    if (beside := str((path.parent if is_file else folder).resolve())) not in sys.path:
        sys.path.append(beside)
    try:
        module = _module_from(path) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as cause:
        raise InputError(
            f"Importing {place} raised {type(cause).__name__}: {str(cause).rstrip('.')}."
        ) from cause
    if not callable(function := getattr(module, name, None)):
        functions = {
            key: value
            for key, value in vars(module).items()
            if inspect.isfunction(value)
        }
        own = [
            key
            for key, value in functions.items()
            if value.__module__ == module.__name__
        ]
        raise InputError(
            f"{place} has no function {name!r}. Its functions are: {', '.join(own) or 'none'}."
        )
    return function


def _module_from(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(
        f"_family_{path.stem}".replace(".", "_"), path
    )
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(
        compile(path.read_bytes(), path, "exec"), vars(module)
    )  # cached bytecode could miss an edit of this second
    return module


def _parameters_of(
    function: Callable[..., Any], name: str
) -> dict[str, inspect.Parameter]:
    """Those after `n` and `rng`."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(0, 0).arguments
    except (TypeError, ValueError):
        raise InputError(
            f"A family is a function f(n, rng, **parameters), and {name} cannot be called so."
        ) from None
    kinds = inspect.Parameter
    by_keyword = kinds.POSITIONAL_OR_KEYWORD, kinds.KEYWORD_ONLY, kinds.VAR_KEYWORD
    return {
        key: one
        for key, one in signature.parameters.items()
        if key not in taken and one.kind in by_keyword
    }


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def _kind_of(values: list[Any]) -> type:
    """The type of the column that holds these values."""
    if all(isinstance(value, bool) for value in values):
        return bool
    if all(isinstance(value, int) and abs(value) < 2**63 for value in values):
        return int
    return float if all(isinstance(value, Real) for value in values) else str


def _arrays_of(instances: list[Instance]) -> InstanceArrays:
    nodes = instances[0].n + 1
    no_points, no_service, no_tour = (
        np.full((nodes, 2), np.nan),
        np.zeros(nodes),
        [-1] * (nodes - 1),
    )
    return InstanceArrays(
        Geometry(
            np.array(
                [
                    no_points if one.coordinates is None else one.coordinates
                    for one in instances
                ]
            ),
            "",
        ),
        np.array([one.time_windows for one in instances]),
        np.array([one.witness or no_tour for one in instances]),
        traffic=[one.traffic for one in instances if one.traffic],
        service=np.array(
            [
                no_service if one.service_times is None else one.service_times
                for one in instances
            ]
        ),
        given=instances,
    )
