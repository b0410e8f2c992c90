"""Locks that need nothing of a file system but `mkdir`, listing and renaming.

`flock` will not do: on a cluster it may be missing, or local to each node.

A lease is a hidden folder inside the dataset's. A process makes its own and then lists
the others, so of two that conflict, at least one sees the other and steps back.

A lease is removed if its owner has ended. Where that cannot be seen, as from another
machine, it is removed once its owner has stopped renewing it. Such an owner may only
be suspended. But it writes each file inside its lease and renames it from there, so
without the lease it can change nothing.
"""

import hashlib
import os
import random
import secrets
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

from tsptw.dataset.owner import Owner
from tsptw.support import note

_PREFIX = ".lock@"
_RENEWAL_SECONDS = 2.0
_EXPIRY_SECONDS = 30.0
_POLL_SECONDS = 0.05

# A generator of its own, since the user may have given every job the same seed.
_jitter = random.SystemRandom()
_held_by_this_process: set[Path] = set()
# The innermost lease that this thread holds on each folder.
_innermost: ContextVar[Mapping[Path, Path]] = ContextVar(
    "innermost", default=MappingProxyType({})
)


class LeaseLostError(OSError):
    """Another process took this one for dead, and writes in its place."""

    def __init__(self, folder: Path) -> None:
        super().__init__(
            f"This process lost its lock on {folder}. The folder was removed, or "
            "another process took it over while this one was not responding."
        )


@dataclass(frozen=True)
class Lease:
    path: Path
    purpose: str
    owner: Owner
    was_made_here: bool  # not copied along with the dataset, or made by another path


@contextmanager
def leased(
    folder: Path,
    purpose: str,
    conflicts_with: Callable[[str], bool],
    refusal: Callable[[Lease], Exception] | None = None,
) -> Iterator[None]:
    """Hold a lease on the folder, while no other has a purpose that conflicts.

    If one has, raise its `refusal`. Without a `refusal`, wait for it to end.
    """
    folder = folder.resolve()
    fields = [purpose, _hash_of_path(folder), secrets.token_hex(4)]
    own = folder / (_PREFIX + "@".join(fields) + Owner.this_process().suffix)

    _held_by_this_process.add(own)
    try:
        _acquire(own, conflicts_with, refusal)
        with _renewing(own), _as_innermost(own):
            try:
                yield
            except OSError as error:
                if not own.exists():
                    raise LeaseLostError(folder) from error
                raise
        if not own.exists():
            raise LeaseLostError(folder)
    finally:
        shutil.rmtree(own, ignore_errors=True)
        _held_by_this_process.discard(own)


def scratch_place(folder: Path) -> Path:
    """Where to write a file before it is renamed into the dataset in this folder."""
    return _innermost.get().get(folder.resolve(), folder)


def _acquire(
    own: Path,
    conflicts_with: Callable[[str], bool],
    refusal: Callable[[Lease], Exception] | None,
) -> None:
    def rivals() -> list[Lease]:
        others = (lease for lease in _leases_in(own.parent) if lease.path != own)
        return [lease for lease in others if conflicts_with(lease.purpose)]

    while True:
        holder = _first_held(rivals())
        if holder is None:
            own.mkdir()
            if not rivals():
                return
            _remove(own)
        elif refusal:
            raise refusal(holder)
        time.sleep(_jitter.uniform(0, 2 * _POLL_SECONDS))


def _leases_in(folder: Path) -> Iterator[Lease]:
    here = _hash_of_path(folder)
    for path in sorted(folder.iterdir()):
        if path.name.startswith(_PREFIX) and (owner := Owner.of(path)):
            purpose, made_in, *_ = path.name.removeprefix(_PREFIX).split("@")
            yield Lease(path, purpose, owner, was_made_here=made_in == here)


def _first_held(leases: list[Lease]) -> Lease | None:
    """Return a lease whose owner is at work, or else remove them all."""
    doubtful = []
    for lease in leases:
        is_held = _is_held(lease)
        if is_held:
            return lease
        if is_held is None:
            doubtful.append(lease)
        else:
            _remove(lease.path)
    return _first_renewed(doubtful)


def _is_held(lease: Lease) -> bool | None:
    """Return None if only watching it can tell."""
    if lease.owner == Owner.this_process():
        return lease.path in _held_by_this_process
    is_running = lease.owner.is_running()
    if is_running and not lease.was_made_here:
        return None
    return is_running


def _first_renewed(leases: list[Lease]) -> Lease | None:
    """Watch leases until one is renewed. Remove those that expire instead."""
    watched = {lease: _renewed_at(lease) for lease in leases}
    started = time.monotonic()
    has_told = False
    while watched:
        waited = time.monotonic() - started
        for lease, first_seen in list(watched.items()):
            renewed_at = _renewed_at(lease)
            if renewed_at is None:
                del watched[lease]
            elif renewed_at != first_seen:
                return lease
            elif _has_expired(renewed_at, waited):
                _remove(lease.path)
                del watched[lease]
            elif waited > 2 * _RENEWAL_SECONDS and not has_told:
                note(
                    f"{lease.path.parent} is locked by {lease.owner}, which does not "
                    f"respond. Waiting up to {_EXPIRY_SECONDS:g} s to take over."
                )
                has_told = True
        time.sleep(_POLL_SECONDS)
    return None


def _has_expired(renewed_at: float, waited: float) -> bool:
    # The clocks of two machines may differ, so a date alone is not believed.
    has_missed_renewals = waited > 2 * _RENEWAL_SECONDS
    is_old = time.time() - renewed_at > _EXPIRY_SECONDS
    return waited > _EXPIRY_SECONDS or (is_old and has_missed_renewals)


def _renewed_at(lease: Lease) -> float | None:
    """Return None if it has been released."""
    try:
        os.scandir(lease.path).close()  # NFS gives cached times until it is opened
        return lease.path.stat().st_mtime
    except FileNotFoundError:
        return None


def _remove(path: Path) -> None:
    with suppress(FileNotFoundError):  # another process is removing it too
        shutil.rmtree(path)


@contextmanager
def _renewing(own: Path) -> Iterator[None]:
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEWAL_SECONDS):
            with suppress(OSError):  # if the lease is lost, the next write says so
                os.utime(own)

    thread = threading.Thread(target=renew, daemon=True)
    try:
        thread.start()
        yield
    finally:
        released.set()


@contextmanager
def _as_innermost(own: Path) -> Iterator[None]:
    previous = _innermost.set({**_innermost.get(), own.parent: own})
    try:
        yield
    finally:
        _innermost.reset(previous)


def _hash_of_path(folder: Path) -> str:
    return hashlib.sha256(os.fsencode(folder)).hexdigest()[:6]
