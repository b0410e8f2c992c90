"""One file for each family, or for a few that share their rule. They take their parts from here."""

from tsptw.families import planting
from tsptw.families.draws import Draws
from tsptw.families.family import LAYOUT, Parameter, Settings, scheme
from tsptw.families.geometry import Geometry
from tsptw.model import InstanceBatch
