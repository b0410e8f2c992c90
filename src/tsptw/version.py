__version__ = "0.6.0"

SEARCH_VERSION = (
    1  # raised by any change that alters the backward search's effort on any instance
)
WORK_VERSION = (
    3  # raised by any change that alters the work of the bounded or the local search
)
