"""Instances, distance rules and tour evaluation."""

from tsptw.model.batch import BatchEvaluation, evaluate_batch
from tsptw.model.capabilities import OBJECTIVES
from tsptw.model.evaluation import Evaluation, evaluate
from tsptw.model.instance import MAX_CUSTOMERS, MAX_TIME, Instance
from tsptw.model.metrics import METRICS, distances
from tsptw.model.traffic import Traffic

__all__ = [
    "MAX_CUSTOMERS",
    "MAX_TIME",
    "METRICS",
    "OBJECTIVES",
    "BatchEvaluation",
    "Evaluation",
    "Instance",
    "Traffic",
    "distances",
    "evaluate",
    "evaluate_batch",
]
