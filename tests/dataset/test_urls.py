"""Datasets at URLs: in memory, and on an S3-compatible server that the test starts."""

import shutil
import uuid
from pathlib import Path

import pytest

import tsptw
from tests.helpers import gen, study
from tsptw import InputError

pytestmark = pytest.mark.needs("fsspec", "s3fs", "moto")


@pytest.fixture(scope="module")
def s3_options():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    yield {
        "key": "test",
        "secret": "test",
        "endpoint_url": endpoint,
        "client_kwargs": {"region_name": "eu-west-1"},
    }
    server.stop()


@pytest.fixture(params=["memory", "s3"])
def place(request, monkeypatch, tmp_path):
    """A URL, its options and its file system."""
    import fsspec

    monkeypatch.setattr("tsptw.dataset.remote.cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    options = request.getfixturevalue("s3_options") if request.param == "s3" else {}
    files = fsspec.filesystem(request.param, **options)
    files.mkdir(bucket := uuid.uuid4().hex)
    return f"{request.param}://{bucket}/set", {"storage_options": options}, files


@pytest.fixture
def data(labelled):
    data = tsptw.curate(labelled, "local")
    tsptw.compare(data.filter(index=0), ["greedy-deadline"], workers=1)
    return data


def test_a_dataset_comes_back_whole(data, place):
    url, options, _ = place
    assert (
        tsptw.save(data, url, **options).written == 300
        and tsptw.save(data, url, **options).written == 0
    )
    shutil.rmtree("cache")
    back = tsptw.load(url, **options)
    assert back.scan().collect().equals(data.scan().collect()) and back.runs().equals(
        data.runs()
    )
    assert list(tsptw.load(url, split="test", **options)) == list(
        data.filter(split="test")
    ) and url in repr(back)
    assert {path.name for path in Path().iterdir()} == {"local", "cache"}


def test_a_replaced_dataset_is_loaded_anew_and_leaves_no_old_file(data, place):
    url, options, files = place
    tsptw.save(data, url, **options)
    files.pipe_file(f"{url}/README.md", b"Mine")
    with pytest.raises(InputError, match="different dataset"):
        tsptw.save(data[:3], url, **options)
    tsptw.save(data[:3], url, force=True, **options)
    assert (
        len(tsptw.load(url, **options)) == 3
        and len(files.glob(f"{url}/*/*.parquet")) == 1
    )
    assert files.cat(f"{url}/README-previous-1.md") == b"Mine"


def test_a_half_finished_upload_does_not_open_and_can_be_repeated(
    data, place, monkeypatch
):
    url, options, files = place
    tsptw.save(data[:3], url, **options)
    upload, allowed = files.put_file, iter(range(2))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            files,
            "put_file",
            lambda *paths: 1 / 0 if next(allowed, None) is None else upload(*paths),
        )
        tsptw.save(data, url, force=True, **options)
    with pytest.raises(InputError, match="half-finished"):
        tsptw.load(url, **options)
    assert (
        len(tsptw.save(data, url, **options)) == len(tsptw.load(url, **options)) == 300
    )


def test_other_files_are_never_replaced(data, place):
    url, options, files = place
    files.pipe_file(f"{url}/data/mine.parquet", b"x")
    with pytest.raises(InputError, match="other files"):
        tsptw.save(data, url, force=True, **options)


def test_what_writes_in_place_refuses_a_url_and_what_reads_takes_it(
    data, monkeypatch, tmp_path
):
    monkeypatch.setattr("tsptw.dataset.remote.cache_folder", lambda: tmp_path / "cache")
    remote = tsptw.save(data, url := f"memory://{uuid.uuid4().hex}")
    for words in ("hardness", "solve", "compare", "curate local --out"):
        assert (
            f"the URL {url}. Work in a local folder" in study(words, url, code=2).output
        )
    assert "tsptw.save(folder, url)" in gen("dumas --n 5 --out", url, code=2).output
    for change in (tsptw.label, lambda data: data.filter(n=9).add_columns({})):
        with pytest.raises(InputError, match="local folder"):
            change(remote)
    assert (
        "greedy-deadline" in study("table", url).output and not Path("memory:").exists()
    )
