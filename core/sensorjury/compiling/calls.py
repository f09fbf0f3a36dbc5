"""Functions that only compiled code calls.

numba would optimise each of them and make its machine code, and then do so again within each of its
callers. Here each is only translated, and the entry that needs it optimises the whole once.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from numba import types
from numba.core import compiler, registry
from numba.core.codegen import JITCodeLibrary
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

F = TypeVar("F", bound=Callable[..., Any])


def define(function: Any, result_of: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Teach numba a call of `function`. `result_of` takes the arguments' types and gives the
    result's, or None if it does not apply. `emit` takes numba's context, builder, signature and
    arguments, and writes the code."""
    key = partial(emit)  # a name of its own, even if `emit` is used again

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            result = None if keywords else result_of(*arguments)
            return None if result is None else signature(result, *arguments)

        def get_impl_key(self, _: Any) -> Any:
            return key

    Template.key = function
    infer_global(function, types.Function(Template))
    lower_builtin(key, types.VarArg(types.Any))(key)


def inner(function: F) -> F:
    """Compile a function that only compiled code calls. It counts no references, which is what
    makes passing many arrays cheap, and so it cannot allocate or assign one slice to another."""
    _make_callable(function, always_inline=False)
    return function


def inline(function: F) -> F:
    """As `inner`, for what runs at every sample."""
    _make_callable(function, always_inline=True)
    return function


def _make_callable(function: Callable[..., Any], always_inline: bool) -> None:
    """Let compiled code call a plain function, with positional arguments."""

    @cache
    def translated(*arguments: Any) -> Any:
        target, flags = registry.cpu_target, compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", always_inline
        library = _Translated(target.target_context.codegen(), function.__qualname__)
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    def call(context: Any, builder: Any, call: Any, values: Any) -> Any:
        result = translated(*call.args)
        context.add_linking_libs([result.library, *result.library.needed()])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    define(function, lambda *arguments: translated(*arguments).signature.return_type, call)


class _Translated(JITCodeLibrary):  # type: ignore[misc]
    """One function's code, neither optimised nor linked."""

    def needed(self) -> list[Any]:
        """All that it calls, directly or not. A caller comes before what it calls, since the linker
        drops whatever nothing has asked for yet."""
        return list(dict.fromkeys(self._linking_libraries))

    def add_ir_module(self, module: Any) -> None:
        """A kernel's loops are a few turns long. Unrolling or vectorising them would make them
        slower to run, and much slower to compile."""
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True
