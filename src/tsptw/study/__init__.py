"""The public functions that work on datasets, each in a file or a folder of its own."""

from tsptw.pickling import register_old_modules

register_old_modules()
