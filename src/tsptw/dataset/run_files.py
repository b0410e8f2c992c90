"""Which files in runs/ belong to a dataset."""

from pathlib import Path

from tsptw.dataset.manifest import is_dataset, read_manifest, upload_of, without_upload
from tsptw.dataset.swap import RUNS, current_path_of
from tsptw.support import checksum_of


def run_files(folder: Path) -> dict[str, Path]:
    """Return the files in order, by the name that their solver and objective give."""
    paths = _parquet_files(folder)
    if paths and is_dataset(folder):
        manifest = read_manifest(folder)
        if manifest.upload:  # the files of another upload may lie beside its own
            paths = [path for path in paths if path.name in (manifest.runs or {})]
    return {without_upload(path.name): path for path in paths}


def has_runs(folder: Path) -> bool:
    return bool(run_files(folder))


def checksums_of_runs(folder: Path) -> dict[str, str]:
    return {path.name: checksum_of(path) for path in run_files(folder).values()}


def list_in_manifest(file: Path) -> None:
    """Record that a file of runs was written. The caller keeps other parts out."""
    folder = file.parents[1]
    manifest = read_manifest(folder)
    if manifest.runs is None:
        manifest.runs = checksums_of_runs(folder)
    else:
        manifest.runs[file.name] = checksum_of(file)
    manifest.save(folder)


def is_unchanged_upload(folder: Path) -> bool:
    return is_dataset(folder) and read_manifest(folder).upload is not None


def prepare_for_changes(folder: Path) -> None:
    """Make an upload, which was copied to this folder, a dataset like any other."""
    manifest = read_manifest(folder)
    if manifest.upload is None:
        return
    for path in _parquet_files(folder):
        if upload_of(path.name) not in (None, manifest.upload):
            path.unlink()
    for shard in manifest.shards:
        shard.pop("sha256", None)
    manifest.upload = None
    manifest.save(folder)


def _parquet_files(folder: Path) -> list[Path]:
    paths = current_path_of(folder, RUNS).glob("*.parquet")
    return sorted(path for path in paths if not path.name.startswith("."))
