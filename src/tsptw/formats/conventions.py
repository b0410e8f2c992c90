"""Numbers of other programs' formats, on which a reader and a writer must agree."""

from tsptw.model.rl4co_format import LMASK_UNIT as LMASK_UNIT

NO_ARC = -1  # as the class of an arc, in a file with speed zones
