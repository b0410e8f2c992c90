"""Every family, by name."""

from tsptw.families.ai4tsp import AI4TSP
from tsptw.families.arigliano import ARIGLIANO
from tsptw.families.broad import BROAD
from tsptw.families.cappart import CAPPART
from tsptw.families.dasilva import DASILVA
from tsptw.families.dpdp import DPDP
from tsptw.families.dumas import DUMAS, GENDREAU, OHLMANN
from tsptw.families.langevin import LANGEVIN
from tsptw.families.pip import PIP_EASY, PIP_HARD, PIP_MEDIUM
from tsptw.families.rifki import RIFKI

FAMILIES = {
    family.name: family
    for family in (
        BROAD,
        LANGEVIN,
        DUMAS,
        GENDREAU,
        OHLMANN,
        DASILVA,
        ARIGLIANO,
        RIFKI,
        PIP_HARD,
        PIP_MEDIUM,
        PIP_EASY,
        CAPPART,
        DPDP,
        AI4TSP,
    )
}
