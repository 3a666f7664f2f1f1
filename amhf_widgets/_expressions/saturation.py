"""Keeping logistic gates and Hill terms finite, however steep they are and whatever their units.

Such a term is a quotient with a *steep* factor, an exponential or a high power, both above and below the line. Either
of the two can overflow or underflow long before the quotient does. So each sum is divided by its largest steep factor,
as in the log-sum-exp method, and the factors that have been taken out are joined into one.
"""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import sympy as sp

from .derivatives import Less, Power, Select, absolute, atoms, cosh, moves, sinh, tanh


class _Steep:
    """The factors bⁿ with one `exponent`, or the factors eᵇ if that is None. Each is known by its base b."""

    def __init__(self, exponent: Any, state: frozenset[Any]) -> None:
        self._exponent, self._state = exponent, state

    def rescaled(self, product: Any) -> Any:
        """The same product, with these factors brought into range if some of them offset others."""
        sums = [(self._terms(factor), count) for factor, count in map(_repeated, sp.Mul.make_args(product))]
        if not self._are_offset(sums):
            return product
        factors, taken = [], Counter[Any]()
        for terms, count in sorted(sums, key=lambda item: len(item[0])):
            largest, shares = self._shares(list(terms))
            # In a product of Hill terms, each sum cancels its own numerator.
            unit = next((base for base in terms if base != self._joined([]) and taken[base] == -count), largest)
            total = sp.Add(*(weight * shares[base] for base, weight in terms.items()))
            factors += [total**count, shares.get(unit, 1) ** -count]
            taken[unit] += count
        return sp.Mul(*factors, self._value(self._joined(taken.items())))

    def _are_offset(self, sums: list[tuple[dict[Any, Any], int]]) -> bool:
        """Whether like factors stand on both sides of the line, or a constant one stands beside one that moves."""
        steep = [(base, count, len(terms)) for terms, count in sums for base in terms if base != self._joined([])]
        above, below = ({self._exponent or _shape(b) for b, count, _ in steep if count * side > 0} for side in (1, -1))
        alone = {moves(base, self._state) for base, _, size in steep if size == 1}
        return any(moves(base, self._state) for base, *_ in steep) and (bool(above & below) or len(alone) == 2)

    def _terms(self, total: Any) -> dict[Any, Any]:
        """A sum, as the weight of each base in it."""
        weights = defaultdict[Any, Any](int)
        for term in sp.Add.make_args(total):
            for parts in itertools.product(*map(self._parts, sp.Mul.make_args(term))):
                weights[self._joined((base, 1) for base, _ in parts)] += sp.Mul(*(weight for _, weight in parts))
        return weights

    def _parts(self, factor: Any) -> list[tuple[Any, Any]]:
        """A factor as a sum of steep ones, each given by its base and its weight."""
        inner, count = _repeated(factor)
        if self._exponent is None and isinstance(factor, sp.exp):
            return [(factor.args[0], 1)]
        if self._exponent is None and isinstance(factor, sinh | cosh):
            weight = (tanh(*factor.args) if isinstance(factor, sinh) else sp.S.One) / 2
            return [(factor.args[0], weight), (-factor.args[0], weight)]
        if not (isinstance(inner, Power) and _unsigned(inner.args[1]) == self._exponent):
            return [(self._joined([]), factor)]
        base, count = inner.args[0], count if inner.args[1] == self._exponent else -count
        if moves(base, self._state):
            return [(base**count, 1)]
        return [(Select(base, base, 1) ** count, Select(base, 1, factor))]  # a constant of 0 cannot be divided out

    def _shares(self, bases: list[Any]) -> tuple[Any, dict[Any, Any]]:
        """The base of the largest factor, and each factor divided by that one."""
        size = absolute if self._exponent is not None else lambda base: base
        largest = functools.reduce(lambda a, b: Select(Less(size(a), size(b)), b, a), bases)
        if len(bases) != 2:
            return largest, {base: self._value(self._joined([(base, 1), (largest, -1)])) for base in bases}
        # One of two shares is 1, so a single call of pow or exp serves both.
        (a, b), test = bases, largest.args[0]
        share = self._value(self._joined([(Select(test, a, b), 1), (largest, -1)]))
        return largest, {a: Select(test, share, 1), b: Select(test, 1, share)}

    def _joined(self, counts: Iterable[tuple[Any, Any]]) -> Any:
        """The base of a product of factors, each of which is given by its base and how often it stands."""
        if self._exponent is None:
            return sp.Add(*(count * base for base, count in counts))
        return sp.Mul(*(base**count for base, count in counts))

    def _value(self, base: Any) -> Any:
        if self._exponent is None:
            return sp.exp(base)
        return base if base == 1 else Power(base, self._exponent)


def saturating(expression: Any, state: frozenset[Any]) -> Any:
    """An expression of the same value, in which such quotients stay within the range of floats."""

    @functools.cache
    def visit(node: Any) -> Any:
        if not atoms(node, sp.exp, sinh, cosh, Power):
            return node
        node = node.func(*map(visit, node.args))
        exponents = sorted({_unsigned(power.args[1]) for power in atoms(node, Power)}, key=sp.default_sort_key)
        for exponent in [*exponents, None] if node.is_Mul else ():
            node = _Steep(exponent, state).rescaled(node)
        return node

    return visit(expression)


def _repeated(factor: Any) -> tuple[Any, Any]:
    """What a factor is a whole power of, and that power."""
    return tuple(factor.args) if factor.is_Pow and factor.exp.is_Integer else (factor, 1)


def _unsigned(exponent: Any) -> Any:
    return -exponent if exponent.could_extract_minus_sign() else exponent


@functools.lru_cache(maxsize=1024)
def _shape(argument: Any) -> Any:
    """What the multiples of an argument have in common. SymPy's `cancel` can take seconds for this."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand_mul(argument, deep=False))]
    size = min(terms, key=lambda term: sp.default_sort_key(term[1]))[0]
    return frozenset((number / size, rest) for number, rest in terms)
