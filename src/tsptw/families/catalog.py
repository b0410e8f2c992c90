"""Every built-in family, by name."""

from importlib import import_module

from tsptw.families.family import Family

# The files of `schemes`, in the order in which --help lists their families.
_FILES = "broad langevin dumas dasilva arigliano rifki pip cappart dpdp ai4tsp solnon slots parcels"
_MODULES = [import_module(f"tsptw.families.schemes.{file}") for file in _FILES.split()]
FAMILIES = {
    one.name: one
    for module in _MODULES
    for one in vars(module).values()
    if isinstance(one, Family)
}
