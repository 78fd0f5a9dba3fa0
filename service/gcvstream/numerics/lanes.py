"""Arrays in traced code, and the lanes of them that one vector instruction takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.registry import cpu_target

from gcvstream.numerics.arrays import WIDEST
from gcvstream.numerics.symbols import BUILDER, DOUBLE, Index, Real, Truth, Whole, shaped

_ONE_DIVISION = f"""
define void @probe(ptr %a, ptr %b) {{
  %x = load <{WIDEST} x double>, ptr %a
  %y = load <{WIDEST} x double>, ptr %b
  %z = fdiv <{WIDEST} x double> %x, %y
  store <{WIDEST} x double> %z, ptr %a
  ret void
}}
"""


@cache
def vector_width() -> int:
    """The numbers in a vector of the processor that numba compiles for: 8 with AVX-512, 4 with AVX, 2 with NEON."""
    return width_on(*cpu_target.target_context.codegen().magic_tuple())


def width_on(triple: str, processor: str, features: str) -> int:
    """Found by counting the instructions that one wide division takes, so that no list of processors can go stale."""
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu=processor, features=features)
    divisions: int = machine.emit_assembly(llvm.parse_assembly(_ONE_DIVISION)).count("div")
    return WIDEST // divisions if 0 < divisions <= WIDEST else 1


@dataclass(frozen=True)
class Lanes:
    """`width` neighbours along an array's last axis, from `start`."""

    start: Index
    width: int


@dataclass(frozen=True)
class Cells:
    """An array of float64, int64 or bool. No index is checked, and none counts from the end.

    An index takes the first axis, but `Lanes` take the last: `cells[row, lanes]` is a vector, and `cells[lanes]` a view
    whose entries are vectors. With fewer indices than axes the result is a view.
    """

    pointer: Any
    element: Any
    shape: tuple[Index, ...]
    strides: tuple[Index, ...]
    width: int = 1

    @staticmethod
    def contiguous(pointer: Any, element: Any, shape: Sequence[Index]) -> Cells:
        strides: list[Index] = [1]
        for length in reversed(shape[1:]):
            strides.insert(0, strides[0] * length)
        return Cells(pointer, element, tuple(shape), tuple(strides))

    @staticmethod
    def constant(values: Sequence[float]) -> Cells:
        """A table that is part of the compiled code."""
        module = BUILDER.get().module
        table = ir.GlobalVariable(module, ir.ArrayType(DOUBLE, len(values)), module.get_unique_name("table"))
        table.initializer = ir.Constant(table.value_type, [float(value) for value in values])
        table.linkage, table.global_constant = "internal", True
        return Cells.contiguous(table.bitcast(DOUBLE.as_pointer()), DOUBLE, [len(values)])

    def reshape(self, *shape: Index) -> Cells:
        """Of a contiguous array. Lengths that are ints put every row at a constant offset, which saves registers."""
        return Cells.contiguous(self.pointer, self.element, shape)

    def after(self, count: Index) -> Cells:
        """`array[count:]`"""
        shape = (self.shape[0] - count, *self.shape[1:])
        return Cells(self._moved(count * self.strides[0]), self.element, shape, self.strides, self.width)

    def _moved(self, offset: Index) -> Any:
        return BUILDER.get().gep(self.pointer, [Whole.code_of(offset)], inbounds=True)

    def _view(self, indices: Any) -> Cells:
        shape, strides, width, offset = list(self.shape), list(self.strides), self.width, 0
        for index in indices if isinstance(indices, tuple) else (indices,):
            axis = -1 if isinstance(index, Lanes) else 0
            stride, _ = strides.pop(axis), shape.pop(axis)
            if isinstance(index, Lanes):
                if not isinstance(stride, int) or stride != 1:
                    raise TypeError("lanes must lie side by side, in a contiguous array")
                index, width = index.start, index.width
            offset = offset + index * stride
        return Cells(self._moved(offset), self.element, tuple(shape), tuple(strides), width)

    def _address(self) -> Any:
        return BUILDER.get().bitcast(self.pointer, shaped(self.element, self.width).as_pointer())

    def __getitem__(self, indices: Any) -> Any:
        view = self._view(indices)
        if view.shape:
            return view
        builder = BUILDER.get()
        code = builder.load(view._address(), align=1)
        if self.element == DOUBLE:
            return Real(code)
        return Whole(code) if self.element.width > 8 else Truth(builder.icmp_unsigned("!=", code, code.type(None)))

    def __setitem__(self, indices: Any, value: Any) -> None:
        view, builder = self._view(indices), BUILDER.get()
        if view.shape:
            raise TypeError("only one number, or one vector, can be stored at a time")
        if self.element == DOUBLE or self.element.width > 8:
            code = (Real if self.element == DOUBLE else Whole).code_of(value, view.width)
        else:
            code = builder.zext(Truth.code_of(value, view.width), shaped(self.element, view.width))
        builder.store(code, view._address(), align=1)
