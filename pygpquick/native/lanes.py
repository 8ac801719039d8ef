"""SIMD code written as NumPy code.

`Lanes` stands for a short array held in vector registers. Running a function on it does no
arithmetic: it writes the LLVM instructions that will. So one definition, such as
`np.where(b == 0, 1, a / b)`, serves NumPy arrays and machine code alike, with the same roundings.
LLVM splits the vectors on processors with narrower registers.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

_INDEX = ir.IntType(32)


def _llvm_type(dtype: Any, count: int = 1) -> Any:
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        element = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    else:
        element = ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return element if count == 1 else ir.VectorType(element, count)


def _binary(on_floats: str, on_signed: str, on_unsigned: str = "", flip: bool = False) -> Any:
    def method(self: "Lanes", other: Any) -> "Lanes":
        left, right = self._pair(other)[:: -1 if flip else 1]
        name = {"f": on_floats, "i": on_signed}.get(self.dtype.kind, on_unsigned or on_signed)
        return self._new(getattr(self.builder, name)(left.value, right.value))

    return method


def _comparison(symbol: str) -> Any:
    def method(self: "Lanes", other: Any) -> "Lanes":
        left, right = self._pair(other)
        on_floats = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
        name = {"f": on_floats, "i": "icmp_signed"}.get(self.dtype.kind, "icmp_unsigned")
        return self._new(getattr(self.builder, name)(symbol, left.value, right.value), np.bool_)

    return method


class Lanes:
    """`count` values of one type. A lone value, or a Python number, broadcasts as in NumPy."""

    def __init__(self, builder: Any, value: Any, dtype: Any) -> None:
        self.builder, self.value, self.dtype = builder, value, np.dtype(dtype)
        self.count: int = getattr(value.type, "count", 1)

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", flip=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", flip=True)
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "ashr", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(symbol) for symbol in ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Lanes":
        return self._new(self.builder.fneg(self.value)) if self.dtype.kind == "f" else 0 - self

    def __invert__(self) -> "Lanes":
        return self._new(self.builder.not_(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        return self.intrinsic("sqrt") if ufunc is np.sqrt else NotImplemented

    def __array_function__(self, function: Any, kinds: Any, args: Any, keywords: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        mask, *choices = args
        typed = next(choice for choice in choices if isinstance(choice, Lanes))
        yes, no = (typed.like(choice).spread(mask.count) for choice in choices)
        return typed._new(self.builder.select(mask.value, yes.value, no.value))

    def _new(self, value: Any, dtype: Any = None) -> "Lanes":
        return Lanes(self.builder, value, dtype or self.dtype)

    def like(self, other: Any) -> "Lanes":
        """A number, a list of numbers or other lanes, as lanes of this type."""
        if isinstance(other, Lanes):
            return other.astype(self.dtype)
        numbers = np.array(other, self.dtype)
        return self._new(ir.Constant(_llvm_type(self.dtype, numbers.size), numbers.tolist()))

    def _pair(self, other: Any) -> tuple["Lanes", "Lanes"]:
        other = self.like(other)
        count = max(self.count, other.count)
        return self.spread(count), other.spread(count)

    def spread(self, count: int) -> "Lanes":
        """A lone value in each of `count` lanes."""
        if self.count == count:
            return self
        empty = ir.Constant(_llvm_type(self.dtype, count), None)
        first = self.builder.insert_element(empty, self.value, _INDEX(0))
        zeros = ir.Constant(ir.VectorType(_INDEX, count), None)
        return self._new(self.builder.shuffle_vector(first, empty, zeros))

    def astype(self, dtype: Any) -> "Lanes":
        old, new = self.dtype, np.dtype(dtype)
        wider = new.itemsize > old.itemsize or old.kind == "b"
        if new.kind == "f":
            names = {"f": "fpext" if wider else "fptrunc", "i": "sitofp"}
            name = names.get(old.kind, "uitofp")
        elif old.kind == "f":
            name = "fptosi"
        else:
            name = ("sext" if old.kind == "i" else "zext") if wider else "trunc"
        return self._new(getattr(self.builder, name)(self.value, _llvm_type(new, self.count)), new)

    def view(self, dtype: Any) -> "Lanes":
        """The same bits as another type. A Boolean lane is one bit."""
        bits = [1 if t.kind == "b" else 8 * t.itemsize for t in (self.dtype, np.dtype(dtype))]
        to = _llvm_type(dtype, self.count * bits[0] // bits[1])
        return self._new(self.builder.bitcast(self.value, to), dtype)

    def intrinsic(self, name: str) -> "Lanes":
        """Apply LLVM's one-argument intrinsic of that name to each lane."""
        vector = f"v{self.count}" if self.count > 1 else ""
        element = f"{'f' if self.dtype.kind == 'f' else 'i'}{8 * self.dtype.itemsize}"
        return self.call(f"llvm.{name}.{vector}{element}", self)

    def call(self, symbol: str | None, *args: "Lanes") -> "Lanes":
        """Call a C function by name, or with None the one at this address."""
        prototype = ir.FunctionType(self.value.type, [arg.value.type for arg in args])
        module = self.builder.module
        if symbol is None:
            callee = self.builder.inttoptr(self.value, prototype.as_pointer())
        else:
            callee = module.globals.get(symbol) or ir.Function(module, prototype, symbol)
        return self._new(self.builder.call(callee, [arg.value for arg in args]))

    def pointer(self, dtype: Any, count: int = 1) -> Any:
        return self.builder.inttoptr(self.value, _llvm_type(dtype, count).as_pointer())

    def load(self, dtype: Any, count: int = 1) -> "Lanes":
        """The values at this address."""
        return self._new(self.builder.load(self.pointer(dtype, count), align=1), dtype)

    def store(self, lanes: "Lanes") -> None:
        self.builder.store(lanes.value, self.pointer(lanes.dtype, lanes.count), align=1)

    def lane(self, index: int) -> "Lanes":
        return self._new(self.builder.extract_element(self.value, _INDEX(index)))

    def look_up(self, table: Any) -> "Lanes":
        """`table[self]`."""
        start = self.like(table.ctypes.data)  # The table must outlive the code.
        result = ir.Constant(_llvm_type(table.dtype, self.count), None)
        for index in range(self.count):
            entry = (start + self.lane(index) * table.itemsize).load(table.dtype)
            result = self.builder.insert_element(result, entry.value, _INDEX(index))
        return self._new(result, table.dtype)

    def patch(self, usual: Sequence["Lanes"], rare: Callable[[], Any]) -> list["Lanes"]:
        """`np.where(self, rare(), usual)` for each pair, skipping `rare` if no lane is true."""
        builder, before = self.builder, self.builder.block
        bits = builder.bitcast(self.value, ir.IntType(self.count))
        with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0)), likely=False):
            patched: Any = [np.where(self, *pair) for pair in zip(rare(), usual, strict=True)]  # type: ignore[call-overload]
            inside = builder.block
        merged = []
        for old, new in zip(usual, patched, strict=True):
            phi = builder.phi(old.value.type)
            phi.add_incoming(old.value, before)
            phi.add_incoming(new.value, inside)
            merged.append(old._new(phi))
        return merged

    @contextlib.contextmanager
    def steps(self, step: int, carried: list["Lanes"]) -> Iterator["Lanes"]:
        """Loop over 0, step, ... below this positive number. The body may update `carried`."""
        builder, before = self.builder, self.builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        starts = [self.like(0), *carried]
        phis = [start._new(builder.phi(start.value.type)) for start in starts]
        carried[:] = phis[1:]
        yield phis[0]
        ends = [phis[0] + step, *carried]
        for phi, start, end in zip(phis, starts, ends, strict=True):
            phi.value.add_incoming(start.value, before)
            phi.value.add_incoming(end.value, builder.block)
        builder.cbranch((ends[0] < self).value, body, after)
        builder.position_at_end(after)
