from .dataset import Dataset as Dataset, load as load
from .errors import InputError as InputError, UnfinishedError as UnfinishedError
from .families import generate as generate
from .families.family import Family as Family
from .model import (
    Batch as Batch,
    BatchEvaluation as BatchEvaluation,
    Evaluation as Evaluation,
    Instance as Instance,
    Traffic as Traffic,
    evaluate as evaluate,
    evaluate_batch as evaluate_batch,
)
from .model.source import FileSource as FileSource
from .reporting.audit_result import Audit as Audit, AuditFigures as AuditFigures
from .reporting.likeness import Likeness as Likeness
from .reporting.route import plot as plot
from .reporting.solver_results import (
    Comparison as Comparison,
    SolverSummary as SolverSummary,
)
from .reporting.summary import Labels as Labels
from .search import Result as Result, solve as solve
from .search.feasibility.explain import Explanation as Explanation, explain as explain
from .search.feasibility.prefix import feasible_moves as feasible_moves
from .search.feasibility.repair import Repair as Repair, repair as repair
from .search.regrets.demonstrations import demonstrations as demonstrations
from .search.rollout import Rollout as Rollout
from .search.solve_batch import solve_batch as solve_batch
from .study.audit.audit import audit as audit
from .study.check import Check as Check, check as check
from .study.compare import compare as compare
from .study.compile import compile_kernels as compile_kernels
from .study.curate.curate import curate as curate
from .study.describe import describe as describe
from .study.environment import environment as environment
from .study.evolve.evolve import evolve as evolve
from .study.export.export import export as export
from .study.fit import fit as fit
from .study.import_files import import_files as import_files
from .study.label import label as label
from .study.likeness.likeness import likeness as likeness
from .study.make import make as make
from .study.mine import mine as mine
from .study.read import read_instance as read_instance, read_instances as read_instances
from .study.record.record import record as record
from .study.report import report as report
from .study.run import Study as Study, run as run
from .study.save import save as save
from .study.solve_all import Solutions as Solutions, solve_all as solve_all
from .study.suite import suite as suite
from .study.table.table import format_table as format_table, table as table
from .study.timetable import timetable as timetable
from .training.position import Position as Position
from .training.stream import Stream as Stream, stream as stream
from .version import __version__ as __version__
