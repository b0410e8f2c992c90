"""Compiled kernels on disk, one file each. Of several processes that need one, the first compiles it.

Numba's own cache does not notice a change in a callee, needs to write in order to read, and fails on a full disk.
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
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult

from tsptw.jit import sources, warm_up
from tsptw.support import cache_folder, replacing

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

_announced: set[str] = set()


def load_or_compile(
    function: Callable[..., Any],
    arguments: tuple,
    context: Any,
    build: Callable[[], Any],
) -> Any:
    context.refresh()
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    key = repr(
        (
            arguments,
            context.codegen().magic_tuple(),
            numba.__version__,
            sys.version_info[:2],
            settings,
        )
    )
    module = function.__module__.removeprefix("tsptw.")
    packages = (
        module.partition(".")[0],
        "model",
        "jit",
    )  # all that its kernels can call, or take a constant from
    path = _folder(packages) / f"{module}.{function.__name__}-{_hashed(key.encode())}"
    if not sources.are_unchanged(
        *packages
    ):  # then the folder is named after other code than is running
        _announce(
            module,
            "for this run alone, as tsptw has changed on disk since it was imported",
        )
        return build()
    if result := _loaded(path, context):
        return result
    with ExitStack() as claims:
        reason = f"for this run alone, as {_root()} is not writable"
        if _is_writable(path.parent):
            reason = "once for this machine"
            if warm_up.start_helpers(
                path.parent
            ):  # the helpers print nothing themselves
                _announce(module, reason)
            with suppress(
                OSError, NotImplementedError
            ):  # not every file system has locks
                claims.enter_context(warm_up.file_lock(path, _SECONDS_TO_WAIT))
            if result := _loaded(path, context):
                return result
        _announce(module, reason)
        with _without_collections():
            result = build()
        with suppress(OSError), replacing(path) as scratch:
            content = serialize.dumps(result._reduce())
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
    return result


def _loaded(path: Path, context: Any) -> Any:
    """None if it is missing or damaged. LLVM would abort on damaged code, or run it."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:
        return None
    return CompileResult._rebuild(context, *pickle.loads(content))


def _root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder())


def kernel_folder() -> Path:
    return _root() / "tsptw"


@functools.cache
def _folder(packages: tuple[str, ...]) -> Path:
    """Named after all their code, since a kernel may take a constant from any module."""
    paths = (
        path
        for package in packages
        for path in sorted((sources.PACKAGE / package).rglob("*.py"))
    )
    return kernel_folder() / _hashed(b"".join(path.read_bytes() for path in paths))


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _announce(module: str, reason: str) -> None:
    part = next(
        (name for prefix, name in _PARTS.items() if module.startswith(prefix)), module
    )
    if part not in _announced:
        _announced.add(part)
        print(f"Compiling {part}, {reason}.", file=sys.stderr, flush=True)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of small objects, and looking through them for cycles takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
