"""Compiled kernels on disk, one file each.

Of several processes that need a kernel, the first compiles it and the others wait.

Numba's own cache does not notice a change in a callee, needs to write in order to read,
and fails on a full disk.
"""

import functools
import gc
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numba
from numba.core import serialize, types
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult

from tsptw.jit import sources, warm_up
from tsptw.support import cache_folder, replacing

PythonFunction = Callable[..., object]
ArgumentTypes = tuple[types.Type, ...]

_CHECKSUM_BYTES = 32
_SECONDS_TO_WAIT = 120  # for another process, which may be stopped
# Those of Numba's environment variables that change the machine code.
_SETTINGS = (
    "BOUNDSCHECK",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
)
# What a user is told is being compiled, by the first prefix that fits the module.
_PARTS = {
    "families": "the generators",
    "model": "the distances",
    "search.backward": "the backward search",
    "search.bounded": "the bounded search",
    "search.branch_and_cut": "branch and cut",
    "search.feasibility": "the feasibility masks",
    "search.regrets": "the regrets",
    "search.suffixes": "the dynamic program for the travel time",
    "search.local": "the local search",
    "search": "the preprocessing",
}
_ONCE = "once for this machine"
_AFTER_AN_UPGRADE = (
    "for this run alone, as tsptw has changed on disk since it was imported"
)

_announced: set[str] = set()


def load_or_compile(
    function: PythonFunction,
    arguments: ArgumentTypes,
    context: BaseContext,
    build: Callable[[], CompileResult],
) -> CompileResult:
    """Return a kernel from the cache, or else call `build` and store its result."""
    context.refresh()
    module = function.__module__.removeprefix("tsptw.")
    own_package = module.partition(".")[0]
    # These hold all that the kernel can call, or take a constant from.
    packages = (own_package, "model", "jit")
    variant = _variant(arguments, context)
    path = _folder(packages) / f"{module}.{function.__name__}-{variant}"

    if not sources.are_unchanged(*packages):
        # The folder may be named after other code than is running.
        _announce(module, _AFTER_AN_UPGRADE)
        return build()

    result = _loaded(path, context)
    if result is not None:
        return result

    if not _is_writable(path.parent):
        _announce(module, f"for this run alone, as {_root()} is not writable")
        return _build_and_store(build, path)

    if warm_up.start_helpers(path.parent):
        _announce(module, _ONCE)  # the helpers print nothing themselves
    with _locked_if_possible(path):
        result = _loaded(path, context)  # another process may just have stored it
        if result is not None:
            return result
        _announce(module, _ONCE)
        return _build_and_store(build, path)


def _variant(arguments: ArgumentTypes, context: BaseContext) -> str:
    """Return a hash of all that decides the machine code, besides the source."""
    processor = context.codegen().magic_tuple()
    python_version = sys.version_info[:2]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    key = (arguments, processor, numba.__version__, python_version, settings)
    return _hashed(repr(key).encode())


@contextmanager
def _locked_if_possible(path: Path) -> Iterator[None]:
    """Go on without the lock after a long wait, or on a file system that has none."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(warm_up.file_lock(path, _SECONDS_TO_WAIT))
        yield


def _build_and_store(build: Callable[[], CompileResult], path: Path) -> CompileResult:
    """A kernel that cannot be stored, as on a full disk, is still returned."""
    with _without_garbage_collection():
        result = build()
    with suppress(OSError), replacing(path) as scratch:
        content = serialize.dumps(result._reduce())
        scratch.write_bytes(hashlib.sha256(content).digest() + content)
    return result


def _loaded(path: Path, context: BaseContext) -> CompileResult | None:
    """Return None if the file is missing or damaged.

    LLVM would abort on damaged code, or run it.
    """
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    content = stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:
        return None
    return CompileResult._rebuild(context, *pickle.loads(content))


def _root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder())


def kernel_folder() -> Path:
    return _root() / "tsptw"


@functools.cache
def _folder(packages: tuple[str, ...]) -> Path:
    """Name it after all their code: a kernel may take a constant from any module."""
    paths = []
    for package in packages:
        paths += sorted((sources.PACKAGE / package).rglob("*.py"))
    code = b"".join(path.read_bytes() for path in paths)
    return kernel_folder() / _hashed(code)


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _announce(module: str, reason: str) -> None:
    """Tell the user why there is a wait, once for each part of the package."""
    part = _part_of(module)
    if part not in _announced:
        _announced.add(part)
        print(f"Compiling {part}, {reason}.", file=sys.stderr, flush=True)


def _part_of(module: str) -> str:
    for prefix, part in _PARTS.items():
        if module.startswith(prefix):
            return part
    return module


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler spends a tenth of its time on collecting its many small objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
