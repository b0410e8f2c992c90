"""From parameters, a seed and an index to an instance, by the published schemes."""

from tsptw.families.catalog import FAMILIES
from tsptw.families.grid import Cell, FamilyLike, generate, make_grid
from tsptw.families.recipe import Recipe, read_recipe

__all__ = ["FAMILIES", "Cell", "FamilyLike", "Recipe", "generate", "make_grid", "read_recipe"]
