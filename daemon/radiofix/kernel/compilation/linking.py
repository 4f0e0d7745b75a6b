"""Optimise each entry point of the kernel once, as a whole.

numba optimises every function together with all that it calls, and makes machine code of that. A loop
that lies six calls deep is so compiled seven times. Should numba rename the private method that is
replaced here, it falls back to that, and is only slower.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code for callers to link in, with no machine code of its own."""

    def _optimize_final_module(self) -> None:
        self._shared_module = _relinked(self._final_module.clone(), Linkage.external, Linkage.linkonce_odr)
        for linkage in (Linkage.external, Linkage.linkonce_odr):
            _relinked(self._final_module, linkage, Linkage.available_externally)


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """It keeps its parts to itself, so its rounding does not depend on what was loaded before it."""

    def _optimize_final_module(self) -> None:
        _relinked(self._final_module, Linkage.linkonce_odr, Linkage.internal)
        super()._optimize_final_module()


def _relinked(module: Any, old: Linkage, new: Linkage) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage == old:
            function.linkage = new
    return module


def _pipeline(library_class: type, *, distinct: bool = False) -> type:
    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            self.state.flags.noalias = distinct
            return super().compile_extra(function)

    return Pipeline


AS_PART, AS_WHOLE, AS_LOOP = _pipeline(_Part), _pipeline(_Whole), _pipeline(_Part, distinct=True)
