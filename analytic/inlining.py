"""A numba pipeline that compiles a kernel and all its helpers as one piece of machine code.

Left to itself, numba optimises and assembles each helper, and then again inside every caller.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from analytic.collector import collector_paused

_Function = Callable[..., Any]
#: Helpers have no closures, `with`, `raise` or array expressions, which the other passes serve.
_HELPER_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
#: numba's own lock lets one thread compile at a time.
_under_way: list["_KernelLibrary"] = []


def inline(function: _Function, body_for: Callable[..., _Function] | None = None) -> None:
    """Lets kernels call it. Given the arguments' types, `body_for` names what stands in for it."""

    def compiled_for(kinds: Any) -> Any:
        kinds = tuple(map(types.unliteral, kinds))
        return _under_way[-1].helper(body_for(*kinds) if body_for else function, kinds)

    @infer_global(function)
    class Call(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return None if keywords else compiled_for(kinds).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        helper = compiled_for(signature.args)
        return context.call_internal(builder, helper.fndesc, helper.signature, values)


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: _Function) -> Any:
        self.state.library = _KernelLibrary(self.state, function.__qualname__)
        _under_way.append(self.state.library)
        try:
            with collector_paused():
                return super().compile_extra(function)
        finally:
            _under_way.pop()


class _KernelLibrary(JITCodeLibrary):
    def __init__(self, state: Any, name: str) -> None:
        super().__init__(state.targetctx.codegen(), name)
        self.enable_object_caching()
        self._contexts = _RememberingContext(state.typingctx), state.targetctx
        self._flags = flags = state.flags.copy()
        flags.no_compile = flags.no_cpython_wrapper = flags.forceinline = True
        self._helpers: dict[Any, Any] = {}

    def helper(self, body: _Function, kinds: Any) -> Any:
        if (body, kinds) not in self._helpers:
            self._helpers[body, kinds] = compiler.compile_extra(
                *self._contexts, body, kinds, None, self._flags, {}, self, _HelperCompiler
            )
        return self._helpers[body, kinds]

    def finalize(self) -> None:
        for helper in self._helpers.values():
            self.get_function(helper.fndesc.mangled_name).linkage = "internal"
        super().finalize()


class _HelperCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("helper")
        for step in _HELPER_PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class _RememberingContext:
    """numba would search all its overloads at each `+` or `<`, in each round of inference."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signatures: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, kinds, keywords)
        key = function, *kinds
        if key not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, kinds, {})
        return self._signatures[key]
