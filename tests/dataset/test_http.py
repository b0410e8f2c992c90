"""Datasets on a web server that the test starts."""

import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT
from tsptw import InputError

pytestmark = pytest.mark.needs("fsspec", "aiohttp")


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.server.is_broken:
            self.send_error(503)
        else:
            super().do_GET()

    def list_directory(self, path):
        if self.server.kind == "with listings":
            return super().list_directory(path)
        return self.send_error(403)

    def send_header(self, keyword, value):
        if keyword != "Last-Modified":
            super().send_header(keyword, value)
        elif self.server.kind != "without dates":
            # As if every change came within the same second.
            super().send_header(keyword, "Mon, 01 Jan 2024 00:00:00 GMT")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """It serves the working directory."""
    target = "tsptw.dataset.remote.cache.cache_folder"
    monkeypatch.setattr(target, lambda: tmp_path / "cache")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.kind = "without listings"
        server.is_broken = False
        server.requests = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def data():
    data = tsptw.make("dumas", 5, count=3, out="my set")
    tsptw.compare(data, "greedy-deadline", workers=1)
    return data


def assert_equal(remote, local):
    assert remote.scan().collect().equals(local.scan().collect())
    assert remote.runs().equals(local.runs())


@pytest.mark.parametrize("kind", ["with listings", "without listings", "without dates"])
def test_a_served_folder_comes_with_its_runs_and_every_change(server, data, kind):
    server.kind = kind
    first = data[0]
    for change in [
        lambda: None,
        lambda: tsptw.label(data, 1000, workers=1),
        lambda: tsptw.label(data, 2000, workers=1),
        lambda: tsptw.record(
            data, "a", [first.instance_id], [[1, 2, 3, 4, 5]], "makespan"
        ),
        lambda: tsptw.record(
            data, "a", [first.instance_id], [[2, 1, 3, 4, 5]], "makespan"
        ),
        lambda: tsptw.make("dumas", 5, count=3, seed=1, out="my set", force=True),
    ]:
        change()
        remote = tsptw.load(f"{server.url}/my%20set")
        assert_equal(remote, tsptw.load("my set"))
    assert remote.name == "my set"


def test_a_served_upload_is_downloaded_once_for_each_version(server, data):
    for force in (False, True):
        tsptw.save(data, Path("uploaded").resolve().as_uri(), force=force)
        server.requests.clear()
        for _ in range(2):
            assert_equal(tsptw.load(f"{server.url}/uploaded"), data)
        assert sum(path.endswith(".parquet") for path in server.requests) == 2
        tsptw.label(data, workers=1)


def test_the_runs_of_an_earlier_release_are_found_or_their_loss_is_named(server):
    old = tsptw.load(shutil.copytree(ROOT / "tests/inputs/format-5", "old"))
    with pytest.warns(UserWarning, match="runs, they cannot be found"):
        assert len(tsptw.load(f"{server.url}/old")) == 4
    server.kind = "with listings"
    assert_equal(tsptw.load(f"{server.url}/old"), old)


def test_a_damaged_shard_is_named_and_not_kept(server, data):
    shard = Path("my set/data/part-00000.parquet")
    shard.write_bytes(shard.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"damaged: part-00000\.parquet"):
        tsptw.load(f"{server.url}/my%20set")
    assert not list(Path("cache").rglob("*.parquet"))


def test_a_server_that_fails_is_told_from_a_missing_dataset(server, data):
    with pytest.raises(InputError, match="has no manifest"):
        tsptw.load(f"{server.url}/other")
    server.is_broken = True
    with pytest.raises(InputError, match="cannot be read: 503"):
        tsptw.load(f"{server.url}/my%20set")
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="cannot be read: Cannot connect"):
        tsptw.load(f"{server.url}/my%20set")


def test_a_web_server_is_not_written_to(server, data):
    with pytest.raises(InputError, match="reading only"):
        tsptw.save(data, f"{server.url}/other")
