"""Removing the 0/0 points of rate functions such as u/(1 − e⁻ᵘ).

Near u = 0 the quotient is replaced by its Taylor series, so that it and its derivatives stay accurate.
"""

import functools
import itertools
import math
from typing import Any

import sympy as sp

from .derivatives import (
    HYPERBOLIC,
    Less,
    Power,
    Select,
    absolute,
    atoms,
    moves,
)

# With these, series and quotient both give the second derivative to about 1e-12 where they meet.
_RADIUS = sp.Rational(1, 8)
_TERMS = 12
_ROUNDING = sp.Rational(1, 10**12)
_GUARD = sp.Rational(2, 10**5)
"""Zeros that a number no larger than this holds apart, as in u/(exp(u) − 1 + 1e-6), are taken to meet."""
_LARGEST_FACTOR = 300
"""In nodes. A factor with a 0/0 point is short, and SymPy's algebra on a long one can take minutes."""
_ANALYTIC = (sp.exp, sp.sin, sp.cos, sp.tan, *HYPERBOLIC.values())
_U = sp.Dummy("u")


class Exprel(sp.Function):
    """(eᵘ − 1)/u. It stays whole until `regularised` writes it out, so its 0/0 point is found whatever u is."""


def regularised(expression: Any, state: frozenset[Any]) -> Any:
    """`expression` with every removable singularity in the `state` symbols filled in."""

    @functools.cache
    def visit(node: Any) -> Any:
        if not node.args:
            return node
        base, exponent = node.args if node.is_Pow else (node, sp.S.One)
        if isinstance(base, Exprel):
            # A divisor is written as u/(eᵘ − 1), whose derivatives stay finite where eᵘ overflows.
            quotient = ((sp.exp(_U) - 1) / _U) ** sp.sign(exponent)
            return _fill(quotient, _U, frozenset([_U])).xreplace({_U: visit(base.args[0])}) ** abs(exponent)
        node = node.func(*map(visit, node.args))
        if isinstance(node, Power) and node.args[0].is_Rational and node.args[0] > 0 and moves(node, state):
            return sp.exp(_logarithm(node.args[0]) * node.args[1])  # so that u/(1 − 10⁻ᵘ) is recognised
        return _fill_product(node, state) if node.is_Mul else node

    return visit(expression)


def _is_plain(factor: Any) -> bool:
    return _size(factor) <= _LARGEST_FACTOR and not atoms(factor, Select)


@functools.lru_cache(maxsize=2**16)
def _size(node: Any) -> int:
    return 1 + sum(map(_size, node.args))


def _logarithm(number: Any) -> Any:
    return sp.Rational(repr(math.log(number.p) - math.log(number.q)))


def _centred(factor: Any) -> Any:
    """Rewrite a denominator a − b·exp(u) as a·(1 − exp(u + log(b/a))), which is zero where its exponent is."""
    base, exponent = factor.as_base_exp()
    if not (base.is_Add and exponent.is_Integer and exponent < 0):
        return factor
    a, term = base.as_coeff_Add()
    b, growth = (-term).as_coeff_Mul()
    if not (isinstance(growth, sp.exp) and a.is_Rational and b.is_Rational and a * b > 0 and a != b):
        return factor
    return a**exponent * (1 - sp.exp(growth.args[0] + _logarithm(b / a))) ** exponent


def _unclamped(factor: Any) -> Any:
    """Rewrite a denominator if(|b| < ε, ε′, b) as b."""
    base, exponent = factor.as_base_exp()
    if not (isinstance(base, Select) and isinstance(base.args[0], Less) and exponent.is_negative):
        return factor
    (tested, limit), (floor, plain) = base.args[0].args, base.args[1:]
    tiny = all(size.is_Rational and abs(size) < _GUARD for size in (limit, floor))
    return plain**exponent if tiny and tested == absolute(plain) else factor


def _fill_product(product: Any, state: frozenset[Any]) -> Any:
    if not any(f.is_Pow and f.exp.is_negative and moves(f, state) for f in product.args):
        return product
    centred = sp.Mul(*(_centred(_unclamped(factor)) for factor in product.args))
    plain = [factor for factor in sp.Mul.make_args(centred) if _is_plain(factor)]
    arguments = {atom.args[0] for factor in plain for atom in atoms(factor, *_ANALYTIC)}
    for argument in sorted(arguments, key=sp.default_sort_key):
        if moves(argument, state) and (filled := _fill(centred, argument, state)) is not None:
            return filled
    return _fill_magnitudes(product, state)


def _fill_magnitudes(product: Any, state: frozenset[Any]) -> Any:
    """The product with |a|/(|b| + ε) as |a/b|, if a/b has a 0/0 point to fill in."""
    for above, below in itertools.permutations(product.args, 2):
        if below.is_Pow and below.exp == -1 and None not in (parts := (_in_bars(above), _in_bars(below.base))):
            quotient = parts[0] / parts[1]
            if quotient.is_Mul and (filled := _fill_product(quotient, state)) != quotient:
                return sp.Mul(*(factor for factor in product.args if factor not in (above, below))) * absolute(filled)
    return product


def _in_bars(node: Any) -> Any:
    """The a of |a|, |a| + ε or max(|a|, ε), or else None."""
    if node.is_Add:
        size, rest = node.as_coeff_Add()
        return _in_bars(rest) if 0 < size < _GUARD else None
    if not isinstance(node, Select):
        return None
    test, then, otherwise = node.args
    if then.is_Rational and 0 < then < _GUARD and test == Less(otherwise, then):
        return _in_bars(otherwise)
    return otherwise if node == absolute(otherwise) else None


def _fill(product: Any, u: Any, state: frozenset[Any]) -> Any:
    """The product with its factors that vanish at u = 0 joined in a series; None if they make no 0/0."""
    factors = [
        part
        for factor in sp.Mul.make_args(product)
        for part in sp.Mul.make_args(
            sp.factor_terms(factor) if factor.is_Add and _size(factor) <= _LARGEST_FACTOR else factor
        )
    ]
    zeros = {}
    for index, factor in enumerate(factors):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer and (found := _zero_of(base, u, state)) is not None:
            zeros[index] = found
    certain = {index: zero for index, zero in zeros.items() if zero[2] == 0}
    filled = _joined(factors, certain, u)
    if filled is None:
        # In (V − a)/(1 − exp(b − V)) the zeros meet only while the parameters a and b are equal. Each such
        # factor is tried alone, since a driving force (V − E) beside it has the same form.
        for index in sorted(zeros.keys() - certain.keys()):
            if (option := _joined(factors, certain | {index: zeros[index]}, u)) is not None:
                filled = Select(Less(zeros[index][2] ** 2, _ROUNDING**2), option, product if filled is None else filled)
    return filled


def _joined(factors: list[Any], zeros: dict[int, tuple[Any, Any, Any]], u: Any) -> Any:
    """The product with the factors in `zeros` as one series near u = 0; None if they leave a pole or no 0/0."""
    rest = [factor for index, factor in enumerate(factors) if index not in zeros]
    vanishing, order, series = [], 0, sp.Poly(1, _U, domain="QQ")
    for index, (scale, shape, _) in zeros.items():
        exponent = factors[index].as_base_exp()[1]
        multiplicity, taylor = _taylor(shape)
        order += multiplicity * exponent
        if exponent < 0:
            taylor = taylor.invert(sp.Poly(_U**_TERMS, _U, domain="QQ"))
        series *= taylor ** abs(int(exponent))
        rest.append(scale**exponent)
        vanishing.append((shape.xreplace({_U: u}), exponent))
    if order < 0 or not any(exponent < 0 for _, exponent in vanishing):
        return None
    near = sp.S.Zero
    for power in reversed(range(_TERMS)):
        near = near * _U + series.nth(power)
    far = sp.Mul(*(shape**exponent for shape, exponent in vanishing))
    return sp.Mul(*rest) * Select(Less(u**2, _RADIUS**2), (near * _U**order).xreplace({_U: u}), far)


def _zero_of(factor: Any, u: Any, state: frozenset[Any]) -> tuple[Any, Any, Any] | None:
    """(scale, shape, mismatch) if factor = scale·(shape(u) + mismatch) with shape(0) = 0."""
    if not (moves(factor, state) and _is_plain(factor)):
        return None
    if not (calls := {atom for atom in atoms(factor, sp.Function) if moves(atom, state)}):
        variable = min(u.free_symbols & state, key=str)
        if not (factor.is_polynomial(variable) and u.is_polynomial(variable)):
            return None
        scale = sp.cancel(factor.diff(variable) / u.diff(variable))
        if scale == 0 or moves(scale, state):
            return None
        mismatch = sp.cancel(factor / scale - u)
        if mismatch.is_number:
            return (scale, _U, 0) if abs(mismatch) < _GUARD else None
        return None if moves(mismatch, state) else (scale, _U, mismatch)
    if not all(isinstance(atom, _ANALYTIC) for atom in calls):
        return None
    ratios = {atom: sp.cancel(atom.args[0] / u) for atom in calls}
    if not all(ratio.is_Rational and abs(ratio) <= 2 for ratio in ratios.values()):
        return None
    whole = factor.xreplace({atom: atom.func(ratio * _U) for atom, ratio in ratios.items()})
    scale, shape = sp.factor_terms(whole).as_independent(_U, as_Add=False)
    return (scale, shape, 0) if shape.free_symbols == {_U} and _taylor(shape)[0] > 0 else None


@functools.cache
def _taylor(shape: Any) -> tuple[int, Any]:
    """The order of the zero of `shape` at the origin (0 for none), and the series divided by it."""
    if shape.subs(_U, 0) != 0:
        return 0, None
    terms = []
    for power in range(_TERMS + 2):
        terms.append(shape.subs(_U, 0) / sp.factorial(power))
        shape = shape.diff(_U)
    if not all(term.is_Rational for term in terms) or not any(terms):
        return 0, None
    zeros = next(power for power, term in enumerate(terms) if term != 0)
    return zeros, sp.Poly(terms[zeros:][::-1], _U, domain="QQ")
