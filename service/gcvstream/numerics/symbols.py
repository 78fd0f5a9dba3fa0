"""The numbers that a traced function computes with. Each operation on one writes an instruction.

A `Real` is one float64 or a vector of them, and a scalar that meets a vector is repeated across it. Python's own
numbers are constants, and those that are 0 or 1 cost nothing, so sparse matrices need no special case.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn, TypeAlias

from llvmlite import ir

Number: TypeAlias = Any
"""A float, a `Real`, or a `Dual` of those."""
Index: TypeAlias = Any
"""An int or a `Whole`."""

DOUBLE, INTEGER, BIT, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)
BUILDER: ContextVar[Any] = ContextVar("builder")

_FLAGS = ("contract", "nsz")
_CONSTANT = (int, float)


def shaped(element: Any, width: int) -> Any:
    """The type of one such element, or of a vector of them."""
    return element if width == 1 else ir.VectorType(element, width)


class Symbol:
    """The result of an instruction."""

    element: Any
    # So that a NumPy scalar on the left leaves the operation to this class.
    __array_ufunc__ = None

    def __init__(self, code: Any) -> None:
        self.code = code

    @property
    def width(self) -> int:
        return int(getattr(self.code.type, "count", 1))

    @classmethod
    def code_of(cls, value: Any, width: int = 1) -> Any:
        """A constant or a symbol, as this kind of number in a vector of this width."""
        if not isinstance(value, Symbol):
            constant = cls.element(float(value) if cls is Real else int(value))
            return constant if width == 1 else ir.Constant(shaped(cls.element, width), [constant] * width)
        builder, code = BUILDER.get(), value.code
        if not isinstance(value, cls):
            kind = shaped(cls.element, value.width)
            if isinstance(value, Truth):
                code = builder.uitofp(code, kind) if cls is Real else builder.zext(code, kind)
            else:
                code = builder.sitofp(code, kind) if cls is Real else builder.fptosi(code, kind)
        if value.width == width:
            return code
        empty = ir.Constant(shaped(cls.element, width), ir.Undefined)
        first = builder.insert_element(empty, code, LANE(0))
        return builder.shuffle_vector(first, empty, ir.Constant(shaped(LANE, width), None))

    def __bool__(self) -> NoReturn:
        raise TypeError("a traced value is not known until the kernel runs; use `when` or `where`, not `if`")


def width_of(*values: Any) -> int:
    return max((value.width for value in values if isinstance(value, Symbol)), default=1)


def _kind_of(*values: Any) -> type[Symbol]:
    return Real if any(isinstance(value, Real | float) for value in values) else Whole


def _is(value: Any, constant: float) -> bool:
    return isinstance(value, _CONSTANT) and value == constant


def _apply(kind: type[Symbol], for_reals: str, for_wholes: str, a: Any, b: Any) -> Any:
    builder, width = BUILDER.get(), width_of(a, b)
    operands = kind.code_of(a, width), kind.code_of(b, width)
    if kind is Real:
        return Real(getattr(builder, for_reals)(*operands, flags=_FLAGS))
    return kind(getattr(builder, for_wholes)(*operands))


def _add(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else _apply(_kind_of(a, b), "fadd", "add", a, b)


def _subtract(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else _apply(_kind_of(a, b), "fsub", "sub", a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 1):
        return a
    return b if _is(b, 0) or _is(a, 1) else _apply(_kind_of(a, b), "fmul", "mul", a, b)


def _divide(a: Any, b: Any) -> Any:
    return 0.0 if _is(a, 0) else _apply(Real, "fdiv", "", a, b)


def _on_wholes(instruction: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: _apply(Whole, "", instruction, a, b)


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    """As in Python, only != holds of NaN."""

    def compare(a: Any, b: Any) -> Truth:
        builder, kind, width = BUILDER.get(), _kind_of(a, b), width_of(a, b)
        of_reals = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        instruction = of_reals if kind is Real else builder.icmp_signed
        return Truth(instruction(sign, kind.code_of(a, width), kind.code_of(b, width)))

    return compare


def _operator(operation: Callable[[Any, Any], Any], *, reflected: bool = False) -> Any:
    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, (Symbol, *_CONSTANT)):
            return NotImplemented
        return operation(other, self) if reflected else operation(self, other)

    return method


class _Arithmetic(Symbol):
    __add__, __radd__ = _operator(_add), _operator(_add, reflected=True)
    __sub__, __rsub__ = _operator(_subtract), _operator(_subtract, reflected=True)
    __mul__, __rmul__ = _operator(_multiply), _operator(_multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(_divide), _operator(_divide, reflected=True)
    __lt__, __le__, __gt__, __ge__ = (_operator(_comparison(sign)) for sign in ("<", "<=", ">", ">="))
    __eq__, __ne__ = _operator(_comparison("==")), _operator(_comparison("!="))

    def __neg__(self) -> Any:
        return _subtract(0, self)

    def __pow__(self, exponent: int) -> Any:
        return 1.0 if exponent == 0 else self ** (exponent - 1) * self


class Real(_Arithmetic):
    element = DOUBLE

    def __abs__(self) -> Real:
        return intrinsic("fabs", self)


class Whole(_Arithmetic):
    """A 64-bit integer. `//` and `%` are for those that are not negative."""

    element = INTEGER
    __floordiv__, __mod__ = _operator(_on_wholes("udiv")), _operator(_on_wholes("urem"))
    __lshift__, __rshift__ = _operator(_on_wholes("shl")), _operator(_on_wholes("ashr"))


class Truth(Symbol):
    """The result of a comparison. Combine them with `&`, `|` and `~`."""

    element = BIT

    def __and__(self, other: Any) -> Any:
        return _apply(Truth, "", "and_", self, other)

    def __or__(self, other: Any) -> Any:
        return _apply(Truth, "", "or_", self, other)

    def __invert__(self) -> Any:
        return _apply(Truth, "", "xor", self, True)

    __rand__, __ror__ = __and__, __or__


def where(condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, lane by lane. Both are computed."""
    if not isinstance(condition, Symbol):
        return yes if condition else no
    kind, width = _kind_of(yes, no), width_of(condition, yes, no)
    operands = Truth.code_of(condition, width), kind.code_of(yes, width), kind.code_of(no, width)
    return kind(BUILDER.get().select(*operands))


def call(name: str, *arguments: Any) -> Real:
    """A function of reals, by the name that LLVM or the C library gives it."""
    builder, width = BUILDER.get(), width_of(*arguments)
    kind = shaped(DOUBLE, width)
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(kind, [kind] * len(arguments)), name
    )
    return Real(builder.call(function, [Real.code_of(argument, width) for argument in arguments]))


def intrinsic(name: str, *arguments: Any) -> Real:
    """One of LLVM's own functions, which exist at every width."""
    width = width_of(*arguments)
    return call(f"llvm.{name}.{'' if width == 1 else f'v{width}'}f64", *arguments)
