"""Every built-in family, by name."""

from importlib import import_module

from tsptw.families.family import Family

# The files of `schemes`, in the order in which --help lists their families.
_FILES = (
    "broad",
    "langevin",
    "dumas",
    "dasilva",
    "arigliano",
    "rifki",
    "pip",
    "cappart",
    "dpdp",
    "ai4tsp",
    "solnon",
    "slots",
    "parcels",
)


def _families_in(file: str) -> list[Family]:
    module = import_module(f"tsptw.families.schemes.{file}")
    return [value for value in vars(module).values() if isinstance(value, Family)]


FAMILIES = {family.name: family for file in _FILES for family in _families_in(file)}
