"""Optional libraries, which are imported only when they are used."""

import importlib.util

from tsptw.errors import InputError


def is_installed(library: str) -> bool:
    """A mere folder of that name, such as ./datasets, would import too, as an empty package."""
    spec = importlib.util.find_spec(library)
    return spec is not None and spec.origin is not None


def require_extra(library: str, extra: str) -> None:
    if not is_installed(library):
        raise InputError(f'This needs {library}. Install it from the tsptw folder with: pip install ".[{extra}]"')
