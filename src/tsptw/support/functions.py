"""A user's function: sending it to another process, and telling if it has changed."""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import cloudpickle

from tsptw import pickling
from tsptw.support.bytecode import PYTHON
from tsptw.support.hashing import Hasher
from tsptw.support.old_fingerprint import old_fingerprint, old_fingerprint_with_module

_FOLDERS_OF_LIBRARIES = {"site-packages", "dist-packages"}
_DIGITS = 12


class Fingerprint(str):
    """A hash that is stored as text, and knows what release 0.5 would have stored."""

    old: str | None = None

    @classmethod
    def of(cls, text: str, old: str | None) -> "Fingerprint":
        made = cls(text)
        made.old = old
        return made


def is_same_version(stored: object, current: object) -> bool:
    """Compare a stored value with the present one, which may be a `Fingerprint`."""
    if isinstance(current, Fingerprint) and current.old is not None:
        return stored in (current, current.old)
    return stored == current


def fingerprint(value: object) -> Fingerprint:
    """Hash a value, or a function and all that it holds, as `hash_of` does."""
    return Fingerprint.of(hash_of(value), old=old_fingerprint(value))


def pickled_with_hash(function: object) -> tuple[bytes, Fingerprint]:
    """The pickle refuses to load in a version of Python that cannot run it."""
    pickled = pickle.dumps(_WithPythonVersion(_pickled(function)))
    old = old_fingerprint_with_module(function)
    return pickled, Fingerprint.of(hash_of(function), old)


def hash_of(function: object) -> str:
    """Hash a function with its values, and with all that it uses of its module.

    If that includes something that cannot be hashed, such as a lock, the module counts
    by its name. If that is not enough, only the function's code counts.
    """
    module = inspect.getmodule(unwrapped(function))
    file = getattr(module, "__file__", None)
    folder = Path(file).absolute().parent if file else Path.cwd()
    # An installed function counts by its name, so its code is added.
    code = code_of(function)

    for own_module in (_users_module(function), None):
        with suppress(Exception):
            return Hasher(own_module, folder).hash([function, code]).hex()[:_DIGITS]
    # A value that is nested too deeply for us may not be so for a pickler.
    with suppress(Exception):
        return old_fingerprint_with_module(function)
    return Hasher(None, folder).hash(code).hex()[:_DIGITS]


def code_of(function: object) -> object:
    return getattr(unwrapped(function), "__code__", None)


def unwrapped(function: object) -> object:
    """The function that a `functools.partial` calls."""
    return getattr(function, "func", function)


@dataclass(frozen=True)
class _WithPythonVersion:
    pickled: bytes

    def __reduce__(self) -> tuple[Callable[[bytes, str], object], tuple[bytes, str]]:
        return pickling.function_of, (self.pickled, PYTHON)


def _pickled(function: object) -> bytes:
    """The user's module goes along: a worker may not find it, or not in this state."""
    if module := _users_module(function):
        cloudpickle.register_pickle_by_value(module)
        try:
            # If it holds a lock or the like, it has to be imported there after all.
            with suppress(Exception):
                return cloudpickle.dumps(function)
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(function)


def _users_module(function: object) -> ModuleType | None:
    """The function's module, unless that is part of an installed library."""
    module = inspect.getmodule(unwrapped(function))
    file = getattr(module, "__file__", None)
    if module is None or not file or module.__name__ not in sys.modules:
        return None
    is_ours = module.__name__.partition(".")[0] == "tsptw"
    is_installed = not _FOLDERS_OF_LIBRARIES.isdisjoint(Path(file).parts)
    return None if is_ours or is_installed else module
