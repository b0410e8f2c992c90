"""Numba's dispatchers, without the work that no kernel needs.

Numba optimises every function, gives it machine code and two wrappers, and does most of
that again in each of its callers. Here only a kernel that Python calls gets all that.
The kernels that it calls stay LLVM text until they are linked into it.

This depends on Numba's internals.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from tsptw.jit import cache
from tsptw.jit.cache import ArgumentTypes, PythonFunction

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "_nrt": False,  # no allocation, and so no reference counts
    "error_model": "numpy",  # no check for a division by zero
    "no_cfunc_wrapper": True,
}


def compiled(function: Function, inline: bool) -> Function:
    """Return a kernel, which is compiled when it is first called."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, _PythonDispatcher(function, inline))


class _PythonDispatcher(CPUDispatcher):
    """A kernel as Python sees it."""

    def __init__(self, function: PythonFunction, inline: bool) -> None:
        options = _OPTIONS | {"forceinline": inline, "no_cpython_wrapper": True}
        self._callee = _KernelDispatcher(
            function, targetoptions=options, pipeline_class=_ToText
        )
        super().__init__(
            function, targetoptions=dict(_OPTIONS), pipeline_class=_ToMachineCode
        )

    @property
    def _numba_type_(self) -> types.Dispatcher:
        """Numba asks for this when another kernel calls this one."""
        return types.Dispatcher(self._callee)

    @global_compiler_lock
    def compile(self, arguments: ArgumentTypes) -> object:
        if arguments not in self.overloads:
            build = partial(self._compiler.compile, arguments, None)
            result = cache.load_or_compile(
                self.py_func, arguments, self.targetctx, build
            )
            self.add_overload(result)
        return self.overloads[arguments].entry_point


class _KernelDispatcher(CPUDispatcher):
    """A kernel as other kernels see it."""

    def compile(self, given: ArgumentTypes) -> object:
        # With literal types, each constant argument would get its own copy of the code.
        arguments = tuple(unliteral(argument) for argument in given)
        if arguments not in self.overloads:
            result = self._compiler.compile(arguments, None)
            # There is no machine code to enter, but Numba uses the entry as a key.
            result = result._replace(entry_point=object())
            self.targetctx.insert_user_function(
                result.entry_point, result.fndesc, [result.library]
            )
            self.overloads[arguments] = result
        return self.overloads[arguments].entry_point


class _Library(codegen.JITCodeLibrary):
    """Code that is optimised only as a whole module, not function by function."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout


class _TextLibrary(_Library):
    """Code that is neither optimised nor turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ToMachineCode(compiler.Compiler):
    def compile_extra(self, function: PythonFunction) -> compiler.CompileResult:
        generator = self.state.targetctx.codegen()
        self.state.library = _Library(generator, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _ToText(compiler.Compiler):
    def compile_extra(self, function: PythonFunction) -> compiler.CompileResult:
        generator = self.state.targetctx.codegen()
        self.state.library = _TextLibrary(generator, function.__qualname__)
        self.state.flags.no_compile = True
        return super().compile_extra(function)
