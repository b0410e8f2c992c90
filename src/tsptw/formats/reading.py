"""Opens a file, tells its format from its content, and puts its name on every error."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from tsptw.errors import InputError, require_choice
from tsptw.formats import lkh, matrix, neural, table
from tsptw.formats.coordinates import Notify
from tsptw.formats.text import Sheet, read_text
from tsptw.model import METRICS, Instance

_ZIP, _PICKLE = b"PK\x03\x04", b"\x80"


def _ignore(_note: str) -> None:
    pass


def read_instance(path: str | Path, metric: str | None = None, *, notify: Notify = _ignore) -> Instance:
    """Read a file with one instance: a matrix, an LKH-3 file, a coordinate table or CSV.

    Args:
        metric: the distance rule for a file of coordinates. If the file states none, whole coordinates
            without service times take "floor-repaired" and others "euclidean".
        notify: is told of each such assumption.
    """
    instances = list(islice(read_instances(path, metric, notify=notify), 2))
    if len(instances) > 1:
        raise InputError(f"{path} holds many instances. Use `tsptw-gen import` or `tsptw.read_instances`.")
    return instances[0]


def read_instances(path: str | Path, metric: str | None = None, *, notify: Notify = _ignore) -> Iterator[Instance]:
    """Yield the instances of any file that `read_instance` takes, or of an LMask `.npz` or a PIP `.pkl`."""
    path = Path(path)
    if metric is not None:
        require_choice("metric", metric, METRICS)
    name = path.name.encode(errors="replace").decode()
    try:
        with path.open("rb") as file:
            start = file.read(len(_ZIP))
        if start.startswith((_ZIP, _PICKLE)) or path.suffix.lower() == ".pkl":
            index = -1
            for index, instance in enumerate((neural.read_lmask if start == _ZIP else neural.read_pip)(path, metric)):
                instance.name = f"{name}[{index}]"
                yield instance
            if index < 0:
                raise InputError("the file holds no instance.")
        else:
            instance = parse(read_text(path), metric, notify)
            instance.name = name
            yield instance
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def parse(text: str, metric: str | None = None, notify: Notify = _ignore) -> Instance:
    sheet = Sheet(text)
    if lkh.matches(sheet):
        instance = lkh.parse(sheet, metric, notify)
    elif (start := matrix.first_row(sheet)) is not None:
        instance = matrix.parse(sheet, start)
    else:
        instance = table.parse(sheet, metric, notify)
    if metric not in (None, instance.metric):
        notify(f"The metric {metric} does not apply to a file with a matrix of its own.")
    return instance


def instance_files(paths: Iterable[Path]) -> list[Path]:
    """Return the files given and those in the folders given, at any depth, without hidden ones."""
    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        found = [path]
        if path.is_dir():
            visible = (
                file for file in path.rglob("*") if not any(part[0] == "." for part in file.relative_to(path).parts)
            )
            found = sorted(file for file in visible if not file.is_dir())
        if not found:
            raise InputError(f"{path} holds no files.")
        files += found
    return files


def read_matrix(path: Path) -> np.ndarray:
    """The travel times of an instance file, or of a file that holds a square matrix and nothing else."""
    bare = matrix.read_bare(path)
    return next(read_instances(path)).travel_times if bare is None else bare
