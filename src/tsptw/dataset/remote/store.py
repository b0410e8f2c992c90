"""The files at a URL, through fsspec. Each is named by its path in the dataset."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from urllib.parse import unquote

from tsptw.dataset.manifest import Manifest, parse_manifest
from tsptw.dataset.swap import DATA, MANIFEST
from tsptw.support import InputError, require_extra

StorageOptions = Mapping[str, object]

# The headers by which a web server tells the versions of a file apart.
_VALIDATORS = ("ETag", "Content-MD5", "Digest", "Last-Modified")


class Store:
    """Nothing is answered from fsspec's cache, since others may write to the URL."""

    def __init__(self, url: str, storage_options: StorageOptions | None) -> None:
        require_extra("fsspec", "urls")
        import fsspec

        self.url = url.rstrip("/")
        self.protocol = protocol_of(url)
        try:
            self.files, self.root = fsspec.core.url_to_fs(
                _decoded(self.url), **(storage_options or {})
            )
        except (ImportError, ValueError, TypeError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"{self.url} cannot be opened: {cause}.") from None

    @property
    def name(self) -> str:
        name = Path(unquote(self.root) if self.is_web_server else self.root).name
        return name if name not in ("", "..") else "dataset"

    @property
    def is_web_server(self) -> bool:
        return self.protocol in ("http", "https")

    def manifest(self) -> Manifest | None:
        content = self.read(MANIFEST)
        return None if content is None else parse_manifest(content, self.url)

    def read(self, name: str) -> bytes | None:
        """Return None if there is no such file."""
        with self._reading():
            return self.files.cat_file(self._path(name))
        return None

    def read_optional(self, name: str) -> bytes | None:
        """A bucket that is served over HTTP answers "forbidden" for a missing file."""
        try:
            return self.read(name)
        except InputError as error:
            if getattr(error.__cause__, "status", None) == HTTPStatus.FORBIDDEN:
                return None
            raise

    def fetch(self, name: str, target: Path) -> bool:
        """Download a file, and return whether there is one."""
        target.parent.mkdir(exist_ok=True)
        with self._reading():
            self.files.get_file(self._path(name), str(target))
            return True
        return False

    def version_of(self, name: str) -> str | None:
        """A text that changes with the file, or None if there is no way to tell."""
        with self._reading():
            if not self.is_web_server:
                return self.files.ukey(self._path(name))
            info = self.files.info(self._path(name))
            if any(header in info for header in _VALIDATORS):
                return repr([info.get(key) for key in ("size", *_VALIDATORS)])
        return None

    def names_in(self, folder: str = "") -> list[str]:
        """The names in a folder, or at the top. A missing folder has none."""
        path = self._path(folder).rstrip("/")
        with self._reading():
            address = f"{path}/" if self.is_web_server else path
            listed = self.files.ls(address, detail=False)
            paths = (one.rstrip("/") for one in listed)
            return sorted(Path(one).name for one in paths if one != path)
        return []

    def parquet_files_in(self, folder: str) -> list[str]:
        return [
            f"{folder}/{name}"
            for name in self.names_in(folder)
            if name.endswith(".parquet") and not name.startswith(".")
        ]

    def lists_folders(self) -> bool:
        if not self.is_web_server:
            return True
        with suppress(InputError):
            return bool(self.parquet_files_in(DATA))
        return False

    def require_bucket(self) -> None:
        if not self._has_buckets:
            return
        bucket = self.files.split_path(self.root)[0]
        # `exists` also says no to a user who may use only some paths in the bucket.
        if self.files.exists(bucket):
            return
        try:
            self.files.ls(bucket)
        except PermissionError:
            return
        except FileNotFoundError:
            cause = f"the bucket {bucket} does not exist"
            raise InputError(f"{self.url} cannot be written: {cause}.") from None

    def put(self, source: Path, name: str) -> None:
        self._make_folder_for(name)
        self.files.put_file(str(source), self._path(name))

    def write(self, name: str, content: bytes) -> None:
        self._make_folder_for(name)
        self.files.pipe_file(self._path(name), content)

    def move(self, name: str, new_name: str) -> bool:
        """Overwrite a file with another in one step, and return whether that exists."""
        from fsspec import AbstractFileSystem

        self.files.invalidate_cache()
        try:
            if type(self.files).mv is not AbstractFileSystem.mv:
                self.files.mv(self._path(name), self._path(new_name))
                return True
            # The default `mv` does the same, but reads the paths as patterns.
            self.files.cp_file(self._path(name), self._path(new_name))
        except FileNotFoundError:
            return False
        self.remove(name)
        return True

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.files.rm_file(self._path(name))

    @property
    def _has_buckets(self) -> bool:
        """True for the file systems of S3, Google Cloud and Azure."""
        return hasattr(self.files, "split_path")

    def _make_folder_for(self, name: str) -> None:
        # A bucket needs no folders, and asking for one would create a mistyped bucket.
        if not self._has_buckets:
            self.files.makedirs(self._path(name).rpartition("/")[0], exist_ok=True)

    def _path(self, name: str) -> str:
        return f"{self.root}/{name}"

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Leave the block if a file is missing, and name any other failure."""
        self.files.invalidate_cache()
        try:
            yield
        except (FileNotFoundError, NotADirectoryError):
            return
        except Exception as error:  # each file system has errors of its own
            cause = str(error).rstrip(".") or type(error).__name__
            raise InputError(f"{self.url} cannot be read: {cause}.") from error


def protocol_of(url: str) -> str:
    return url.partition("://")[0]


def _decoded(url: str) -> str:
    """fsspec reads a file URL as a plain path, so `%20` would not be a space."""
    if protocol_of(url) != "file":
        return url
    path = url.removeprefix("file://")
    if path.startswith("localhost/"):
        path = path.removeprefix("localhost")
    return f"file://{path if Path(path).exists() else unquote(path)}"
