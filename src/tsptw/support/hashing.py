"""A hash of a function and all that it holds, the same wherever it is computed.

It follows what a pickle would hold. A hash of the pickle itself would depend on the
order of sets, on paths, and on the versions of Python and NumPy.
"""

import dataclasses
import dis
import enum
import functools
import hashlib
import inspect
import os
import sys
from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import TypeVar

import cloudpickle
import numpy as np

from tsptw.support.old_fingerprint import summary_of_tensor
from tsptw.support.syntax import codes_in, text_of_code

_MARKS_OF_A_PROJECT = ("pyproject.toml", "setup.py", ".git")
_USES_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "DELETE_GLOBAL")
_NO_DEFAULT = type(dataclasses.MISSING)  # a pickle makes more of them
_BOOKKEEPING_OF_CLASSES = ("_abc_impl", "_is_protocol", "_is_runtime_protocol")


class Hasher:
    """What can be imported counts by its name, except from the `own_module`.

    Paths within the project count from the `folder` of the function.
    """

    def __init__(self, own_module: ModuleType | None, folder: Path) -> None:
        self._own_module = own_module
        # The user's code may have resolved the links in a path, or not.
        self._projects: dict[Path, Path] = {}
        for spelling in (Path(os.path.normpath(folder)), folder.resolve()):
            if project := _project_of(spelling):
                self._projects[spelling] = project
        # By id. Each hash is kept with its object, so that the id is not used again.
        self._known: ChainMap[int, tuple[object, bytes]] = ChainMap()
        self._enclosing: list[int] = []

    def hash(self, value: object) -> bytes:
        if type(value) is str:
            return _hash_of_text(f"str {self._relative(value)}")
        if value is None or type(value) in (bool, float, complex):
            return _hash_of_text(repr(value))
        if type(value) is int:
            return _hash_of_text(hex(value))
        if type(value) is bytes:
            return hashlib.sha256(b"bytes " + value).digest()

        if id(value) in self._known:
            return self._known[id(value)][1]
        if id(value) in self._enclosing:
            steps = len(self._enclosing) - self._enclosing.index(id(value))
            return _hash_of_text(f"itself, {steps} levels up")

        self._enclosing.append(id(value))
        digest = hashlib.sha256(b"parts ")
        for part in self._parts(value):
            digest.update(self.hash(part))
        self._enclosing.pop()
        self._known[id(value)] = (value, digest.digest())
        return digest.digest()

    def _parts(self, value: object) -> list[object]:
        """The kind of the value, followed by all that tells it from others."""
        if type(value) is list or type(value) is tuple:
            return [type(value).__name__, *value]
        if type(value) is dict:
            return ["dict", *value.keys(), *value.values()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self._hash_apart, value))]
        if isinstance(value, PurePath):
            return ["path", str(value)]
        if isinstance(value, CodeType):
            return ["code", text_of_code(value)]
        if isinstance(value, ModuleType):
            return self._parts_of_module(value)
        if isinstance(value, FunctionType | type) and self._counts_by_name(value):
            return ["name", _public_name(value.__module__), value.__qualname__]
        if isinstance(value, FunctionType):
            return _parts_of_function(value)
        if isinstance(value, type):
            return _parts_of_class(value)
        return _parts_of_object(value)

    def _hash_apart(self, member: object) -> bytes:
        """The members of a set come in any order, so none may affect another's hash."""
        known = self._known
        self._known = known.new_child()
        digest = self.hash(member)
        self._known = known
        return digest

    def _parts_of_module(self, module: ModuleType) -> list[object]:
        if module is not self._own_module and module.__name__ in sys.modules:
            return ["module", module.__name__]
        members = vars(module).items()
        written = {name: one for name, one in members if not name.startswith("__")}
        return ["module", written]

    def _counts_by_name(self, value: FunctionType | type) -> bool:
        if value.__module__ == "builtins" and isinstance(value, type):
            return True
        module = sys.modules.get(value.__module__)
        if module is None or module is self._own_module:
            return False
        if module.__name__ == "__main__":
            return False

        found: object = module
        for name in value.__qualname__.split("."):
            found = getattr(found, name, None)
        # Under its name there may be a wrapper, such as a cache.
        return found is value or getattr(found, "__wrapped__", None) is value

    def _relative(self, text: str) -> str:
        if not os.path.isabs(text):  # noqa: PTH117 - most texts are no paths
            return text
        path = Path(os.path.normpath(text))
        for folder, project in self._projects.items():
            if path.is_relative_to(project):
                return f"project: {Path(os.path.relpath(path, folder)).as_posix()}"
        return text


def _parts_of_function(function: FunctionType) -> list[object]:
    code = function.__code__
    names = {
        instruction.argval
        for inner in codes_in(code)
        for instruction in dis.get_instructions(inner)
        if instruction.opname in _USES_A_GLOBAL
    }
    used = {
        name: function.__globals__[name]
        for name in sorted(names & function.__globals__.keys())
    }
    enclosed = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            enclosed[name] = cell.cell_contents
    defaults = [function.__defaults__, function.__kwdefaults__]
    return ["function", code, defaults, used, enclosed, vars(function)]


def _parts_of_class(cls: type) -> list[object]:
    members = dict(_written_members(cls))
    parts: list[object] = ["class", cls.__name__, cls.__bases__, members]
    if issubclass(cls, enum.Enum):
        parts.append({name: member.value for name, member in cls.__members__.items()})
    if dataclasses.is_dataclass(cls):
        for field in dataclasses.fields(cls):
            defaults = (field.default, field.default_factory)
            given = [one for one in defaults if not isinstance(one, _NO_DEFAULT)]
            parts.append([field.name, given])
    return parts


def _written_members(cls: type) -> Iterator[tuple[str, object]]:
    """Without those that Python adds, which differ between its versions."""
    enum_members = cls.__members__ if issubclass(cls, enum.Enum) else {}
    for name, member in sorted(vars(cls).items()):
        function = getattr(member, "__func__", member)  # of a static or a class method
        if isinstance(function, FunctionType):
            is_written = not _is_generated(inspect.unwrap(function))
        else:
            is_special = name.startswith("_") and name.endswith("_")
            is_slot = isinstance(member, MemberDescriptorType)
            is_written = not (is_special or is_slot or name in _BOOKKEEPING_OF_CLASSES)
        if is_written and name not in enum_members:
            yield name, member


def _is_generated(method: object) -> bool:
    """Whether it comes from `dataclass`, `NamedTuple` or the like."""
    if not isinstance(method, FunctionType):
        return False
    package = method.__globals__.get("__name__", "").partition(".")[0]
    return (
        package in sys.stdlib_module_names
        or package.startswith("namedtuple_")
        or method.__code__.co_qualname.startswith("__create_fn__")
    )


def _parts_of_object(value: object) -> list[object]:
    if tensor := summary_of_tensor(value):
        return ["tensor", *tensor]
    if type(value) is np.ndarray or isinstance(value, np.generic):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return ["array", str(value.dtype), value.shape, content]
    if isinstance(value, enum.Enum):
        return ["member", type(value), value.value]
    if isinstance(value, TypeVar):
        return ["type variable", value.__name__]
    if isinstance(value, functools.cached_property):
        return ["cached", value.func]
    # These are pickled by their name, or with a random id.
    library = type(value).__module__.partition(".")[0]
    if library in ("functools", "numba") and hasattr(value, "__wrapped__"):
        return ["wrapped", value.__wrapped__]
    return _parts_of_pickle(value)


def _parts_of_pickle(value: object) -> list[object]:
    reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return ["name", _public_name(getattr(value, "__module__", None) or ""), reduced]
    # The items of a list or of a dict come as iterators.
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    while parts[-1] is None:
        parts.pop()
    return ["object", *parts]


def _public_name(module: str) -> str:
    """Libraries move things among their private modules."""
    package, *names = module.split(".")
    public_names = [name for name in names if not name.startswith("_")]
    return ".".join([package.lstrip("_"), *public_names])


def _project_of(folder: Path) -> Path | None:
    too_wide = (Path(folder.anchor), Path(os.path.expanduser("~")))  # noqa: PTH111
    candidates = [one for one in (folder, *folder.parents) if one not in too_wide]
    for candidate in candidates:
        if any(os.path.lexists(candidate / mark) for mark in _MARKS_OF_A_PROJECT):
            return candidate
    return folder if folder in candidates else None


def _hash_of_text(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
