"""From an instance to a result."""

from tsptw.search.result import Result
from tsptw.search.solver import solve
