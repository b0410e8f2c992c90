"""The process that made a hidden folder, as the folder's name records it."""

import hashlib
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_IN_NAME = re.compile(
    r"@(?P<host>[\w.-]*)@(?P<machine>[0-9a-f]+)@(?P<pid>\d+)@(?P<started>\d+)$"
)
_LONGEST_HOST = 24  # Windows limits the length of a path


@dataclass(frozen=True)
class Owner:
    host: str  # for messages
    machine: str  # equal for the processes that can see each other by their ids
    pid: int
    started: int  # in hundredths of a second; an id is used again by later processes

    @classmethod
    def this_process(cls) -> "Owner":
        host = re.sub(r"[^A-Za-z0-9.-]", "_", socket.gethostname())
        return cls(
            host=host[:_LONGEST_HOST],
            machine=_this_machine(),
            pid=os.getpid(),
            started=_start_of(psutil.Process()),
        )

    @classmethod
    def of(cls, path: Path) -> "Owner | None":
        """Return the owner whose `suffix` the name ends in, if there is one."""
        found = _IN_NAME.search(path.name)
        if found is None:
            return None
        return cls(
            host=found["host"],
            machine=found["machine"],
            pid=int(found["pid"]),
            started=int(found["started"]),
        )

    @property
    def suffix(self) -> str:
        return f"@{self.host}@{self.machine}@{self.pid}@{self.started}"

    def is_running(self) -> bool | None:
        """Return None where this machine cannot tell."""
        if self.machine != _this_machine():
            return None
        if not psutil.pid_exists(self.pid):
            return False
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Another start proves nothing, since setting the clock moves it too.
            if _start_of(process) == self.started:
                return True
        return None

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def _start_of(process: psutil.Process) -> int:
    return round(100 * process.create_time())


def _this_machine() -> str:
    """Containers can share a host's name and still number their processes apart."""
    marks = [socket.gethostname()]
    with suppress(OSError):  # only Linux has these
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:10]
