"""Numbers of other programs' formats, on which a reader and a writer must agree."""

LMASK_UNIT = 100  # the files of LMask and PIP hold our values divided by this
NO_ARC = -1  # as the class of an arc, in a file with speed zones
