"""Who may write to a dataset: one process, or the parts of one job array."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tsptw.dataset.leases import Lease, LeaseLostError, leased, scratch_place
from tsptw.dataset.run_files import is_unchanged_upload, prepare_for_changes
from tsptw.dataset.swap import MANIFEST, finish_replacement, is_being_replaced
from tsptw.support import InputError

# The purposes of leases: the whole dataset, one file, or a part of a job array.
_WHOLE = "whole"
_FILE = "file-"
_PART = re.compile(r"(?P<action>[a-z]+)-(?P<number>\d+)-of-(?P<parts>\d+)")


class JobPart(NamedTuple):
    action: str
    number: int
    parts: int

    def may_run_beside(self, other: "JobPart") -> bool:
        is_same_job = self.action == other.action and self.parts == other.parts
        return is_same_job and self.number != other.number


@contextmanager
def locked(folder: Path, part: JobPart | None = None) -> Iterator[None]:
    """Keep other writers out, except the other parts of the same job array."""

    def conflicts_with(purpose: str) -> bool:
        if part is None or purpose == _WHOLE:
            return True
        other = _part_in(purpose)
        return other is not None and not part.may_run_beside(other)

    def refusal(holder: Lease) -> InputError:
        cause = f"Another process is writing to {folder}: {holder.owner}"
        if other := _part_in(holder.purpose):
            cause += (
                f", for part {other.number}/{other.parts} of {other.action}. "
                "Only the other parts of that job can run beside it"
            )
        return InputError(f"{cause}. Wait for it to end, or stop it.")

    own = _WHOLE if part is None else f"{part.action}-{part.number}-of-{part.parts}"
    with leased(folder, own, conflicts_with, refusal):
        if is_being_replaced(folder):
            with one_part_at_a_time(folder, "replacement"):
                finish_replacement(folder)
        if is_unchanged_upload(folder):
            with one_part_at_a_time(folder, MANIFEST):
                prepare_for_changes(folder)
        yield


@contextmanager
def one_part_at_a_time(folder: Path, name: str) -> Iterator[None]:
    """Hold this from reading the file of that name until it is written again."""
    own = _FILE + hashlib.sha256(name.encode()).hexdigest()[:8]
    outer_lease = scratch_place(folder)
    with leased(folder, own, conflicts_with=lambda purpose: purpose == own):
        # Checked only now, when any new writer of the whole dataset sees this lease.
        if not outer_lease.exists():
            raise LeaseLostError(folder)
        yield


def _part_in(purpose: str) -> JobPart | None:
    found = _PART.fullmatch(purpose)
    if found is None:
        return None
    return JobPart(found["action"], int(found["number"]), int(found["parts"]))
