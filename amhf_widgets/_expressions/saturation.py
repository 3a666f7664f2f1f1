"""Keeping logistic gates and Hill terms finite, however steep they are and whatever their units.

Such a term is a quotient with a *steep* factor, an exponential or a high power, both above and below the line. Either
of the two can overflow or underflow long before the quotient does.
"""

import functools
from typing import Any

import sympy as sp

from .derivatives import (
    Less,
    Power,
    Select,
    absolute,
    atoms,
    cosh,
    moves,
    sinh,
)

_SATURATED = sp.Integer(10) ** 40
"""A term that outweighs the rest of its sum by this factor need not grow any further."""
_GROWING = (sp.exp, sinh, cosh)
_LARGEST_EXPONENT = 600
_HIGHEST_DEGREE = 8
"""Up to this degree in eᵘ, a quotient has reached its limit, to rounding, before its denominator is e⁶⁰⁰."""


def saturating(expression: Any, state: frozenset[Any]) -> Any:
    """An expression of the same value, in which such quotients stay within the range of floats."""

    @functools.cache
    def visit(node: Any) -> Any:
        if not node.args or not atoms(node, *_GROWING, Power):
            return node
        node = node.func(*map(visit, node.args))
        return _clamped(_rewritten(node, state), state) if node.is_Mul else node

    return visit(expression)


def _rewritten(quotient: Any, state: frozenset[Any]) -> Any:
    above, below = list[Any](), list[Any]()
    for factor in quotient.args:
        base, count = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        (above if count > 0 else below).extend([base] * abs(count))
    before = [*above, *below]
    for unit in [factor for factor in below if isinstance(factor, Power) and not moves(factor, state)]:
        for place, factor in enumerate(above):  # xⁿ/Kⁿ becomes (x/K)ⁿ
            if isinstance(factor, Power) and factor.args[1] == unit.args[1]:
                above[place] = Power(factor.args[0] / unit.args[0], unit.args[1])
                below.remove(unit)
                break
    for index in range(len(below)):
        _make_dimensionless(above, below, index, state)
    _absorb_constants(above, below, state)
    shared = _steep_factors(above) & _steep_factors([factor for factor in below if factor.is_Add])
    for steep in sorted((factor for factor in shared if moves(factor, state)), key=sp.default_sort_key):
        _cap(above, below, steep)
    return quotient if [*above, *below] == before else sp.Mul(*above, *(1 / factor for factor in below))


def _steep_factors(sums: list[Any]) -> set[Any]:
    factors = (factor for each in sums for term in sp.Add.make_args(each) for factor in sp.Mul.make_args(term))
    return {factor for factor in factors if isinstance(factor, sp.exp | Power)}


def _without(term: Any, factor: Any) -> Any:
    """Dividing would not do, since SymPy leaves exp(a − b)·exp(b − a) as it is."""
    return sp.Mul(*(other for other in sp.Mul.make_args(term) if other != factor))


def _make_dimensionless(above: list[Any], below: list[Any], index: int, state: frozenset[Any]) -> None:
    """Divide a sum such as Kⁿ + xⁿ, and a like factor above the line, by their constant Kⁿ."""
    own = _steep_factors([below[index]])
    constants = sorted((factor for factor in own if not moves(factor, state)), key=sp.default_sort_key)
    for unit in constants if below[index].is_Add and len(constants) < len(own) else ():
        if (divided := _divided(below[index], unit)) is not None:
            # In a product of Hill terms, each sum must take its own numerator.
            for place in sorted(range(len(above)), key=lambda place: not _steep_factors([above[place]]) & own):
                if (partner := _divided(above[place], unit)) is not None:
                    above[place], below[index] = partner, divided
                    return


def _absorb_constants(above: list[Any], below: list[Any], state: frozenset[Any]) -> None:
    """Join a steep constant to the factor that offsets it, as in exp(h/k)·exp(−v/k) and Kⁿ/xⁿ."""
    for side, sign in ((above, 1), (below, -1)):
        for unit in [factor for factor in side if isinstance(factor, sp.exp | Power)]:
            if moves(unit, state):
                continue
            places = [(other, place) for other in (above, below) for place in range(len(other))]
            for other, place in places:
                factor, relative = other[place], sign if other is above else -sign
                if factor.func != unit.func or not moves(factor, state):
                    continue
                if isinstance(unit, sp.exp):
                    other[place] = sp.exp(factor.args[0] + relative * unit.args[0])
                elif (power := relative * unit.args[1] / factor.args[1]) in (1, -1):
                    size = unit.args[0]  # if that is 0, the factors stay apart
                    other[place] = Power(factor.args[0] * Select(size, size, 1) ** power, factor.args[1])
                    side.append(Select(size, 1, unit))
                else:
                    continue
                side.remove(unit)
                break


def _divided(total: Any, unit: Any) -> Any:
    """The sum with a steep factor of each term divided by `unit`. It is None if a term has no factor of that kind."""
    terms = []
    for term in sp.Add.make_args(total):
        alike = [
            factor for factor in _steep_factors([term]) if (factor.func, factor.args[1:]) == (unit.func, unit.args[1:])
        ]
        if not alike:
            return None
        factor, size = min(alike, key=sp.default_sort_key), unit.args[0]
        if isinstance(unit, Power):  # if K is 0, the sum is left as it is
            terms.append(_without(term, factor) * Power(factor.args[0] / Select(size, size, 1), unit.args[1]))
        else:
            terms.append(_without(term, factor) * sp.exp(factor.args[0] - size))
    return sp.Add(*terms)


def _cap(above: list[Any], below: list[Any], steep: Any) -> None:
    """Stop `steep` from growing once it outweighs the rest of every sum, if the quotient has a limit there."""
    lines = {}
    for factor in {*above, *below}:
        rising, rest = sp.sift(sp.Add.make_args(factor), lambda term: steep in sp.Mul.make_args(term), binary=True)
        if rising:
            lines[factor] = sp.Add(*rest), sp.Add(*(_without(term, steep) for term in rising))
    if sum(factor in lines for factor in above) <= sum(factor in lines for factor in below):
        limit = _SATURATED * sp.Add(
            1, *(abs(a / b) if (a / b).is_Number else absolute(a / b) for a, b in lines.values())
        )
        capped = Select(Less(limit, steep), limit, steep)
        for side in (above, below):
            side[:] = [lines[factor][0] + lines[factor][1] * capped if factor in lines else factor for factor in side]


def _clamped(quotient: Any, state: frozenset[Any]) -> Any:
    """A ratio of polynomials in eᵘ, such as sinh(u)/cosh(u), with u held back on each side where it has a limit."""
    below, above = sp.sift(sp.Mul.make_args(quotient), lambda f: bool(f.is_Pow and f.exp.is_negative), binary=True)
    upper, lower = (
        {atom for factor in side for atom in atoms(factor, *_GROWING) if moves(atom, state)} for side in (above, below)
    )
    if not (upper and lower):
        return quotient
    u = min(lower, key=sp.default_sort_key).args[0]
    multiples = {atom: _multiple(atom.args[0]) for atom in upper | lower}
    size, shape = _multiple(u)
    rates = {atom: own_size / size for atom, (own_size, own_shape) in multiples.items() if own_shape == shape}
    held, finest = u, sp.gcd(list(rates.values()))
    for sign in (1, -1):
        top, bottom = (sum(_degree(factor, rates, sign) for factor in side) for side in (above, below))
        if top is not sp.nan and bottom is not sp.nan and 0 < top <= -bottom <= _HIGHEST_DEGREE * finest:
            limit = _LARGEST_EXPONENT / -bottom
            held = Select(Less(limit, sign * u), sign * limit, held)
    return quotient if held == u else quotient.xreplace({atom: atom.func(rate * held) for atom, rate in rates.items()})


@functools.lru_cache(maxsize=1024)
def _multiple(argument: Any) -> tuple[Any, Any]:
    """The argument as a number times a shape that its multiples share. SymPy's `cancel` can take seconds for this."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand_mul(argument, deep=False))]
    size = min(terms, key=lambda term: sp.default_sort_key(term[1]))[0]
    return size, frozenset((number / size, rest) for number, rest in terms)


def _degree(node: Any, rates: dict[Any, Any], sign: int) -> Any:
    """The d for which the node grows as exp(d·|u|) where u has this sign, or NaN if that cannot be told."""
    if node in rates:
        return sign * rates[node] if isinstance(node, sp.exp) else abs(rates[node])
    if not (parts := atoms(node, *_GROWING, Power)) & rates.keys():
        return sp.S.Zero
    if node.is_Pow:
        return node.exp * _degree(node.base, rates, sign)
    # Another steep factor in a sum may outweigh the one that is held back.
    if not (node.is_Mul or (node.is_Add and parts <= rates.keys())):
        return sp.nan
    degrees = [_degree(arg, rates, sign) for arg in node.args]
    return sp.Add(*degrees) if node.is_Mul or sp.nan in degrees else max(degrees)
