"""Uploads to a stand-in for the Hugging Face Hub, which keeps its files in memory."""

import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest

import tsptw
from tsptw import InputError
from tsptw.dataset import instance_tables

pytestmark = pytest.mark.needs("fsspec", "huggingface_hub")


@pytest.fixture
def hub(monkeypatch, tmp_path):
    import huggingface_hub
    from fsspec.implementations.memory import MemoryFileSystem
    from fsspec.registry import _registry
    from huggingface_hub.hf_file_system import HfFileSystemResolvedRepositoryPath

    hub = SimpleNamespace(name=f"me/{uuid.uuid4().hex}", commits=[])
    memory = MemoryFileSystem()

    class Files(MemoryFileSystem):
        protocol = "hf"
        endpoint = "http://127.0.0.1"

        def __init__(self, token=None):
            super().__init__()
            self.token = token

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(path.removeprefix("hf://"))

        def resolve_path(self, path):
            _, kind, owner, name, *folders = path.split("/")
            if (kind, f"{owner}/{name}") != ("datasets", hub.name):
                raise FileNotFoundError(path)
            return HfFileSystemResolvedRepositoryPath(
                "dataset", hub.name, "main", "/".join(folders)
            )

        def put_file(self, *_):
            pytest.fail("This is a commit of its own.")

        pipe_file = rm_file = cp_file = put_file

    def repo_info(api, repo_id, *, repo_type, revision):
        return SimpleNamespace(sha=str(len(hub.commits)))

    def create_commit(api, *, repo_id, repo_type, operations, parent_commit, **_):
        assert (api.token, repo_id, repo_type) == ("mine", hub.name, "dataset")
        assert parent_commit == str(len(hub.commits))
        hub.commits.append(operations)
        for operation in operations:
            path = f"/datasets/{hub.name}/{operation.path_in_repo}"
            if isinstance(operation, huggingface_hub.CommitOperationDelete):
                memory.rm_file(path)
            else:
                with operation.as_file() as file:
                    memory.pipe_file(path, file.read())

    monkeypatch.setitem(_registry, "hf", Files)
    monkeypatch.setattr(huggingface_hub.HfApi, "repo_info", repo_info)
    monkeypatch.setattr(huggingface_hub.HfApi, "create_commit", create_commit)
    target = "tsptw.dataset.remote.cache.cache_folder"
    monkeypatch.setattr(target, lambda: tmp_path / "cache")
    hub.files = memory
    return hub


@pytest.mark.parametrize("folder", ["", "/sets/small"])
def test_an_upload_is_one_commit(hub, folder, monkeypatch):
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 2)
    url = f"hf://datasets/{hub.name}{folder}"
    root = f"/datasets/{hub.name}{folder}"
    options = {"storage_options": {"token": "mine"}}
    hub.files.pipe_file(f"{root}/README.md", b"Mine")

    tsptw.save(tsptw.generate("dumas", 5, count=10), url, **options)
    assert len(hub.commits) == 1 and len(hub.files.ls(f"{root}/data")) == 5
    assert hub.files.cat_file(f"{root}/README-previous-1.md") == b"Mine"

    data = tsptw.make("dumas", 6, count=2, out="data")
    tsptw.compare(data, "greedy-deadline", workers=1)
    tsptw.save(data, url, force=True, **options)
    assert tsptw.save(data, url, **options).written == 0
    assert len(hub.commits) == 2 and len(hub.files.ls(f"{root}/data")) == 1

    Path("cache").rename("cache-of-the-uploader")
    back = tsptw.load(url, **options)
    assert list(back) == list(data) and back.runs().equals(data.runs())


def test_a_repository_that_does_not_exist_is_named(hub):
    with pytest.raises(InputError, match="Create the repository"):
        tsptw.save(tsptw.generate("dumas", 5, count=1), "hf://datasets/me/mistyped")
