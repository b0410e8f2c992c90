"""Instances, distance rules and tour evaluation."""

from tsptw.model.arrays import MAX_CUSTOMERS, MAX_TIME, as_array, require_size
from tsptw.model.batch_evaluation import BatchEvaluation, evaluate_batch
from tsptw.model.batch_reading import GivenBatch, Instances, read_batch
from tsptw.model.batch_writing import Batch, BatchFormat, Precision, batch_of
from tsptw.model.capabilities import (
    OBJECTIVES,
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    Capabilities,
    Objective,
    Status,
    require_supported,
)
from tsptw.model.evaluation import (
    Evaluation,
    evaluate,
    evaluation_of,
    schedule_and_values,
)
from tsptw.model.float32 import deadlines_needed
from tsptw.model.instance import (
    Instance,
    follows_its_metric,
    require_instance,
)
from tsptw.model.instance_batch import NO_TOUR, InstanceBatch, SizeGroup
from tsptw.model.metrics import (
    METRICS,
    Metric,
    distances,
    euclidean,
    lengths_between,
    rounded,
    travel_times_of,
    with_service,
)
from tsptw.model.schedule import compute_schedule
from tsptw.model.source import FileSource
from tsptw.model.time_origin import MAX_DECIMALS, origin_of, tolerance_of
from tsptw.model.tours import checked_tour, customers_of, without_negative_padding
from tsptw.model.traffic import (
    INTEGER_METRICS,
    Traffic,
    TravelTimeFunction,
    require_integer_metric,
)
from tsptw.model.users_terms import TIME_UNITS, TimeUnit
