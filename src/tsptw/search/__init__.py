"""From an instance to a result."""

from tsptw.search.result import Result
from tsptw.search.solver import solve

SEARCH_VERSION = 1  # raised by any change that alters the backward search's effort on any instance

__all__ = ["SEARCH_VERSION", "Result", "solve"]
