"""The parts of numba's compiler that jit.py replaces, so that a kernel of many small functions compiles quickly.

Numba by itself optimises every function and makes machine code for it, and does both again for each caller. Here a
helper is only translated, once for each set of argument types. The loop that uses it is optimised as one whole.
"""

import functools
import gc
from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite import binding
from numba import extending, types
from numba.core import codegen, compiler, registry
from numba.core.typing import Signature, templates

# The options of LLVM that are changed, with their usual values. They are global, so they are put back.
USUAL_OPTIONS = {"force-vector-interleave": 0, "unroll-max-upperbound": 8}

_MANGLED_PREFIX = "_ZN"  # begins the name of every function that numba has made from Python


class _HelperLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a helper, which is only ever linked into a loop."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LoopLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a loop, with all of its helpers."""

    llvm_options: dict[str, int]

    def _optimize_final_module(self) -> None:
        # A helper that is private to the loop can be merged into its caller, and lose the arguments that it ignores.
        for function in self._final_module.functions:
            is_helper = function.linkage == binding.Linkage.linkonce_odr
            if is_helper and function.name.startswith(_MANGLED_PREFIX):
                function.linkage = binding.Linkage.internal

        _set_options(self.llvm_options)
        try:
            super()._optimize_final_module()
        finally:
            _set_options(USUAL_OPTIONS)


def _set_options(options: dict[str, int]) -> None:
    for name, value in options.items():
        binding.set_option("tprad", f"-{name}={value}")


class LoopCompiler(compiler.Compiler):
    """Numba's compiler, for a loop that is made of helpers."""

    # The formulas are long chains of dependent operations, and one vector at a time would leave the processor waiting.
    llvm_options: ClassVar[dict[str, int]] = {"force-vector-interleave": 4}

    def compile_extra(self, function: Callable[..., Any]) -> compiler.CompileResult:
        library = _LoopLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.llvm_options = self.llvm_options
        library.enable_object_caching()
        self.state.library = library

        # The compiler makes millions of objects that stay in use, which Python would search for garbage many times.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class CompactCompiler(LoopCompiler):
    """The compiler for many short loops in a row. Larger code would not stay in the processor's cache."""

    llvm_options: ClassVar[dict[str, int]] = {"force-vector-interleave": 2, "unroll-max-upperbound": 0}


def _translate(body: Callable[..., Any], argument_types: tuple[types.Type, ...], inline: bool) -> Any:
    """Return numba's `CompileResult` for a helper, without machine code."""
    flags: Any = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.nrt = False  # a helper neither allocates arrays nor counts references to them
    flags.error_model = "numpy"
    flags.forceinline = inline

    typing_context = registry.cpu_target.typing_context
    target_context = registry.cpu_target.target_context
    library = _HelperLibrary(target_context.codegen(), body.__qualname__)
    result = compiler.compile_extra(typing_context, target_context, body, argument_types, None, flags, {}, library)
    if isinstance(result.signature.return_type, types.Array):
        raise TypeError(f"{body.__qualname__} returns an array, whose caller would free it. Only a loop may do that.")
    return result


def register_helper(function: Callable[..., Any], make_body: Callable[[], Callable[..., Any]], inline: bool) -> None:
    """Make compiled code run another body wherever it calls `function`. That body is made when it is first needed."""

    @functools.cache
    def translated(argument_types: tuple[types.Type, ...]) -> Any:
        return _translate(make_body(), argument_types, inline)

    class CallTemplate(templates.AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[types.Type, ...], keyword_types: dict[str, types.Type]) -> Signature:
            if keyword_types:
                raise TypeError(f"Compiled code must pass the arguments of {function.__qualname__} by position.")
            plain_types = tuple(types.unliteral(argument_type) for argument_type in argument_types)
            return templates.signature(translated(plain_types).signature.return_type, *plain_types)

    def write_call(context: Any, builder: Any, signature: Signature, arguments: Any) -> Any:
        helper = translated(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, arguments)

    templates.infer_global(function, types.Function(CallTemplate))
    extending.lower_builtin(function, types.VarArg(types.Any))(write_call)
