"""Other people's files, read into instances and written from them."""

from tsptw.formats.finding import instance_files
from tsptw.formats.folders import numbered_instances
from tsptw.formats.options import ReadOptions
