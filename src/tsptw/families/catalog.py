"""Every family, by name."""

from tsptw.families.schemes.ai4tsp import AI4TSP
from tsptw.families.schemes.arigliano import ARIGLIANO
from tsptw.families.schemes.broad import BROAD
from tsptw.families.schemes.cappart import CAPPART
from tsptw.families.schemes.dasilva import DASILVA
from tsptw.families.schemes.dpdp import DPDP
from tsptw.families.schemes.dumas import DUMAS, GENDREAU, OHLMANN
from tsptw.families.schemes.langevin import LANGEVIN
from tsptw.families.schemes.parcels import PARCELS
from tsptw.families.schemes.pip import PIP_EASY, PIP_HARD, PIP_MEDIUM
from tsptw.families.schemes.rifki import RIFKI
from tsptw.families.schemes.slots import SLOTS
from tsptw.families.schemes.solnon import SOLNON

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
        SOLNON,
        SLOTS,
        PARCELS,
    )
}
