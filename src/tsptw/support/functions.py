"""A user's function: sending it to another process, and a hash that tells whether it has changed."""

import hashlib
import inspect
import sys
from contextlib import suppress
from types import CodeType, SimpleNamespace
from typing import Any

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


def pickled_with_hash(function: Any) -> tuple[bytes, str]:
    """A user's own module goes along as it is now: a worker may not find it, or find it without its state."""
    module = inspect.getmodule(getattr(function, "func", function))
    file = getattr(module, "__file__", None) or "-packages"
    is_users = (
        module and "-packages" not in file and not module.__name__.startswith("tsptw")
    )
    if module and is_users and module.__name__ in sys.modules:
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(
                Exception
            ):  # it holds a lock or the like, so it has to be imported there after all
                return cloudpickle.dumps(function), fingerprint(function)
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(function), fingerprint(function)


def fingerprint(value: Any, enclosing_sets: tuple[int, ...] = ()) -> str:
    """Hash a function and all that it holds, with the same result in every process.

    A hash of its pickle would differ: that has the order of sets, the addresses of tensors, and an id for each class.
    """
    digest = hashlib.sha256()
    _Canonical(SimpleNamespace(write=digest.update), enclosing_sets).dump(value)
    return digest.hexdigest()[:12]


class _Canonical(cloudpickle.Pickler):
    def __init__(self, file: Any, enclosing_sets: tuple[int, ...]) -> None:
        super().__init__(file, protocol=4)
        self._enclosing_sets = enclosing_sets

    def persistent_id(self, value: Any) -> Any:
        """What stands for the value, or None for its own pickle."""
        if type(value) is str:  # equal strings are one object or two, by chance
            is_class_id = value in cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID
            return b"" if is_class_id else value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset):
            inside = (*self._enclosing_sets, id(value))
            return (
                []
                if id(value) in self._enclosing_sets
                else sorted(fingerprint(one, inside) for one in value)
            )
        if isinstance(
            value, CodeType
        ):  # without its file and lines, which change with every cell of a notebook
            return [getattr(value, name) for name in _OF_CODE]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            plain = (
                value.detach()
                .to_dense()
                .cpu()
                .contiguous()
                .reshape(-1)
                .view(torch.uint8)
            )
            return [
                str(value.dtype),
                list(value.shape),
                hashlib.sha256(plain.numpy()).hexdigest(),
            ]
        return None
