"""What each standard test set holds, and how much work goes into its references."""

from dataclasses import dataclass, replace

from tsptw.model import Objective


@dataclass(frozen=True)
class CellSettings:
    """A family with one value for each parameter. None stands for its default."""

    family: str
    n: int | None = None
    beta: float | None = None
    gamma: float | None = None
    width: int | None = None
    layout: str | None = None

    @property
    def title(self) -> str:
        values = [self.family, self.beta, self.gamma, self.width, self.layout, self.n]
        return " ".join(str(value) for value in values if value is not None)


@dataclass(frozen=True)
class SuitePlan:
    cells: list[CellSettings]
    seed: int  # of the first cell; each further cell takes the next seed
    work_limits: dict[Objective, int]  # of the method `auto`
    min_proved: int = 0  # the target, in per cent of the travel times
    only_hard: bool = False
    work_for_a_tour: int = 10_000  # after which a candidate without one is skipped


USUAL_CELLS = [
    CellSettings("pip-hard"),
    CellSettings("pip-medium"),
    CellSettings("pip-easy"),
    CellSettings("dumas", width=40),
    CellSettings("gendreau", width=140),
    CellSettings("langevin", width=80, layout="explosion"),
    CellSettings("dasilva", width=300, layout="line"),
    CellSettings("arigliano", beta=0.75),
    CellSettings("arigliano", beta=1, layout="clustered"),
    CellSettings("cappart"),
    CellSettings("dpdp", width=500, layout="mixed"),
    CellSettings("ai4tsp"),
]
HARD_CELLS = [
    CellSettings("arigliano", beta=0.25),
    CellSettings("solnon", gamma=0.8, width=30),
    CellSettings("solnon", gamma=0.6, width=40),
    CellSettings("arigliano", beta=0.4, layout="clustered"),
    CellSettings("arigliano", beta=0.5, layout="line"),
    CellSettings("arigliano", beta=0.4, layout="rings"),
    CellSettings("gendreau", width=300),
    CellSettings("pip-easy"),
]
DELIVERY_CELLS = [
    CellSettings("slots", n=19),
    CellSettings("slots", n=29),
    CellSettings("slots", n=49),
    CellSettings("parcels", n=99),
]

# Far above any seed that a user would choose for a training set.
_FIRST_SEED = 7_205_759_403_792_000


def _sized(cells: list[CellSettings], nodes: int) -> list[CellSettings]:
    return [replace(cell, n=nodes - 1) for cell in cells]


PLANS = {
    "tsptw20": SuitePlan(
        cells=_sized(USUAL_CELLS, nodes=20),
        seed=_FIRST_SEED,
        work_limits={"travel_time": 5_000_000},
        min_proved=100,
    ),
    "tsptw50": SuitePlan(
        cells=_sized(USUAL_CELLS, nodes=50),
        seed=_FIRST_SEED,
        work_limits={"travel_time": 5_000_000},
        min_proved=95,
    ),
    "tsptw100": SuitePlan(
        cells=_sized(USUAL_CELLS, nodes=100),
        seed=_FIRST_SEED,
        work_limits={"travel_time": 5_000_000},
    ),
    "hard50": SuitePlan(
        cells=_sized(HARD_CELLS, nodes=50),
        seed=_FIRST_SEED + 100,
        work_limits={"travel_time": 20_000_000, "makespan": 20_000_000},
        min_proved=85,
        only_hard=True,
        work_for_a_tour=2_000_000,
    ),
    "hard100": SuitePlan(
        cells=_sized(HARD_CELLS, nodes=100),
        seed=_FIRST_SEED + 100,
        work_limits={"travel_time": 5_000_000, "makespan": 3_000_000},
        only_hard=True,
        work_for_a_tour=2_000_000,
    ),
    "delivery": SuitePlan(
        cells=DELIVERY_CELLS,
        seed=_FIRST_SEED + 200,
        work_limits={"travel_time": 20_000_000, "duration": 20_000_000},
    ),
}
