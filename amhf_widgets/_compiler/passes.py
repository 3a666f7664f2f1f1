"""The LLVM functions that go once through a population: `stage`, `measure`, `commit`, `assign` and `add`.

Each is `run(rows, first, last, mean)`, over the blocks from `first` to before `last`, and reads its other arguments
from the record `rows`. There `kind` picks a sum from a table in `rows`, and `Layout` describes the arrays. Scalars are
passed in double precision, whatever that of the rows.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from .._expressions.symbolic import System
from .._support.checks import Array
from .codegen import DOUBLE, INTEGER, Arithmetic, begin
from .jit import layout_of
from .rows import ADDED, CARRY, COPIES, INCREMENTS, INPUTS, MEASURES, STATE, Layout, Rows

_STATE, _CARRY = INTEGER(STATE), INTEGER(CARRY)


Terms = list[tuple[Any, float]]
"""A sum, as pairs of a row and its weight."""
_BYTE = ir.IntType(8)
_TOTAL_LANES = 8
_MOST_UNROLLED = 12
"""With more variables than this a sum is a loop, since LLVM's time grows faster than a function's length."""


def _terms_of(weights: Array) -> Terms:
    """A row of one of the tables in `rows`."""
    return [(INTEGER(int(row)), float(weights[row])) for row in np.flatnonzero(weights)]


class _PassBuilder:
    """Loops, sums and branches as LLVM instructions, for one function and a model with `size` variables."""

    def __init__(self, size: int, layout: Layout) -> None:
        self.builder, arguments = begin([_BYTE.as_pointer(), INTEGER, INTEGER, DOUBLE])
        self._rows, self._first, self._last, self.mean = arguments
        self.arithmetic, self._size = Arithmetic(self.builder, layout.lanes, single=layout.single), size
        self.vector = self.arithmetic.type
        self.kind, self._stride, self._work = self.argument("kind"), self.argument("stride"), self.array("work", _BYTE)
        self._scratch = self.builder.alloca(self.vector, size) if size > _MOST_UNROLLED else None

    def argument(self, name: str) -> Any:
        """A number in the record `Rows`."""
        fields: Any = layout_of(Rows).fields
        kind, offset = fields[name][:2]
        pointer = (DOUBLE if kind.kind == "f" else INTEGER).as_pointer()
        return self.builder.load(self.builder.bitcast(self.builder.gep(self._rows, [INTEGER(offset)]), pointer))

    def array(self, name: str, element: Any) -> Any:
        """An address in that record."""
        return self.builder.inttoptr(self.argument(name), element.as_pointer())

    def spread(self, number: Any) -> Any:
        """A double in every lane."""
        number = self.builder.fptrunc(number, self.vector.element)
        first = self.builder.insert_element(ir.Constant(self.vector, ir.Undefined), number, INTEGER(0))
        return self._picked(first, [0] * self.vector.count)

    def address(self, row: Any, index: Any, variable: Any) -> Any:
        """Where one variable of one block lies."""
        builder = self.builder
        first = builder.bitcast(builder.gep(self._work, [builder.mul(row, self._stride)]), self.vector.as_pointer())
        return builder.gep(first, [builder.add(builder.mul(index, INTEGER(self._size)), variable)])

    def load(self, address: Any) -> Any:
        return self.builder.load(self.builder.bitcast(address, self.vector.as_pointer()), align=4)

    def store(self, row: Any, index: Any, variable: Any, vector: Any) -> None:
        self.builder.store(vector, self.address(row, index, variable), align=4)

    def summed(self, index: Any, variable: Any, terms: Terms, total: Any = None) -> Any:
        """One variable of a sum, added to any `total`."""
        arithmetic = self.arithmetic
        for row, weight in terms:
            vector = self.load(self.address(row, index, variable))
            vector = vector if weight == 1 else arithmetic.multiply(arithmetic.constant(weight), vector)
            total = vector if total is None else arithmetic.add(total, vector)
        return arithmetic.constant(0) if total is None else total

    def cases(self, key: Any, count: int) -> Iterator[int]:
        """Branch on a key. Each value that it can have is yielded with the builder at the start of that branch."""
        starts = [self.builder.append_basic_block() for _ in range(count)]
        instruction = self.builder.switch(key, starts[0])
        for value, start in enumerate(starts):
            if value:
                instruction.add_case(INTEGER(value), start)
            self.builder.position_at_end(start)
            yield value

    def chosen(self, index: Any, key: Any, sums: Sequence[Terms], totals: Sequence[Any] = ()) -> list[Any]:
        """Each variable of the sum with this key, added to any `totals`. Branching here leaves one copy of f."""
        builder, variables = self.builder, [*map(INTEGER, range(self._size))]

        def unrolled(terms: Terms) -> list[Any]:
            return [self.summed(index, each, terms, totals[j] if totals else None) for j, each in enumerate(variables)]

        def looped(variable: Any, _: Any) -> Any:
            place = builder.gep(self._scratch, [variable])
            builder.store(self.summed(index, variable, sums[case], builder.load(place) if totals else None), place)
            return _

        for variable, total in zip(variables, totals if self._scratch else (), strict=False):
            builder.store(total, builder.gep(self._scratch, [variable]))
        end, results = builder.append_basic_block(), []
        for case in self.cases(key, len(sums)):
            if self._scratch is None:
                results.append((unrolled(sums[case]), builder.block))
            elif sums[case]:
                self.over_variables(looped, INTEGER(0))
            builder.branch(end)
        builder.position_at_end(end)
        if self._scratch:
            return [builder.load(builder.gep(self._scratch, [variable])) for variable in variables]
        joined = [builder.phi(self.vector) for _ in variables]
        for vectors, source in results:
            for node, vector in zip(joined, vectors, strict=True):
                node.add_incoming(vector, source)
        return joined

    def over_blocks(self, body: Callable[[Any, Any], Any], value: Any) -> Any:
        """`for index in range(first, last): value = body(index, value)`."""
        return self._fold(self._first, self._last, body, value)

    def over_variables(self, body: Callable[[Any, Any], Any], value: Any) -> Any:
        """The same over the variables."""
        if self._size > _MOST_UNROLLED:
            return self._fold(INTEGER(0), INTEGER(self._size), body, value)
        for variable in range(self._size):
            value = body(INTEGER(variable), value)
        return value

    def halved(self, vector: Any, join: Callable[[Any, Any], Any], lanes: int) -> Any:
        """Join a vector's halves until it has only `lanes`."""
        while (count := vector.type.count) > lanes:
            vector = join(self._picked(vector, range(count // 2)), self._picked(vector, range(count // 2, count)))
        return vector

    def return_total(self, block: Callable[[Any], Any], row: Any, variable: int) -> None:
        """Loop over `block`, which returns the vector that it wrote to this row and variable, and return their sum."""
        builder, doubles = self.builder, ir.VectorType(DOUBLE, _TOTAL_LANES)

        def body(index: Any, total: Any) -> Any:  # in double precision, since a population may be huge
            return builder.fadd(total, builder.fpext(self.halved(block(index), builder.fadd, _TOTAL_LANES), doubles))

        total = self.halved(self.over_blocks(body, ir.Constant(doubles, None)), builder.fadd, 1)
        last = self.load(self.address(row, builder.sub(self._last, INTEGER(1)), INTEGER(variable)))
        padding = builder.fpext(builder.extract_element(last, INTEGER(self.vector.count - 1)), DOUBLE)
        is_end = builder.icmp_signed("==", self._last, self.argument("blocks"))
        spare = builder.sitofp(builder.select(is_end, self.argument("spare"), INTEGER(0)), DOUBLE)
        builder.ret(builder.fsub(builder.extract_element(total, INTEGER(0)), builder.fmul(spare, padding)))

    def return_total_after(self, write: Callable[[Any, Any], None], row: Any, variable: int) -> None:
        """The same after `write(index, variable)` for every variable of every block."""

        def block(index: Any) -> Any:
            def one(each: Any, unused: Any) -> Any:
                write(index, each)
                return unused

            self.over_variables(one, INTEGER(0))
            return self.load(self.address(row, index, INTEGER(variable)))

        self.return_total(block, row, variable)

    def _fold(self, first: Any, last: Any, body: Callable[[Any, Any], Any], initial: Any) -> Any:
        """A loop that runs at least once, with its value kept in registers."""
        builder = self.builder
        entry, loop, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        index, value = builder.phi(INTEGER), builder.phi(initial.type)
        result, following = body(index, value), builder.add(index, INTEGER(1))
        for node, start, later in ((index, first, following), (value, initial, result)):
            node.add_incoming(start, entry)
            node.add_incoming(later, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, last), loop, end)
        builder.position_at_end(end)
        return result

    def _picked(self, vector: Any, lanes: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
        )


def stage(system: System, stimulated: int, layout: Layout, driven: bool = False) -> str:
    """One stage of a Runge–Kutta step.

    With x the stage's input, displaced by gain·offset·u, its slope is weight·(f(x) + coupling·(mean − x·u)u). An
    oscillator's gain is the last of `values`. With `again`, that is added to the row `target`, and otherwise replaces
    it. Returns the total of that row's stimulated variable. If it is `driven`, gain·offset is added to the stimulated
    parameter, or else to the stimulated variable's rate, and displaces nothing.
    """
    rows = _PassBuilder(len(system.variables), layout)
    builder, target = rows.builder, rows.argument("target")
    weight, offset, coupling, mean = *map(rows.argument, ("weight", "offset", "coupling")), rows.mean
    rate = builder.fmul(weight, coupling)
    weight, offset, leak, pull = map(rows.spread, (weight, offset, builder.fneg(rate), builder.fmul(rate, mean)))
    slopes, constants = system.hoisted
    table, values = rows.array("table", INTEGER), rows.array("values", ir.IntType(8))
    entries = [builder.load(builder.gep(table, [INTEGER(j)])) for j in range(2 * len(constants) + 2)]
    firsts = [builder.gep(values, [first]) for first in entries[::2]]
    again = builder.icmp_signed("!=", rows.argument("again"), INTEGER(0))
    added = builder.select(again, INTEGER(len(ADDED)), rows.kind)
    inputs, additions = [*map(_terms_of, INPUTS)], [*map(_terms_of, ADDED), [(target, 1.0)]]

    def block(index: Any) -> Any:
        arithmetic = Arithmetic(builder, layout.lanes, single=layout.single)
        state = rows.chosen(index, rows.kind, inputs)
        add, multiply = arithmetic.add, arithmetic.multiply
        start = builder.mul(index, INTEGER(layout.vector_bytes))
        places = zip(firsts, entries[1::2], strict=True)
        *own, gain = (rows.load(builder.gep(first, [builder.and_(start, mask)])) for first, mask in places)
        arithmetic.known.update(zip(constants.values(), own, strict=True))
        force = multiply(gain, offset)
        if system.input is not None:
            arithmetic.known[system.input] = add(arithmetic.known[constants[system.input]], force)
        elif not driven:
            state[stimulated] = add(state[stimulated], force)
        arithmetic.known.update(zip(system.variables, state, strict=True))
        # The loop is bound by its multiplications, so the scalar factors are gathered first.
        factor = multiply(weight, arithmetic.known[constants[system.parameters[-1]]])
        rates = [multiply(factor, arithmetic.value(slope)) for slope in slopes]
        rates[stimulated] = add(rates[stimulated], add(multiply(leak, state[stimulated]), pull))
        if driven and system.input is None:
            rates[stimulated] = add(rates[stimulated], multiply(weight, force))
        results = rows.chosen(index, added, additions, rates)
        for variable, result in enumerate(results):
            rows.store(target, index, INTEGER(variable), result)
        return results[stimulated]

    rows.return_total(block, target, stimulated)
    return str(builder.module)


def driven_stage(system: System, stimulated: int, layout: Layout) -> str:
    """A `stage` under a drive."""
    return stage(system, stimulated, layout, driven=True)


def measure(system: System, stimulated: int, layout: Layout) -> str:
    """The largest magnitude in a sum, with a weight at `operand` for each variable. NaN if there is one."""
    rows = _PassBuilder(len(system.variables), layout)
    builder, bits, weights = rows.builder, rows.arithmetic.integers, rows.array("operand", DOUBLE)
    unsigned = ir.Constant(bits, [2 ** (bits.element.width - 1) - 1] * layout.lanes)

    def larger(a: Any, b: Any) -> Any:  # magnitudes are compared as integers, which keeps NaN
        return builder.select(builder.icmp_signed(">", a, b), a, b)

    def block(index: Any, largest: Any) -> Any:
        def one(variable: Any, largest: Any) -> Any:
            weight = rows.spread(builder.load(builder.gep(weights, [variable])))
            value = builder.fmul(rows.summed(index, variable, terms), weight)
            return larger(largest, builder.and_(builder.bitcast(value, bits), unsigned))

        return rows.over_variables(one, largest)

    for kind in rows.cases(rows.kind, len(MEASURES)):
        terms = _terms_of(MEASURES[kind])
        largest = rows.halved(rows.over_blocks(block, ir.Constant(bits, None)), larger, 1)
        number = builder.bitcast(builder.extract_element(largest, INTEGER(0)), rows.vector.element)
        builder.ret(builder.fpext(number, DOUBLE))
    return str(builder.module)


def commit(system: System, stimulated: int, layout: Layout) -> str:
    """Add an increment to the state, by Kahan's summation. Returns the stimulated variable's total."""
    rows = _PassBuilder(len(system.variables), layout)
    builder = rows.builder

    def one(index: Any, variable: Any) -> None:
        owed = rows.summed(index, variable, [*terms, (_CARRY, 1.0)])
        before = rows.load(rows.address(_STATE, index, variable))
        rows.store(_STATE, index, variable, after := builder.fadd(before, owed))
        rows.store(_CARRY, index, variable, builder.fsub(owed, builder.fsub(after, before)))

    for kind in rows.cases(rows.kind, len(INCREMENTS)):
        terms = _terms_of(INCREMENTS[kind])
        rows.return_total_after(one, _STATE, stimulated)
    return str(builder.module)


def assign(system: System, stimulated: int, layout: Layout) -> str:
    """Set the row `target` to a sum. Returns its stimulated variable's total."""
    rows = _PassBuilder(len(system.variables), layout)
    target = rows.argument("target")

    def one(index: Any, variable: Any) -> None:
        rows.store(target, index, variable, rows.summed(index, variable, terms))

    for kind in rows.cases(rows.kind, len(COPIES)):
        terms = _terms_of(COPIES[kind])
        rows.return_total_after(one, target, stimulated)
    return str(rows.builder.module)


def add(system: System, stimulated: int, layout: Layout) -> str:
    """Add a number in single precision, at `operand`, to each stimulated variable. Returns their total."""
    rows = _PassBuilder(len(system.variables), layout)
    builder, increments = rows.builder, rows.array("operand", ir.VectorType(ir.FloatType(), layout.lanes))

    def block(index: Any) -> Any:
        increment = builder.fpext(builder.load(builder.gep(increments, [index]), align=4), rows.vector)
        after = builder.fadd(rows.load(rows.address(_STATE, index, INTEGER(stimulated))), increment)
        rows.store(_STATE, index, INTEGER(stimulated), after)
        return after

    rows.return_total(block, _STATE, stimulated)
    return str(builder.module)
