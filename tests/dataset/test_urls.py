"""Datasets at URLs: in memory, in a folder, and on an S3 server of the test's."""

import json
import os
import shutil
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import tsptw
from tests.helpers import ROOT, gen, launch, study, wait_until
from tsptw import InputError
from tsptw.dataset.remote import Store

pytestmark = pytest.mark.needs("fsspec", "s3fs", "moto")

WRITES = ("put", "write", "move", "remove")


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    target = "tsptw.dataset.remote.cache.cache_folder"
    monkeypatch.setattr(target, lambda: tmp_path / "cache")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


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


@pytest.fixture(params=["memory", "file", "s3"])
def place(request, tmp_path_factory):
    """A URL, its options and its file system."""
    import fsspec

    options = request.getfixturevalue("s3_options") if request.param == "s3" else {}
    files = fsspec.filesystem(request.param, **options)
    if request.param == "file":
        bucket = tmp_path_factory.mktemp("bucket")
    else:
        files.mkdir(bucket := uuid.uuid4().hex)
    return f"{request.param}://{bucket}/set", {"storage_options": options}, files


@pytest.fixture
def data(labelled):
    data = tsptw.curate(labelled, "local")
    tsptw.compare(data.filter(index=0), ["greedy-deadline"], workers=1)
    return data


@pytest.fixture
def old():
    return with_runs(tsptw.make("dumas", 5, count=3, out="old"))


@pytest.fixture
def new():
    return with_runs(tsptw.make("dumas", 5, count=2, seed=1, out="new"))


def with_runs(data):
    tsptw.compare(data, "greedy-deadline", workers=1)
    return data


def content(data):
    return data.column("instance_id").to_pylist(), data.runs()["value"].to_list()


def downloaded(url, options):
    """What a reader on another machine gets."""
    with pytest.MonkeyPatch.context() as patch:
        elsewhere = Path(f"cache-{uuid.uuid4().hex}").resolve()
        patch.setattr("tsptw.dataset.remote.cache.cache_folder", lambda: elsewhere)
        return content(tsptw.load(url, **options))


def assert_holds_only(data, place):
    url, options, files = place
    assert downloaded(url, options) == content(data)

    files.invalidate_cache()
    root = files._strip_protocol(url)
    ids = pq.read_table(f"{root}/data", filesystem=files)["instance_id"].to_pylist()
    assert ids == content(data)[0]
    assert len(files.ls(f"{root}/runs")) == 1
    names = {Path(path).name for path in files.ls(root, detail=False)}
    assert names == {"README.md", "manifest.json", "data", "runs"}
    upload = json.loads(files.cat_file(f"{root}/manifest.json"))["upload"]
    assert upload.encode() in files.cat_file(f"{root}/README.md")


def before_each_write(patch, action):
    """`action` gets the number of the write."""
    numbers = count()

    def watched(write):
        def act_first(*arguments):
            action(next(numbers))
            return write(*arguments)

        return act_first

    for name in WRITES:
        patch.setattr(Store, name, watched(getattr(Store, name)))


def copies():
    return list(Path("cache").rglob("manifest.json"))


def test_a_dataset_comes_back_whole(data, place):
    url, options, _ = place
    assert tsptw.save(data, url, **options).written == 300
    assert tsptw.save(data, url, **options).written == 0
    shutil.rmtree("cache")

    back = tsptw.load(url, **options)
    assert back.scan().collect().equals(data.scan().collect())
    assert back.runs().equals(data.runs()) and url in repr(back)
    test_set = tsptw.load(url, split="test", **options)
    assert list(test_set) == list(data.filter(split="test"))
    assert {path.name for path in Path().iterdir()} == {"local", "cache"}


def test_a_replaced_dataset_is_loaded_anew_and_leaves_no_old_file(data, place):
    url, options, files = place
    tsptw.save(data, url, **options)
    files.pipe_file(f"{url}/README.md", b"Mine")
    with pytest.raises(InputError, match="different dataset"):
        tsptw.save(data[:3], url, **options)

    tsptw.save(data[:3], url, force=True, **options)
    assert len(tsptw.load(url, **options)) == 3
    assert len(files.glob(f"{url}/*/*.parquet")) == 1
    assert files.cat(f"{url}/README-previous-1.md") == b"Mine"


@pytest.mark.parametrize(
    ("place", "can_clean_up"), [("file", True), ("s3", False)], indirect=["place"]
)
def test_an_upload_that_stops_at_any_write_leaves_a_whole_dataset(
    old, new, place, can_clean_up
):
    url, options, _ = place
    seen = []
    for moment in count():
        tsptw.save(old, url, force=True, **options)
        assert_holds_only(old, place)

        def stop(number, moment=moment):
            if number == moment or (number > moment and not can_clean_up):
                raise ConnectionError

        with pytest.MonkeyPatch.context() as patch, suppress(ConnectionError):
            before_each_write(patch, stop)
            tsptw.save(new, url, force=True, **options)
            break

        seen.append(downloaded(url, options))
        if seen[-1] == content(new):  # repeating it needs no force, and tidies up
            tsptw.save(new, url, **options)
            assert_holds_only(new, place)
        elif can_clean_up:
            assert_holds_only(old, place)
    assert all(one in (content(old), content(new)) for one in seen)
    assert content(old) in seen and content(new) in seen


def test_a_first_upload_that_was_killed_does_not_open_and_can_be_repeated(new, place):
    url, options, _ = place

    def kill(number):
        if number >= 2:
            raise ConnectionError

    with pytest.MonkeyPatch.context() as patch, pytest.raises(ConnectionError):
        before_each_write(patch, kill)
        tsptw.save(new, url, **options)
    with pytest.raises(InputError, match="half-finished"):
        tsptw.load(url, **options)
    tsptw.save(new, url, **options)
    assert_holds_only(new, place)


@pytest.mark.parametrize("place", ["memory", "file"], indirect=True)
def test_of_two_uploads_one_remains_whenever_the_second_begins(old, new, place):
    url, options, _ = place
    outcomes = set()
    for moment in range(8):
        tsptw.save(old, url, force=True, **options)

        def upload_another(number, moment=moment):
            if number == moment:
                tsptw.save(old, url, force=True, **options)

        with pytest.MonkeyPatch.context() as patch:
            before_each_write(patch, upload_another)
            try:
                tsptw.save(new, url, force=True, **options)
                outcomes.add("finished")
            except InputError as error:
                assert "Another upload" in str(error)
                outcomes.add("cancelled")
        # At the moment 0, the other has ended before this one begins.
        assert_holds_only(new if moment == 0 else old, place)
    assert outcomes == {"finished", "cancelled"}


def test_uploads_on_two_threads_do_not_mix(old, new, place):
    url, options, _ = place

    def upload(data):
        with suppress(InputError):
            return tsptw.save(data, url, force=True, progress=False, **options)

    for _ in range(3):
        with ThreadPoolExecutor(2) as threads:
            finished = [one for one in threads.map(upload, [old, new]) if one]
        assert downloaded(url, options) in map(content, finished)


def test_a_download_that_an_upload_overtakes_gets_the_new_dataset(old, new, place):
    url, options, _ = place
    tsptw.save(old, url, **options)
    fetches = count()

    def fetch_after_upload(store, name, target, fetch=Store.fetch):
        if next(fetches) == 1:
            tsptw.save(new, url, force=True, **options)
        return fetch(store, name, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Store, "fetch", fetch_after_upload)
        assert downloaded(url, options) == content(new)


@pytest.mark.parametrize("folder", ["data", "runs"])
def test_a_download_is_checked_against_the_manifest(old, place, folder):
    url, options, files = place
    tsptw.save(old, url, **options)
    other = with_runs(tsptw.make("dumas", 5, count=3, seed=2, out="other"))
    (path,) = files.glob(f"{url}/{folder}/*")

    files.pipe_file(path, next(Path(other.path, folder).iterdir()).read_bytes())
    with pytest.raises(InputError, match=f"damaged: {folder}/"):
        downloaded(url, options)
    files.rm_file(path)
    with pytest.raises(InputError, match=f"incomplete: it has no {folder}/"):
        downloaded(url, options)


def test_what_an_earlier_release_uploaded_opens_and_can_be_replaced(new, place):
    url, options, files = place
    source = ROOT / "tests/inputs/format-5"
    files.put(str(source), url, recursive=True)
    assert downloaded(url, options) == content(tsptw.load(source))
    tsptw.save(new, url, force=True, **options)
    assert_holds_only(new, place)


def test_an_upload_that_is_copied_to_a_folder_is_a_dataset_like_any_other(old, place):
    url, options, files = place
    tsptw.save(old, url, **options)
    files.get(url, "copy", recursive=True)
    (runs,) = Path("copy/runs").iterdir()
    shutil.copy(runs, runs.with_name(f"makespan-of-a-killed-one-{'0' * 16}.parquet"))
    assert content(tsptw.load("copy")) == content(old)

    assert tsptw.compare("copy", "greedy-deadline", workers=1, force=True).searched == 3
    tsptw.label("copy", workers=1)
    assert list(Path("copy/runs").iterdir()) == [runs]
    served = tsptw.load(Path("copy").resolve().as_uri())
    assert served.column("hardness").null_count == 0 and len(served.runs()) == 3


@pytest.mark.needs("datasets")
def test_hugging_face_reads_only_the_upload_that_is_in_place(old):
    import datasets

    tsptw.save(old, Path("set").resolve().as_uri())
    shutil.copy(
        "old/data/part-00000.parquet", f"set/data/part-00000-{'0' * 16}.parquet"
    )
    loaded = datasets.load_dataset(str(Path("set").resolve()), cache_dir="hugging-face")
    assert len(loaded["train"]) == 3


def test_other_files_are_never_replaced(old, place):
    url, options, files = place
    files.makedirs(f"{url}/data", exist_ok=True)
    files.pipe_file(f"{url}/data/mine.parquet", b"x")
    with pytest.raises(InputError, match="other files"):
        tsptw.save(old, url, force=True, **options)


def test_the_options_reach_a_source_and_no_bucket_is_created(old, s3_options):
    import fsspec

    files = fsspec.filesystem("s3", **s3_options)
    files.mkdir(bucket := uuid.uuid4().hex)
    options = {"storage_options": s3_options}
    tsptw.save(old, url := f"s3://{bucket}/set", **options)
    for out in ("folder", f"s3://{bucket}/copy", f"memory://{bucket}"):
        assert content(tsptw.save([url], out, **options)) == content(old)

    with pytest.raises(InputError, match="the bucket mistyped does not exist"):
        tsptw.save(old, "s3://mistyped/set", **options)
    assert "mistyped" not in files.ls("", refresh=True)


def test_a_file_url_is_decoded(old):
    url = Path("my sets/é #1 [a]").resolve().as_uri()
    tsptw.save(old, url)
    assert (
        content(tsptw.load("my sets/é #1 [a]")) == downloaded(url, {}) == content(old)
    )

    with_per_cent = Path(shutil.copytree("old", "100%20")).resolve()
    assert downloaded(f"file://{with_per_cent}", {}) == content(old)


def test_an_outdated_copy_is_removed_once_nothing_reads_it(old, new):
    url = f"memory://{uuid.uuid4().hex}"
    batches = tsptw.save(old, url).filter(n=5).batches(1)
    tsptw.save(new, url, force=True)
    assert len(copies()) == 2 and len(list(batches)) == 3

    del batches
    tsptw.load(url)
    assert len(copies()) == 1


def test_the_scratch_folder_of_a_killed_upload_is_removed(old, new):
    url = Path("set").resolve().as_uri()
    setup = (
        "import pathlib, time, tsptw; from tsptw.dataset.remote import Store, cache; "
        "cache.cache_folder = lambda: pathlib.Path('cache').resolve(); "
        "Store.move = lambda *_: pathlib.Path('stuck').touch() or time.sleep(600); "
        f"tsptw.save('old', {url!r})"
    )
    with launch("gen", "", setup) as process:
        try:
            wait_until(lambda: Path("stuck").exists() or process.poll())
            tsptw.save(new, url)
            assert len(copies()) == 2  # while it runs, its folder stays
        finally:
            process.kill()
    tsptw.load(url)
    assert len(copies()) == 1


def test_what_an_earlier_release_left_in_the_cache_is_removed_when_it_is_old(old):
    downloads = Path("cache/tsptw/downloads")
    ages = {".scratch-old": 2, ".scratch-recent": 0, "0123abcd": 8, "4567abcd": 2}
    for name, days in ages.items():
        (downloads / name).mkdir(parents=True)
        os.utime(downloads / name, (time.time() - days * 86_400,) * 2)
    tsptw.save(old, f"memory://{uuid.uuid4().hex}")
    left = {name for name in ages if (downloads / name).exists()}
    assert left == {".scratch-recent", "4567abcd"}


def test_what_writes_in_place_refuses_a_url_and_what_reads_takes_it(data):
    remote = tsptw.save(data, url := f"memory://{uuid.uuid4().hex}")
    for words in ("hardness", "solve", "compare", "curate local --out"):
        output = study(words, url, code=2).output
        assert f"the URL {url}. Work in a local folder" in output
    assert "tsptw.save(folder, url)" in gen("dumas --n 5 --out", url, code=2).output
    for change in (tsptw.label, lambda data: data.filter(n=9).add_columns({})):
        with pytest.raises(InputError, match="local folder"):
            change(remote)
    assert "greedy-deadline" in study("table", url).output
    assert not Path("memory:").exists()
