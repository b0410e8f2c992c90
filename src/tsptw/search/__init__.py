"""From instances to results."""

from tsptw.search.features import features_of
from tsptw.search.request import Request
from tsptw.search.result import PROVED, Result, Results
from tsptw.search.solver import solve
