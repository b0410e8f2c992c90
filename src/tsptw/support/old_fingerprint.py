"""The hash of a function as release 0.5 computed it, to recognise what that stored.

It depends on the function's path and on the version of Python. Do not change it.
"""

import hashlib
import inspect
import sys
from contextlib import suppress
from types import CodeType, SimpleNamespace

import cloudpickle

_OF_CODE = (
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_argcount",
    "co_exceptiontable",
)


def old_fingerprint(value: object, enclosing_sets: tuple[int, ...] = ()) -> str:
    digest = hashlib.sha256()
    _Canonical(SimpleNamespace(write=digest.update), enclosing_sets).dump(value)
    return digest.hexdigest()[:12]


def old_fingerprint_with_module(function: object) -> str:
    """It covers what the function uses of its module, if that is the user's own."""
    module = inspect.getmodule(getattr(function, "func", function))
    file = getattr(module, "__file__", None)
    if module is None or not file or "-packages" in file:
        return old_fingerprint(function)
    if module.__name__.startswith("tsptw") or module.__name__ not in sys.modules:
        return old_fingerprint(function)

    cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):  # it holds a lock or the like
            return old_fingerprint(function)
    finally:
        cloudpickle.unregister_pickle_by_value(module)
    return old_fingerprint(function)


class _Canonical(cloudpickle.Pickler):
    def __init__(self, file: SimpleNamespace, enclosing_sets: tuple[int, ...]) -> None:
        super().__init__(file, protocol=4)
        self._enclosing_sets = enclosing_sets

    def persistent_id(self, value: object) -> object:
        """What stands for the value, or None for its own pickle."""
        if type(value) is str:
            is_class_id = value in cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID
            return b"" if is_class_id else value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset):
            if id(value) in self._enclosing_sets:
                return []
            inside = (*self._enclosing_sets, id(value))
            return sorted(old_fingerprint(one, inside) for one in value)
        if isinstance(value, CodeType):
            return [getattr(value, name) for name in _OF_CODE]
        return summary_of_tensor(value)


def summary_of_tensor(value: object) -> list[object] | None:
    """Its type, its shape and a hash of its values; or None if it is no tensor."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(value, torch.Tensor):
        return None
    flat = value.detach().to_dense().cpu().contiguous().reshape(-1)
    digest = hashlib.sha256(flat.view(torch.uint8).numpy())
    return [str(value.dtype), list(value.shape), digest.hexdigest()]
