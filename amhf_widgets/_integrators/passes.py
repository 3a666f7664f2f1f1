"""The LLVM functions that go once through a whole population: `stage`, `measure`, `commit` and `add`.

Each begins with the arguments `(work, stride, blocks, spare, kind)`. The rows of `work` lie `stride` bytes apart,
the last `spare` lanes of a row are padding, and `kind` picks a sum from a table in `schemes`. `layout` describes
the arrays. Scalars are passed in double precision, whatever that of the rows.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from .._compiler.arithmetic import DOUBLE, INTEGER, Arithmetic
from .._compiler.codegen import begin
from .._expressions.symbolic import System
from .._support.checks import Array
from . import schemes
from .layout import Layout

_BYTES = ir.IntType(8).as_pointer()
_TOTAL_LANES = 8


def stage(system: System, stimulated: int, layout: Layout) -> str:
    """`run(…, target, again, values, table, weight, offset, coupling, mean)`: one stage of a Runge–Kutta step.

    With x the stage's input, displaced by gain·offset·u, its slope is weight·(f(x) + coupling·(mean − x·u)u). An
    oscillator's gain is the last of `values`. With `again`, that is added to the row `target`, and otherwise replaces
    it. Returns the total of that row's stimulated variable.
    """
    rows = _Rows(len(system.variables), layout, [INTEGER, INTEGER, _BYTES, INTEGER.as_pointer(), *[DOUBLE] * 4])
    builder, (target, again, values, table, weight, offset, coupling, mean) = rows.builder, rows.arguments
    rate = builder.fmul(weight, coupling)
    weight, offset, leak, pull = map(rows.spread, (weight, offset, builder.fneg(rate), builder.fmul(rate, mean)))
    slopes, constants = system.hoisted
    entries = [builder.load(builder.gep(table, [INTEGER(j)])) for j in range(2 * len(constants) + 2)]
    firsts = [builder.gep(values, [first]) for first in entries[::2]]
    added = builder.select(builder.icmp_signed("!=", again, INTEGER(0)), INTEGER(-1), rows.kind)

    def block(index: Any) -> Any:
        arithmetic = Arithmetic(builder, layout.lanes, single=layout.single)
        state = rows.chosen(index, schemes.INPUTS)
        add, multiply = arithmetic.add, arithmetic.multiply
        start = builder.mul(index, INTEGER(layout.vector_bytes))
        places = zip(firsts, entries[1::2], strict=True)
        *own, gain = (rows.load(builder.gep(first, [builder.and_(start, mask)])) for first, mask in places)
        arithmetic.known.update(zip(constants.values(), own, strict=True))
        state[stimulated] = add(state[stimulated], multiply(gain, offset))
        arithmetic.known.update(zip(system.variables, state, strict=True))
        # The loop is bound by its multiplications, so the scalar factors are gathered first.
        factor = multiply(weight, arithmetic.known[constants[system.parameters[-1]]])
        rates = [multiply(factor, arithmetic.value(slope)) for slope in slopes]
        rates[stimulated] = add(rates[stimulated], add(multiply(leak, state[stimulated]), pull))

        def plus(terms: list[tuple[Any, float]]) -> Callable[[], list[Any]]:
            return lambda: rows.summed(index, terms, rates)

        cases = {kind: plus(_terms(weights)) for kind, weights in enumerate(schemes.ADDED) if weights.any()}
        results = rows.switch(added, cases | {-1: plus([(target, 1.0)])}, lambda: rates)
        rows.store(target, index, results)
        return results[stimulated]

    return rows.returning_total(block, target, stimulated)


def measure(system: System, stimulated: int, layout: Layout) -> str:
    """`run(…, weights)`: the largest magnitude in a sum, with a weight for each variable. NaN if there is one."""
    size = len(system.variables)
    rows = _Rows(size, layout, [DOUBLE.as_pointer()])
    builder, bits = rows.builder, rows.arithmetic.integers
    weights = [rows.spread(builder.load(builder.gep(rows.arguments[0], [INTEGER(j)]))) for j in range(size)]
    unsigned = ir.Constant(bits, [2 ** (bits.element.width - 1) - 1] * layout.lanes)

    def larger(a: Any, b: Any) -> Any:
        return builder.select(builder.icmp_signed(">", a, b), a, b)

    def block(index: Any, largest: Any) -> Any:  # magnitudes are compared as integers, which keeps NaN
        for value, weight in zip(rows.chosen(index, schemes.MEASURES), weights, strict=True):
            largest = larger(largest, builder.and_(builder.bitcast(builder.fmul(value, weight), bits), unsigned))
        return largest

    largest = builder.extract_element(rows.halved(rows.fold(ir.Constant(bits, None), block), larger, 1), INTEGER(0))
    builder.ret(builder.fpext(builder.bitcast(largest, rows.vector.element), DOUBLE))
    return str(builder.module)


def commit(system: System, stimulated: int, layout: Layout) -> str:
    """`run(…)`: add an increment to the state, by Kahan's summation. Returns the stimulated variable's total."""
    rows = _Rows(len(system.variables), layout, [])
    builder = rows.builder

    def block(index: Any) -> Any:
        owed = rows.summed(index, [(INTEGER(schemes.CARRY), 1.0)], rows.chosen(index, schemes.INCREMENTS))
        before = rows.summed(index, [(INTEGER(schemes.STATE), 1.0)])
        after = list(map(builder.fadd, before, owed))
        rows.store(INTEGER(schemes.STATE), index, after)
        rows.store(INTEGER(schemes.CARRY), index, list(map(builder.fsub, owed, map(builder.fsub, after, before))))
        return after[stimulated]

    return rows.returning_total(block, INTEGER(schemes.STATE), stimulated)


def add(system: System, stimulated: int, layout: Layout) -> str:
    """`run(…, increments)`: add one number in single precision to each stimulated variable. Returns their total."""
    singles = ir.VectorType(ir.FloatType(), layout.lanes)
    rows = _Rows(len(system.variables), layout, [singles.as_pointer()])
    builder = rows.builder

    def block(index: Any) -> Any:
        increment = builder.fpext(builder.load(builder.gep(rows.arguments[0], [index]), align=4), rows.vector)
        address = rows.address(INTEGER(schemes.STATE), index, stimulated)
        builder.store(after := builder.fadd(rows.load(address), increment), address, align=4)
        return after

    return rows.returning_total(block, INTEGER(schemes.STATE), stimulated)


def _terms(weights: Array) -> list[tuple[Any, float]]:
    return [(INTEGER(int(row)), float(weights[row])) for row in np.flatnonzero(weights)]


class _Rows:
    """Builds one function over the work array. A block of a row is a list of vectors, one a variable."""

    def __init__(self, size: int, layout: Layout, further: Sequence[Any]) -> None:
        self.builder, arguments = begin([_BYTES, *[INTEGER] * 4, *further])
        self._work, self._stride, self._blocks, self._spare, self.kind, *self.arguments = arguments
        self.arithmetic, self._size = Arithmetic(self.builder, layout.lanes, single=layout.single), size
        self.vector = self.arithmetic.type

    def spread(self, number: Any) -> Any:
        """A double in every lane."""
        number = self.builder.fptrunc(number, self.vector.element)
        first = self.builder.insert_element(ir.Constant(self.vector, ir.Undefined), number, INTEGER(0))
        return self._picked(first, [0] * self.vector.count)

    def load(self, address: Any) -> Any:
        return self.builder.load(self.builder.bitcast(address, self.vector.as_pointer()), align=4)

    def store(self, row: Any, index: Any, vectors: list[Any]) -> None:
        for variable, vector in enumerate(vectors):
            self.builder.store(vector, self.address(row, index, variable), align=4)

    def summed(self, index: Any, terms: list[tuple[Any, float]], start: list[Any] | None = None) -> list[Any]:
        """`start` plus the (row, weight) `terms`."""
        arithmetic, total = self.arithmetic, start or []
        for row, weight in terms:
            vectors = [self.load(self.address(row, index, variable)) for variable in range(self._size)]
            if weight != 1:
                vectors = [arithmetic.multiply(arithmetic.constant(weight), vector) for vector in vectors]
            total = list(map(arithmetic.add, total, vectors)) if total else vectors
        return total

    def chosen(self, index: Any, table: Array) -> list[Any]:
        """The sum of the function's `kind`."""

        def case(weights: Array) -> Callable[[], list[Any]]:
            return lambda: self.summed(index, _terms(weights))

        return self.switch(self.kind, dict(enumerate(map(case, table[1:]), 1)), case(table[0]))

    def switch(self, key: Any, cases: dict[int, Callable[[], list[Any]]], other: Callable[[], list[Any]]) -> list[Any]:
        """The vectors of the case with this key. A branch here, unlike a loop for each case, leaves one copy of f."""
        builder = self.builder
        end, *starts = (builder.append_basic_block() for _ in range(len(cases) + 2))
        instruction = builder.switch(key, starts[-1])
        for value, start in zip(cases, starts, strict=False):
            instruction.add_case(INTEGER(value), start)
        builder.position_at_end(end)
        results = [builder.phi(self.vector) for _ in range(self._size)]
        for emit, start in zip([*cases.values(), other], starts, strict=True):
            builder.position_at_end(start)
            for result, vector in zip(results, emit(), strict=True):
                result.add_incoming(vector, start)
            builder.branch(end)
        builder.position_at_end(end)
        return results

    def fold(self, initial: Any, body: Callable[[Any, Any], Any]) -> Any:
        """`for index in range(blocks): value = body(index, value)`, with the value kept in registers."""
        builder = self.builder
        entry, loop, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index, value = builder.phi(INTEGER), builder.phi(initial.type)
        result, following = body(index, value), builder.add(index, INTEGER(1))
        for node, first, later in ((index, INTEGER(0), following), (value, initial, result)):
            node.add_incoming(first, entry)
            node.add_incoming(later, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, self._blocks), loop, end)
        builder.position_at_end(end)
        return result

    def halved(self, vector: Any, join: Callable[[Any, Any], Any], lanes: int) -> Any:
        """Join a vector's halves until it has only `lanes`."""
        while (count := vector.type.count) > lanes:
            vector = join(self._picked(vector, range(count // 2)), self._picked(vector, range(count // 2, count)))
        return vector

    def returning_total(self, block: Callable[[Any], Any], row: Any, variable: int) -> str:
        """Finish the function with a loop over `block`, which returns the vector it wrote to this row and variable."""
        builder, doubles = self.builder, ir.VectorType(DOUBLE, _TOTAL_LANES)

        def body(index: Any, total: Any) -> Any:  # in double precision, since a population may be huge
            return builder.fadd(total, builder.fpext(self.halved(block(index), builder.fadd, _TOTAL_LANES), doubles))

        total = self.halved(self.fold(ir.Constant(doubles, None), body), builder.fadd, 1)
        last = self.load(self.address(row, builder.sub(self._blocks, INTEGER(1)), variable))
        padding = builder.fpext(builder.extract_element(last, INTEGER(self.vector.count - 1)), DOUBLE)
        excess = builder.fmul(builder.sitofp(self._spare, DOUBLE), padding)
        builder.ret(builder.fsub(builder.extract_element(total, INTEGER(0)), excess))
        return str(builder.module)

    def address(self, row: Any, index: Any, variable: int) -> Any:
        builder = self.builder
        first = builder.bitcast(builder.gep(self._work, [builder.mul(row, self._stride)]), self.vector.as_pointer())
        return builder.gep(first, [builder.add(builder.mul(index, INTEGER(self._size)), INTEGER(variable))])

    def _picked(self, vector: Any, lanes: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
        )
