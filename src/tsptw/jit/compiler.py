"""Numba's dispatchers, without the work that no kernel needs. This leans on its internals.

Numba optimises every function and gives it machine code and two wrappers, and does most of that again in each of its
callers. Here only a kernel that Python calls gets all that. What it calls stays LLVM text until it is linked in.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from tsptw.jit import cache

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable[..., Any], inline: bool) -> Any:
    return function if numba.config.DISABLE_JIT else _PythonDispatcher(function, inline)


def for_arguments(function: Any, *examples: Any) -> Any:
    """A kernel for arguments of just these types. Numba takes microseconds to tell the type of a named tuple."""
    return (
        function
        if numba.config.DISABLE_JIT
        else function.compile(tuple(map(numba.typeof, examples)))
    )


class _PythonDispatcher(CPUDispatcher):
    """A kernel as Python sees it."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        options = _OPTIONS | {"forceinline": inline, "no_cpython_wrapper": True}
        self._callee = _KernelDispatcher(
            function, targetoptions=options, pipeline_class=_ToText
        )
        super().__init__(
            function, targetoptions=dict(_OPTIONS), pipeline_class=_ToMachineCode
        )

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return types.Dispatcher(self._callee)

    @global_compiler_lock
    def compile(self, arguments: tuple[types.Type, ...]) -> Any:
        if arguments not in self.overloads:
            build = lambda: self._compiler.compile(arguments, None)  # noqa: E731
            self.add_overload(
                cache.load_or_compile(self.py_func, arguments, self.targetctx, build)
            )
        return self.overloads[arguments].entry_point


class _KernelDispatcher(CPUDispatcher):
    """A kernel as other kernels see it."""

    def compile(self, given: tuple[types.Type, ...]) -> Any:
        arguments = tuple(
            map(unliteral, given)
        )  # or else each constant would get a copy of its own
        if arguments not in self.overloads:
            result = self._compiler.compile(arguments, None)._replace(
                entry_point=object()
            )
            self.targetctx.insert_user_function(
                result.entry_point, result.fndesc, [result.library]
            )
            self.overloads[arguments] = result
        return self.overloads[arguments].entry_point


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = (
            self._codegen._data_layout
        )  # the passes over the whole module do the rest


class _TextLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ToMachineCode(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Library(
            self.state.targetctx.codegen(), function.__qualname__
        )
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _ToText(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _TextLibrary(
            self.state.targetctx.codegen(), function.__qualname__
        )
        self.state.flags.no_compile = True
        return super().compile_extra(function)
