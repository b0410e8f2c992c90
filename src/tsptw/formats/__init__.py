"""Other people's files, read into instances and written from them."""

from tsptw.formats.folders import numbered_instances, read_instance, read_instances
from tsptw.formats.opening import instance_files
from tsptw.formats.options import ReadOptions
