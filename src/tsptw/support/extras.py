"""Whether the libraries of the optional extras are installed."""

import importlib.util

from tsptw.errors import InputError


def is_installed(library: str) -> bool:
    spec = importlib.util.find_spec(library)
    # A mere folder of that name, such as ./datasets, is found too, but has no origin.
    return spec is not None and spec.origin is not None


def require_extra(library: str, extra: str) -> None:
    if not is_installed(library):
        raise InputError(
            f"This needs {library}. Install it from the tsptw folder with: "
            f'pip install ".[{extra}]"'
        )
