"""Datasets at URLs. One is read from a local copy, and written locally first."""

from tsptw.dataset.remote.cache import LocalCopy, scratch_folder
from tsptw.dataset.remote.download import download
from tsptw.dataset.remote.store import Store
from tsptw.dataset.remote.upload import remove_leftovers, require_free, upload
