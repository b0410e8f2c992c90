"""The built-in families: one file for each, or for a few that share their rule.

They import their parts from here. A family's docstring is its text in `--help`. The
order of its random draws decides the instances of a seed, so it must not change.
"""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Parameter, Settings, scheme
from tsptw.families.geometry import Geometry
from tsptw.model import InstanceBatch
