"""Kernels that are vector code by construction.

A traced function is plain Python. It is run once, when its kernel is compiled, on symbols that write an instruction
for each operation. Python's own loops, lists and `if`s are therefore gone from the result, and `loop`, `across` and
`when` write those that remain. No vectoriser is asked, so no processor's cost model can say no:

    def scale(x: Cells, factor: Real) -> None:
        for lanes in across(x.shape[0]):
            x[lanes] = factor * x[lanes]

A number that changes inside one of those three, and is read after it or in its next round, must be a `Variable`.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.ir import MDValue
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from gcvstream.numerics.lanes import Cells, Lanes, vector_width
from gcvstream.numerics.symbols import BUILDER, DOUBLE, Index, Real, Symbol, Truth, Whole, shaped, width_of

_RESULTS: dict[str, tuple[Any, type[Symbol] | None]] = {
    "None": (types.none, None),
    "Real": (types.float64, Real),
    "Whole": (types.int64, Whole),
    "Number": (types.float64, Real),
    "Index": (types.int64, Whole),
    "Truth": (types.boolean, Truth),
}


def loop(start: Index, stop: Index | None = None, step: Index = 1) -> Iterator[Index]:
    """Like `range`, when the kernel runs. A negative step must be an int. There is no `break`."""
    if stop is None:
        start, stop = 0, start
    builder, counter = BUILDER.get(), Variable(start)
    test, body, end = map(builder.append_basic_block, ("test", "body", "end"))
    builder.branch(test)
    builder.position_at_end(test)
    index = counter.value
    builder.cbranch((index > stop if isinstance(step, int) and step < 0 else index < stop).code, body, end)
    builder.position_at_end(body)
    yield index
    counter.value = index + step
    builder.branch(test).set_metadata("llvm.loop", _AsWritten(builder.module))
    builder.position_at_end(end)


class _AsWritten(MDValue):  # type: ignore[misc]
    """Tells LLVM neither to unroll a loop nor to vectorise it, so that every processor gets the same loop."""

    __hash__ = object.__hash__

    def __init__(self, module: Any) -> None:
        hint = module.add_metadata(["llvm.loop.disable_nonforced"])
        super().__init__(module, (), name=str(len(module.metadata)))
        self.operands = (self, hint)


def across(start: Index, stop: Index | None = None, *, vectors: int = 1) -> Iterator[Lanes]:
    """A loop that takes so many whole vectors at a time. They must fill the range, as those of `padded` do."""
    width = vectors * vector_width()
    for first in loop(start, stop, width):
        yield Lanes(first, width)


def across_any(start: Index, stop: Index) -> Iterator[Lanes]:
    """The same for a range of any length. The body is traced twice: what fills no vector goes singly."""
    rest = stop - (stop - start) % vector_width()
    yield from across(start, rest)
    for index in loop(rest, stop):
        yield Lanes(index, 1)


@contextmanager
def when(condition: Any) -> Iterator[None]:
    """Like `if`, when the kernel runs. The condition is a scalar; between lanes, choose with `where`."""
    with BUILDER.get().if_then(Truth.code_of(condition)):
        yield


class Variable:
    """A number that can be assigned, and lives in a register. It is as wide as its first value, or as `width`."""

    def __init__(self, value: Any, width: int = 1) -> None:
        self._kind = Real if isinstance(value, Real | float) else Truth if isinstance(value, Truth | bool) else Whole
        self._width = max(width, width_of(value))
        self._slot = cgutils.alloca_once(BUILDER.get(), shaped(self._kind.element, self._width))
        self.value = value

    @property
    def value(self) -> Any:
        return self._kind(BUILDER.get().load(self._slot))

    @value.setter
    def value(self, value: Any) -> None:
        BUILDER.get().store(self._kind.code_of(value, self._width), self._slot)


def scratch(*shape: int) -> Cells:
    """A small array of reals on the stack, with nothing in it yet."""
    return Cells.contiguous(cgutils.alloca_once(BUILDER.get(), DOUBLE, size=math.prod(shape)), DOUBLE, shape)


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let numba's code call this function, whose trace then stands in place of the call.

    It takes arrays, numbers and tuples of them, by position. Its annotation says what it returns: None, `Real`,
    `Whole` or `Truth`; or, where annotations are kept as text, `Number` or `Index`.
    """
    annotation = inspect.signature(function).return_annotation
    result_type, result_kind = _RESULTS[getattr(annotation, "__name__", str(annotation))]

    def handle(*arguments: Any) -> Any:
        return function(*arguments)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = handle

        def generic(self, arguments: Any, _: Any) -> Any:
            return result_type(*map(types.unliteral, arguments))

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        outer = BUILDER.set(builder)
        try:
            result = function(*(_symbol(context, *given) for given in zip(signature.args, arguments, strict=True)))
            return context.get_dummy_value() if result_kind is None else result_kind.code_of(result)
        finally:
            BUILDER.reset(outer)

    infer_global(handle, types.Function(Template))
    lower_builtin(handle, types.VarArg(types.Any))(write)
    return handle


def _symbol(context: Any, kind: Any, code: Any) -> Any:
    """One of numba's values, as a traced function sees it."""
    builder = BUILDER.get()
    if isinstance(kind, types.BaseTuple):
        return tuple(_symbol(context, *entry) for entry in zip(kind, cgutils.unpack_tuple(builder, code), strict=True))
    if isinstance(kind, types.Boolean):
        return Truth(code)
    if isinstance(kind, types.Integer):
        return Whole(context.cast(builder, code, kind, types.int64))
    if isinstance(kind, types.Float):
        return Real(context.cast(builder, code, kind, types.float64))
    if not isinstance(kind, types.Array) or kind.dtype not in (types.float64, types.int64, types.boolean):
        raise TypeError(f"a traced function cannot take {kind}")
    array, element = context.make_array(kind)(context, builder, code), context.get_data_type(kind.dtype)
    shape = tuple(map(Whole, cgutils.unpack_tuple(builder, array.shape)))
    if kind.layout == "C":
        return Cells.contiguous(array.data, element, shape)
    strides = (Whole(builder.sdiv(stride, array.itemsize)) for stride in cgutils.unpack_tuple(builder, array.strides))
    return Cells(array.data, element, shape, tuple(strides))
