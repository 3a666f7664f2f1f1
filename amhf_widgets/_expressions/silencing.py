"""Which parameters a user may be told to set to zero, to be rid of forcing or noise.

Many parameters end the forcing at zero: a rate constant that multiplies a whole equation does, and so does a
frequency. They also give another model. Only one that does nothing but scale the forcing is advised.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .autonomy import INPUTS, constant
from .sampling import sampled
from .tree import Node, holds, leaves, number, parameters_in

_MOST_CANDIDATES = 24
_ODD = ("neg", "abs", "sqrt", "tanh", "sinh", "atan", "sign", "^")


def silencers(
    trees: Sequence[Node], values: Sequence[float], is_free: Callable[[Sequence[float]], bool]
) -> list[list[int]]:
    """Groups of parameters, by index. Each only scales forcing or noise, and any one group at zero ends all of it."""

    def works(group: Sequence[int]) -> bool:
        trial = [0.0 if index in group else value for index, value in enumerate(values)]
        # A variable that no longer moves at all has lost more than its forcing.
        frozen = any(holds(tree, "variable") and constant(tree, trial) == 0 != constant(tree, values) for tree in trees)
        return not frozen and is_free(trial)

    forced = [tree for tree in trees if holds(tree, *INPUTS)]
    others = parameters_in(*(tree for tree in trees if not holds(tree, *INPUTS)))
    for tree in forced:
        others.update(_other_uses(tree, values))
    candidates = [index for index in sorted(parameters_in(*forced) - others) if values[index]][:_MOST_CANDIDATES]
    if singles := [[index] for index in candidates if works([index])]:
        return singles
    if not candidates or not works(candidates):
        return []
    for index in reversed(candidates):
        if works(fewer := [other for other in candidates if other != index]):
            candidates = fewer
    return [candidates]


def _other_uses(node: Node, values: Sequence[float]) -> Iterator[int]:
    """The parameters that do anything in this tree but scale a forcing."""
    if not holds(node, *INPUTS):
        yield from parameters_in(node)
        return
    if node.op == "if" and _is_clamp(node, values):
        yield from parameters_in(*node.args[1:])
        return
    if node.op == "if" and (parted := _shared_part_outside(node)):
        yield from _other_uses(parted, values)
        return
    factors = list(_factors(node))
    if len(factors) > 1 and any(_is_forcing(factor, values) for factor in factors):
        for factor in factors:
            if holds(factor, "variable", *INPUTS):
                yield from _other_uses(factor, values)
                continue
            for index in parameters_in(factor):
                if constant(factor, [*values[:index], 0.0, *values[index + 1 :]]) != 0:
                    yield index
    elif node.op in ("+", "*", "neg", "if") or holds(node, "variable"):
        for arg in node.args:
            yield from _other_uses(arg, values)
    else:  # inside a function of time alone, a factor is a frequency or a rate of decay
        yield from parameters_in(node)


def _is_clamp(node: Node, values: Sequence[float]) -> bool:
    """Whether one parameter makes this `if` follow a command in time, in place of a branch that follows the state.

    The command stands alone, or one variable relaxes to it, as in `if(clamp, (command - v)/tau, currents)`.
    """
    test = node.args[0]
    if holds(test, "variable", *INPUTS) or len(parameters_in(test)) != 1:
        return False
    taken, other = node.args[1:] if constant(test, values) else node.args[:0:-1]
    held, free = list(leaves(taken, "variable")), set(leaves(other, "variable"))
    return not holds(other, *INPUTS) and len(held) <= 1 and bool(free - set(held))


def _shared_part_outside(node: Node) -> Node | None:
    """`if(c, a + b, a)` as `a + if(c, b, 0)`, or None if its branches share no term."""
    first, second = (list(branch.args if branch.op == "+" else [branch]) for branch in node.args[1:])
    shared = []
    for term in list(first):
        if term in second and not _is_zero(term):
            first.remove(term)
            second.remove(term)
            shared.append(term)
    branches = [
        Node("+", tuple(terms)) if len(terms) > 1 else next(iter(terms), number(0)) for terms in (first, second)
    ]
    return Node("+", (*shared, Node("if", (node.args[0], *branches)))) if shared else None


def _factors(node: Node) -> Iterator[Node]:
    """The factors of a product, however it is bracketed. `if(c, a, 0)` is the product of a test and a."""
    if node.op in ("*", "neg"):
        for arg in node.args:
            yield from _factors(arg)
    elif node.op == "if" and _is_zero(node.args[2]):
        yield node.args[0]
        yield from _factors(node.args[1])
    elif node.op == "if" and _is_zero(node.args[1]):
        yield Node("==", (node.args[0], node.args[1]))
        yield from _factors(node.args[2])
    else:
        yield node


def _is_zero(node: Node) -> bool:
    return node.op == "number" and float(node.text) == 0


def _is_forcing(node: Node, values: Sequence[float]) -> bool:
    """Whether all of this is forcing, with no steady part such as the 1 of 1 + sin(t)/10."""
    if node.op in INPUTS or not holds(node, *INPUTS):
        return node.op in INPUTS
    if len(factors := list(_factors(node))) > 1:
        return any(_is_forcing(factor, values) for factor in factors)
    parts = node.args[1:] if node.op == "if" else node.args[:1] if node.op in _ODD else node.args
    if node.op in ("+", "if", *_ODD) and all(_is_forcing(p, values) or constant(p, values) == 0 for p in parts):
        return True
    if holds(node, "variable"):
        return False
    if node.op in ("sin", "cos", "mod", "heav", "<", ">", "<=", ">=", "==", "!=", "&", "|"):
        return True
    if node.op == "+" and any(arg.op == "time" for arg in node.args):  # the t - a of a ramp
        return True
    # In 1 + depth*sin(t) the depth is the size of the forcing, even where it is 1.
    timed = [term for term in node.args if node.op == "+" and holds(term, *INPUTS)]
    if any(parameters_in(factor) for term in timed for factor in _factors(term) if not holds(factor, *INPUTS)):
        return False
    return not holds(node, "noise") and _returns_to_zero(node, values)


def _returns_to_zero(node: Node, values: Sequence[float]) -> bool:
    """Whether a function of time keeps coming back to zero from one side, as (1 + sin(t))/2 does."""
    samples = sampled(node, values, np.random.default_rng(0).uniform(1e7, 2e7, 2000))
    low, high = np.abs(samples).min(), np.abs(samples).max()
    return bool(low <= 1e-3 * high < np.inf and (samples.min() >= 0 or samples.max() <= 0))
