"""The LLVM functions that go once through a population: `stage`, `measure`, `commit`, `assign` and `add`.

Each is `run(rows, first, last, mean)`, over the blocks from `first` to before `last`, and reads its other arguments
from the record `rows`. There `kind` picks a sum from a table in `schemes`. `layout` describes the arrays. Scalars are
passed in double precision, whatever that of the rows.
"""

from typing import Any

from llvmlite import ir

from .._compiler.arithmetic import DOUBLE, INTEGER, Arithmetic
from .._expressions.symbolic import System
from . import schemes
from .layout import Layout
from .pass_builder import PassBuilder, terms_of

_STATE, _CARRY = INTEGER(schemes.STATE), INTEGER(schemes.CARRY)


def stage(system: System, stimulated: int, layout: Layout) -> str:
    """One stage of a Runge–Kutta step.

    With x the stage's input, displaced by gain·offset·u, its slope is weight·(f(x) + coupling·(mean − x·u)u). An
    oscillator's gain is the last of `values`. With `again`, that is added to the row `target`, and otherwise replaces
    it. Returns the total of that row's stimulated variable.
    """
    rows = PassBuilder(len(system.variables), layout)
    builder, target = rows.builder, rows.argument("target")
    weight, offset, coupling, mean = *map(rows.argument, ("weight", "offset", "coupling")), rows.mean
    rate = builder.fmul(weight, coupling)
    weight, offset, leak, pull = map(rows.spread, (weight, offset, builder.fneg(rate), builder.fmul(rate, mean)))
    slopes, constants = system.hoisted
    table, values = rows.array("table", INTEGER), rows.array("values", ir.IntType(8))
    entries = [builder.load(builder.gep(table, [INTEGER(j)])) for j in range(2 * len(constants) + 2)]
    firsts = [builder.gep(values, [first]) for first in entries[::2]]
    again = builder.icmp_signed("!=", rows.argument("again"), INTEGER(0))
    added = builder.select(again, INTEGER(len(schemes.ADDED)), rows.kind)
    inputs, additions = [*map(terms_of, schemes.INPUTS)], [*map(terms_of, schemes.ADDED), [(target, 1.0)]]

    def block(index: Any) -> Any:
        arithmetic = Arithmetic(builder, layout.lanes, single=layout.single)
        state = rows.chosen(index, rows.kind, inputs)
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
        results = rows.chosen(index, added, additions, rates)
        for variable, result in enumerate(results):
            rows.store(target, index, INTEGER(variable), result)
        return results[stimulated]

    rows.return_total(block, target, stimulated)
    return str(builder.module)


def measure(system: System, stimulated: int, layout: Layout) -> str:
    """The largest magnitude in a sum, with a weight at `operand` for each variable. NaN if there is one."""
    rows = PassBuilder(len(system.variables), layout)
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

    for kind in rows.cases(rows.kind, len(schemes.MEASURES)):
        terms = terms_of(schemes.MEASURES[kind])
        largest = rows.halved(rows.over_blocks(block, ir.Constant(bits, None)), larger, 1)
        number = builder.bitcast(builder.extract_element(largest, INTEGER(0)), rows.vector.element)
        builder.ret(builder.fpext(number, DOUBLE))
    return str(builder.module)


def commit(system: System, stimulated: int, layout: Layout) -> str:
    """Add an increment to the state, by Kahan's summation. Returns the stimulated variable's total."""
    rows = PassBuilder(len(system.variables), layout)
    builder = rows.builder

    def one(index: Any, variable: Any) -> None:
        owed = rows.summed(index, variable, [*terms, (_CARRY, 1.0)])
        before = rows.load(rows.address(_STATE, index, variable))
        rows.store(_STATE, index, variable, after := builder.fadd(before, owed))
        rows.store(_CARRY, index, variable, builder.fsub(owed, builder.fsub(after, before)))

    for kind in rows.cases(rows.kind, len(schemes.INCREMENTS)):
        terms = terms_of(schemes.INCREMENTS[kind])
        rows.return_total_after(one, _STATE, stimulated)
    return str(builder.module)


def assign(system: System, stimulated: int, layout: Layout) -> str:
    """Set the row `target` to a sum. Returns its stimulated variable's total."""
    rows = PassBuilder(len(system.variables), layout)
    target = rows.argument("target")

    def one(index: Any, variable: Any) -> None:
        rows.store(target, index, variable, rows.summed(index, variable, terms))

    for kind in rows.cases(rows.kind, len(schemes.COPIES)):
        terms = terms_of(schemes.COPIES[kind])
        rows.return_total_after(one, target, stimulated)
    return str(rows.builder.module)


def add(system: System, stimulated: int, layout: Layout) -> str:
    """Add a number in single precision, at `operand`, to each stimulated variable. Returns their total."""
    rows = PassBuilder(len(system.variables), layout)
    builder, increments = rows.builder, rows.array("operand", ir.VectorType(ir.FloatType(), layout.lanes))

    def block(index: Any) -> Any:
        increment = builder.fpext(builder.load(builder.gep(increments, [index]), align=4), rows.vector)
        after = builder.fadd(rows.load(rows.address(_STATE, index, INTEGER(stimulated))), increment)
        rows.store(_STATE, index, INTEGER(stimulated), after)
        return after

    rows.return_total(block, _STATE, stimulated)
    return str(builder.module)
