"""The decorators that compile kernels, so that every kernel is built the same way.

A `kernel` is numba's Python, which suits scalar work with many branches. A `traced_kernel` is plain Python that is run
once to write vector code; see `tracing`. Neither allocates: the caller hands over the arrays to fill.
"""

import inspect
import math
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from gcvstream.numerics.arrays import Array
from gcvstream.numerics.cache import KernelCache
from gcvstream.numerics.progress import progress
from gcvstream.numerics.symbols import DOUBLE, INTEGER
from gcvstream.numerics.tracing import traced

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no reordering: the recursions rely on the order of their operations. Without numba's
# runtime, a call counts no references and takes its arrays in half the time.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, variant: Hashable = None) -> Function:
    """Compile an entry point, on its first call. It releases the GIL, and its code is kept on disk.

    A closure needs a `variant`, whose `repr` tells it from the others that the same source makes.
    """
    if function.__closure__ and variant is None:
        raise TypeError(f"{function.__qualname__} is a closure, so it needs a variant")
    label = f"{function.__module__.removeprefix('gcvstream.')}.{function.__name__}"
    if variant is not None:
        # The name of the machine code, which must differ too.
        function.__qualname__ += "_" + "".join(c if c.isalnum() else "_" for c in repr(variant))
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        raise RuntimeError("gcvstream's filters run only when compiled; unset NUMBA_DISABLE_JIT")
    dispatcher._cache = KernelCache(f"{function.__module__}.{function.__qualname__} {variant!r}")
    dispatcher._compiler.compile = progress.compiling(label)(dispatcher._compiler.compile)
    return cast(Function, dispatcher)


def piece(function: Function) -> Function:
    """Compile a part of a `kernel`. Unlike a `traced` one, each costs the compiler a tenth of a second or so."""
    # Not `njit`, which compiles a function anew for each constant that a kernel calls it with.
    return cast(Function, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))


def _on_stack(_: Any, rows: Any, columns: Any = None) -> Any:
    lengths = [length for length in (rows, columns) if isinstance(length, numba.types.Integer)]
    if not all(isinstance(length, numba.types.IntegerLiteral) for length in lengths):
        return None
    shape, kind = [length.literal_value for length in lengths], numba.types.Array(numba.float64, len(lengths), "C")

    def allocate(context: Any, builder: Any, *_: Any) -> Any:
        array, strides = context.make_array(kind)(context, builder), [8 * length for length in (*shape[1:], 1)]
        data = cgutils.alloca_once(builder, DOUBLE, size=math.prod(shape))
        layout = {"shape": list(map(INTEGER, shape)), "strides": list(map(INTEGER, strides)), "itemsize": 8}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(rows, columns or numba.types.none), allocate


on_stack: Callable[..., Array] = intrinsic(prefer_literal=True)(_on_stack)
"""In a `kernel`, `on_stack(rows)` or `on_stack(rows, columns)` is an array to work in. Its size must be a constant."""


def traced_kernel(function: Callable[..., Any], *constants: Hashable) -> Callable[..., Any]:
    """Compile a traced function as an entry point, with its first arguments fixed at these constants."""
    names = ", ".join(list(inspect.signature(function).parameters)[len(constants) :])
    # numba takes `*args` several times more slowly than arguments with names.
    scope = {"__name__": function.__module__, "_body": traced(partial(function, *constants))}
    exec(f"def {function.__name__}({names}): return _body({names})", scope)
    return kernel(cast(Callable[..., Any], scope[function.__name__]), constants)


def kernel_for(function: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """A `traced_kernel` for each value of the first argument: `f(form, a, b)` is called as `f(form)(a, b)`."""
    return cache(partial(traced_kernel, function))
