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

from pygpquick.native import llvm
from pygpquick.native.llvm import INT32, bit_width, value_type


def _binary(on_floats: str, on_signed: str, on_unsigned: str = "", flip: bool = False) -> Any:
    """An operator, from the names of its instructions. `flip` swaps the operands."""
    names = {"f": on_floats, "i": on_signed}

    def method(self: "Lanes", other: Any) -> "Lanes":
        left, right = self._pair(other)
        if flip:
            left, right = right, left
        instruction = getattr(self._builder, names.get(self.dtype.kind, on_unsigned or on_signed))
        return self._new(instruction(left.value, right.value))

    return method


def _comparison(symbol: str) -> Any:
    """As in NumPy, only `!=` is true of a NaN."""
    names = {"f": "fcmp_unordered" if symbol == "!=" else "fcmp_ordered", "i": "icmp_signed"}

    def method(self: "Lanes", other: Any) -> "Lanes":
        left, right = self._pair(other)
        instruction = getattr(self._builder, names.get(self.dtype.kind, "icmp_unsigned"))
        return self._new(instruction(symbol, left.value, right.value), np.bool_)

    return method


class Lanes:
    """`count` values of one type. A lone value, or a Python number, broadcasts as in NumPy."""

    def __init__(self, builder: Any, value: Any, dtype: Any) -> None:
        self._builder = builder
        self.value = value
        self.dtype = np.dtype(dtype)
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
        return self._new(self._builder.fneg(self.value)) if self.dtype.kind == "f" else 0 - self

    def __invert__(self) -> "Lanes":
        return self._new(self._builder.not_(self.value))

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
        chosen = self._builder.select(mask.value, yes.value, no.value)
        if mask.count == 1:  # Otherwise LLVM may turn it into a branch.
            chosen.set_metadata("unpredictable", self._builder.module.add_metadata([]))
        return typed._new(chosen)

    def _new(self, value: Any, dtype: Any = None) -> "Lanes":
        return Lanes(self._builder, value, dtype or self.dtype)

    def like(self, other: Any) -> "Lanes":
        """A number, a list of numbers or other lanes, as lanes of this type."""
        if isinstance(other, Lanes):
            return other.astype(self.dtype)
        numbers = np.array(other, self.dtype)
        return self._new(ir.Constant(value_type(self.dtype, numbers.size), numbers.tolist()))

    def _pair(self, other: Any) -> tuple["Lanes", "Lanes"]:
        other = self.like(other)
        count = max(self.count, other.count)
        return self.spread(count), other.spread(count)

    def spread(self, count: int) -> "Lanes":
        """A lone value in each of `count` lanes."""
        if self.count == count:
            return self
        empty = ir.Constant(value_type(self.dtype, count), None)
        first = self._builder.insert_element(empty, self.value, INT32(0))
        zeros = ir.Constant(ir.VectorType(INT32, count), None)
        return self._new(self._builder.shuffle_vector(first, empty, zeros))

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
        return self._new(getattr(self._builder, name)(self.value, value_type(new, self.count)), new)

    def view(self, dtype: Any) -> "Lanes":
        """The same bits as another type. A Boolean lane is one bit."""
        to = value_type(dtype, self.count * bit_width(self.dtype) // bit_width(dtype))
        value = self._builder.bitcast(self.value, to)
        if self.dtype.kind == "b" and to == llvm.WORD:
            value = llvm.opaque(self._builder, value)  # Without AVX-512, masks are slow to pass on.
        return self._new(value, dtype)

    def intrinsic(self, name: str, *others: "Lanes") -> "Lanes":
        """Apply LLVM's intrinsic of that name to each lane."""
        vector = f"v{self.count}" if self.count > 1 else ""
        element = f"{'f' if self.dtype.kind == 'f' else 'i'}{8 * self.dtype.itemsize}"
        return self.call(f"llvm.{name}.{vector}{element}", self, *others)

    def reduce(self, name: str) -> "Lanes":
        """One integer from all the lanes, by an operation of LLVM's such as `smin`."""
        symbol = f"llvm.vector.reduce.{name}.v{self.count}i{8 * self.dtype.itemsize}"
        return self.lane(0).call(symbol, self)

    def highest_bit(self) -> "Lanes":
        """Its position in a lone word, which must not be 0."""
        never_zero = self._new(ir.IntType(1)(1), np.bool_)
        return self.call("llvm.ctlz.i64", self, never_zero) ^ 63

    def high_product(self, other: "Lanes") -> "Lanes":
        """The upper half of the 128-bit product of two lone words, read as unsigned."""
        builder = self._builder
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(self.value, wide), builder.zext(other.value, wide))
        return self._new(builder.trunc(builder.lshr(product, wide(64)), llvm.WORD))

    def lane(self, index: int) -> "Lanes":
        return self._new(self._builder.extract_element(self.value, INT32(index)))

    def shuffle(self, origins: Sequence[int]) -> "Lanes":
        """For each lane, the value in the lane that `origins` names, or 0 if there is none."""
        count = self.count
        chosen = [origin if 0 <= origin < count else count for origin in origins]
        mask = ir.Constant(ir.VectorType(INT32, count), chosen)
        zeros = self.like([0] * count)
        return self._new(self._builder.shuffle_vector(self.value, zeros.value, mask))

    def slide(self, gap: int) -> "Lanes":
        """The values moved `gap` lanes up, or down if it is negative. Zeros fill the rest."""
        return self.shuffle([lane - gap for lane in range(self.count)])

    def address_of(self, table: np.ndarray) -> "Lanes":
        """The address of a copy of the table, kept with the code."""
        return self._new(llvm.table_address(self._builder, table), np.int64)

    def look_up(self, table: np.ndarray) -> "Lanes":
        """`table[self]`."""
        start = self.address_of(table)
        if self.count == 1:
            return (start + self * table.itemsize).load(table.dtype)
        result = ir.Constant(value_type(table.dtype, self.count), None)
        for index in range(self.count):
            entry = (start + self.lane(index) * table.itemsize).load(table.dtype)
            result = self._builder.insert_element(result, entry.value, INT32(index))
        return self._new(result, table.dtype)

    def call(self, symbol: str | None, *args: "Lanes") -> "Lanes":
        """Call a C function by name, or with None the one at this address. It returns this type."""
        values = [arg.value for arg in args]
        if symbol is not None:
            return self._new(llvm.call_symbol(self._builder, symbol, self.value.type, values))
        prototype = ir.FunctionType(self.value.type, [value.type for value in values])
        return self._new(llvm.call_address(self._builder, self.value, prototype, values))

    def _pointer(self, target: Any) -> Any:
        return self._builder.inttoptr(self.value, llvm.pointer_type(target))

    def load(self, dtype: Any, count: int = 1) -> "Lanes":
        """The values at this address."""
        kind = value_type(dtype, count)
        return self._new(self._builder.load(self._pointer(kind), align=1, typ=kind), dtype)

    def store(self, lanes: "Lanes") -> None:
        self._builder.store(lanes.value, self._pointer(lanes.value.type), align=1)

    def stack_space(self, words: int) -> "Lanes":
        """The address of some words that last until the function returns."""
        with self._builder.goto_entry_block():
            self._builder.position_at_start(self._builder.block)
            space = self._builder.alloca(llvm.WORD, words)
        return self._new(self._builder.ptrtoint(space, llvm.WORD), np.int64)

    def atomic_load(self) -> "Lanes":
        """The word at this address."""
        pointer = self._pointer(llvm.WORD)
        return self._new(self._builder.load_atomic(pointer, "seq_cst", 8, typ=llvm.WORD))

    def atomic_add(self, amount: "Lanes") -> "Lanes":
        """Add to the word at this address, and return what it held."""
        pointer = self._pointer(llvm.WORD)
        return self._new(self._builder.atomic_rmw("add", pointer, amount.value, "seq_cst"))

    def copy_from(self, source: "Lanes", size: "Lanes") -> None:
        """Copy `size` bytes to this address. The two places may overlap."""
        volatile = ir.IntType(1)(0)
        args = [self._pointer(llvm.BYTE), source._pointer(llvm.BYTE), size.value, volatile]
        llvm.call_void_intrinsic(self._builder, "llvm.memmove", args, overloads=3)

    def copy_masked(self, source: "Lanes", mask: "Lanes") -> None:
        """Copy to this address the bytes for which `mask` is true. No others are touched."""
        builder, kind = self._builder, value_type(np.uint8, mask.count)
        args = [source._pointer(kind), INT32(1), mask.value, ir.Constant(kind, None)]
        values = llvm.call_symbol(builder, f"llvm.masked.load.v{mask.count}i8.p0", kind, args)
        args = [values, self._pointer(kind), INT32(1), mask.value]
        llvm.call_symbol(builder, f"llvm.masked.store.v{mask.count}i8.p0", ir.VoidType(), args)

    def prefetch(self, to_write: bool = False) -> None:
        """Ask for the cache line at this address."""
        locality, data_cache = INT32(2), INT32(1)
        args = [self._pointer(llvm.BYTE), INT32(int(to_write)), locality, data_cache]
        llvm.call_void_intrinsic(self._builder, "llvm.prefetch", args, overloads=1)

    def patch(self, usual: Sequence["Lanes"], rare: Callable[[], Any]) -> list["Lanes"]:
        """`np.where(self, rare(), usual)` for each pair, skipping `rare` if no lane is true."""
        builder = self._builder
        before = builder.block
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

    def branch(self, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
        """Run one of two pieces of code, according to this lone Boolean."""
        with self._builder.if_else(self.value) as sides:
            for side, write in zip(sides, (then, otherwise), strict=True):
                with side:
                    write()

    def only_if(self) -> contextlib.AbstractContextManager[Any]:
        """A block that runs if this lone Boolean is true."""
        return self._builder.if_then(self.value)

    @contextlib.contextmanager
    def steps(
        self,
        step: "Lanes | int",
        carried: list["Lanes"],
        as_long_as: Callable[[], Any] = lambda: None,
    ) -> Iterator["Lanes"]:
        """Loop over 0, step, ... below this positive number. The body may update `carried`."""
        builder = self._builder
        before = builder.block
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
        goes_on, also = ends[0] < self, as_long_as()
        builder.cbranch((goes_on if also is None else goes_on & also).value, body, after)
        builder.position_at_end(after)
