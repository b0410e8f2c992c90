"""From an instance to a result."""

from tsptw.search.batch_labeller import BatchLabeller
from tsptw.search.features import features_of
from tsptw.search.result import PROVED, Result
from tsptw.search.solver import solve
