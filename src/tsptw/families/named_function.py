"""Importing the function that a command line or a recipe names."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from tsptw.model import Instance
from tsptw.support import InputError


def function_named(text: str, folder: Path = Path()) -> Callable[..., Instance]:
    """Import `FILE.py:FUNCTION` or `MODULE:FUNCTION`. A file is in the folder."""
    place, _, name = text.rpartition(":")
    module = _imported(place, folder)
    function = getattr(module, name, None)
    if callable(function):
        return function

    own_functions = [
        key
        for key, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__
    ]
    raise InputError(
        f"{place} has no function {name!r}. "
        f"Its functions are: {', '.join(own_functions) or 'none'}."
    )


def _imported(place: str, folder: Path) -> ModuleType:
    is_file = place.endswith(".py")
    path = folder / place
    if is_file and not path.is_file():
        raise InputError(f"{path} does not exist.")

    # As for a script, the modules beside it can be imported.
    beside = str((path.parent if is_file else folder).resolve())
    if beside not in sys.path:
        sys.path.append(beside)
    try:
        return _module_from(path) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as cause:
        fault = f"{type(cause).__name__}: {str(cause).rstrip('.')}"
        raise InputError(f"Importing {place} raised {fault}.") from cause


def _module_from(path: Path) -> ModuleType:
    name = f"_family_{path.stem}".replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    # Cached bytecode could miss an edit of this second.
    exec(compile(path.read_bytes(), path.absolute(), "exec"), vars(module))
    return module
