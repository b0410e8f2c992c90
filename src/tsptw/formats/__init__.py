"""Other people's files, read into instances and written from them."""

from tsptw.formats.reading import instance_files, read_instance, read_instances

__all__ = ["instance_files", "read_instance", "read_instances"]
