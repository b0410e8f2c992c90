"""Instances, distance rules and tour evaluation."""

from tsptw.model.batch import BatchEvaluation, evaluate_batch
from tsptw.model.evaluation import OBJECTIVES, Evaluation, evaluate
from tsptw.model.instance import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.model.metrics import METRICS, distances

__all__ = [
    "MAX_CUSTOMERS",
    "MAX_TIME",
    "METRICS",
    "OBJECTIVES",
    "BatchEvaluation",
    "Evaluation",
    "Instance",
    "distances",
    "evaluate",
    "evaluate_batch",
]
