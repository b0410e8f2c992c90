"""The public functions that work on datasets, one to a file. Each checks its arguments before it writes anything."""

from tsptw.pickling import register_old_modules

register_old_modules()
