"""From parameters, a seed and an index to an instance, by the published schemes."""

from tsptw.families.catalog import FAMILIES
from tsptw.families.cell import Cell, name_of, text_of
from tsptw.families.draws import Draws, Indices
from tsptw.families.family import Family, Parameter, Value
from tsptw.families.fitted import fitted_family
from tsptw.families.fitted_routes import routes_of
from tsptw.families.grid import (
    FamilyLike,
    Values,
    family_of,
    generate,
    given_values,
    listed,
    make_grid,
)
from tsptw.families.layouts import LAYOUTS
from tsptw.families.mutation import Gene, Genome, genome_of, instance_of, mutated
from tsptw.families.recipe import (
    STEP_KEYS,
    Recipe,
    read_recipe,
    shipped,
    shipped_folder,
)
