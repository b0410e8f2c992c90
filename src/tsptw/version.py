__version__ = "0.6.0"

# Raised by any change that alters the backward search's effort on any instance.
SEARCH_VERSION = 1
# Raised by any change that alters the work of another search.
WORK_VERSION = 4
