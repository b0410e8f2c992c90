"""Instances, distance rules and tour evaluation."""

from tsptw.model.evaluation import OBJECTIVES, Evaluation, evaluate
from tsptw.model.instance import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.model.metrics import METRICS, distances

__all__ = [
    "MAX_CUSTOMERS",
    "MAX_TIME",
    "METRICS",
    "OBJECTIVES",
    "Evaluation",
    "Instance",
    "distances",
    "evaluate",
]
