"""What the readers of SBML and CellML share: the XML as a tree that is safe to hand on, and MathML's operators.

The tree has no DTD, no entity and no annotation, and its size and depth are bounded. So neither libSBML nor Myokit
ever sees anything that could make it fetch a file or overflow its stack.
"""

import functools
import importlib
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..._expressions import limits
from ..._expressions.equations import SPELLED_OUT
from ..._expressions.parser import NUMBER
from ..._expressions.tree import ONE, ZERO, Node
from ..._support.vocabulary import how_to_set
from ...errors import AmhfError, ModelError
from .listing import template

MATHML = "{http://www.w3.org/1998/Math/MathML}"
_LEFT_OUT = ("annotation", "annotation-xml", "notes", "RDF", "documentation", "listOfLayouts", "listOfConstraints")
_NUMBER = re.compile(rf"\s*([-+]?({NUMBER}|inf|nan)\s*)?", re.IGNORECASE)
_FAULTS = {
    f"/descendant::*[{limits.MAX_XML_ELEMENTS + 1}]": (
        f"The model has more than {limits.MAX_XML_ELEMENTS:,} elements, which is the limit."
    ),
    "/*"
    * (limits.MAX_XML_DEPTH + 1): f"Elements are nested more than {limits.MAX_XML_DEPTH} deep, which is the limit.",
    "//m:cn[@base != 10]": "Only numbers in base 10 are read. Write this one so.",
    "//m:apply/*[self::m:degree or self::m:logbase][not(preceding-sibling::*[1][self::m:root or self::m:log])]": (
        "This <logbase> or <degree> is out of place. Put it directly after <root/> or <log/>, or into <bvar>."
    ),
}
"""The XPath of what is too large, and of the MathML that a library would misread without a word."""


def is_xml(content: bytes) -> bool:
    """Whether the content starts as XML does, in any encoding. No .ode file or table does."""
    return re.match(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<\0*[?!\w]", content[:4096]) is not None


def library(module: str, file_format: str) -> Any:
    """A module of the `formats` extra, or a refusal that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AmhfError(
            f"Reading {file_format} needs the formats extra ({error}). Run pip install python-libsbml myokit, "
            'with % before it in a notebook. In a clone of amhf-widgets, pip install ".[formats]" does the same.'
        ) from None
    except OSError as error:  # Myokit writes its settings as it is imported
        raise AmhfError(
            f"The library that reads {file_format} cannot start: {error}. Set HOME to a folder that you can write to."
        ) from None


def parsed(content: bytes, filename: str) -> Any:
    """The root of an XML file, as an element of lxml, which comes with Myokit."""
    if len(content) > limits.MAX_XML_SIZE:
        limit = f"{limits.MAX_XML_SIZE:,} bytes"
        raise ModelError(f"{filename} is larger than {limit}, which is the limit for SBML and CellML.")
    if re.search(rb"(?i)<!DOCTYPE\s+html", content[:200]):
        raise ModelError(f"{filename} is a web page. Download the SBML or CellML file that it links to.")
    etree = library("lxml.etree", "SBML or CellML")
    # Windows saves text as UTF-16, and leaves the declaration as it was.
    encoding = "UTF-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else None
    parser = etree.XMLParser(
        encoding=encoding, resolve_entities=False, huge_tree=True, remove_comments=True, remove_pis=True
    )
    try:
        # XML allows nothing before its declaration, but text that is pasted often starts with an empty line.
        root = etree.fromstring(re.sub(rb"\A(?:\xef\xbb\xbf)?(\s+)(<\?xml[^>]*>)", rb"\2\1", content), parser)
    except etree.XMLSyntaxError as error:
        raise ModelError(
            f"Line {error.lineno}: {filename} is not well-formed XML ({error.msg.partition(', line')[0][:200]}). Mend "
            "that line, save the file in the encoding that its first line names, or export or download it again."
        ) from None
    if root.getroottree().docinfo.doctype:
        raise ModelError(
            "The file has a DOCTYPE. A DTD and its entities can bring in other files, so they are never read. "
            "Remove the DOCTYPE, and write out any entity that it defines."
        )
    return root


def strip(root: Any, faults: Mapping[str, str]) -> None:
    """Remove all that cannot hold equations, and refuse what is faulty. `faults` adds a format's own, by XPath."""
    library("lxml.etree", "SBML or CellML").strip_elements(root, *(f"{{*}}{tag}" for tag in _LEFT_OUT), with_tail=False)
    for path, reason in {**_FAULTS, **faults}.items():
        for element in root.xpath(path, namespaces={"m": MATHML[1:-1], "own": root.nsmap[root.prefix]}):
            raise ModelError(f"Line {element.sourceline}: {reason}")
    for element in root.iter(f"{MATHML}cn"):
        for text in (text for text in element.itertext() if not _NUMBER.fullmatch(text)):
            raise ModelError(f"Line {element.sourceline}: {text[:40]!r} is no number. Write one such as 0.5 or 1e-3.")


Reading = Node | tuple[str | Callable[..., Node], Sequence[Any]]
"""A library's node as a tree of ours, or as its operands and MathML's name for its operator, or what builds it."""


def translated(expression: Any, read: Callable[[Any], Reading]) -> Node:
    """Our tree for a library's. The degree of a root, or the base of a logarithm, is read as the first operand."""
    if isinstance(found := read(expression), Node):
        return found
    operator, operands = found
    # Both libraries hold a long sum or product as a chain of pairs, which may be too deep to recurse into.
    while operator in ("plus", "times") and operands and isinstance(first := read(operands[0]), tuple):
        if first[0] != operator:
            break
        operands = [*first[1], *operands[1:]]
    args = [translated(operand, read) for operand in operands]
    tree = _operation(operator, args) if isinstance(operator, str) else operator(*args)
    is_deep = tree.depth > limits.MAX_DEPTH
    return refused(f"is nested more than {limits.MAX_DEPTH} deep, which is the limit.") if is_deep else tree


def refused(reason: str) -> Node:
    """What cannot be read. `reason` goes on from the name of the quantity, for which {name} stands in it."""
    return Node("refused", text=f"'{{name}}' {reason}")


def number(value: float) -> Node:
    """A number. One that is not finite is refused."""
    if not math.isfinite(value):
        return refused(f"has the value {value}. Write a finite number there.")
    return negative(number(-value)) if value < 0 else Node("number", text=repr(abs(float(value))))


def given(value: float | None) -> Node:
    """The value of a parameter. If the file has none that can be used, the user can supply one."""
    if value is not None and math.isfinite(value):
        return number(value)
    finding = "has no value" if value is None else f"has the value {value}"
    return refused(f"{finding}. To give it a finite one, use {how_to_set({'{name}': '…'})}.")


def plain_value(node: Node) -> float | None:
    """The value of a node that is only a number, with or without a sign."""
    if node.op == "neg" and (value := plain_value(node.args[0])) is not None:
        return -value
    return float(node.text) if node.op == "number" else None


def total(*terms: Node) -> Node:
    """A sum. Sums inside it are merged into it, so that a long one is not a deep one."""
    return _merged("+", terms, ZERO)


def product(*factors: Node) -> Node:
    """A product, merged in the same way."""
    return _merged("*", factors, ONE)


def negative(node: Node) -> Node:
    """−node."""
    return Node("neg", (node,))


def ratio(above: Node, below: Node) -> Node:
    """above/below."""
    return Node("*", (*(above.args if above.op == "*" else [above]), Node("inv", (below,))))


UNDEFINED = Node("sqrt", (negative(ONE),))
"""The value of a piecewise formula where none of its conditions holds."""
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
_FORMULAS = {
    **{(name, 1): f"{name}(x)" for name in ("exp", "ln", "abs", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{(f"arc{name}", 1): f"a{name}(x)" for name in ("sin", "cos", "tan")},
    **{(name, 1): SPELLED_OUT[f"{name}(x)"] for name in ("sec", "csc", "cot", "sech", "csch", "coth")},
    **{(f"arc{name}", 1): SPELLED_OUT[f"a{name}(x)"] for name in ("sinh", "cosh", "tanh")},
    ("ceiling", 1): "ceil(x)",
    ("root", 1): "sqrt(x)",
    ("log", 1): "log10(x)",
    ("not", 1): "x == 0",
    ("implies", 2): "x == 0 | y",
    ("power", 2): "x^y",
    ("arcsec", 1): "acos(1/x)",
    ("arccsc", 1): "asin(1/x)",
    ("arccot", 1): "atan(1/x)",
    ("arcsech", 1): "log((1 + sqrt(1 - x^2))/x)",
    ("arccsch", 1): "log(1/x + sqrt(1/x^2 + 1))",
    ("arccoth", 1): "log((x + 1)/(x - 1))/2",
    # Both round toward zero, where our mod and floor round down.
    ("rem", 2): "sign(x)*mod(abs(x), abs(y))",
    ("quotient", 2): "sign(x/y)*floor(abs(x/y))",
}
"""MathML's operators by their number of operands, in our own grammar."""


def _operation(operator: str, args: Sequence[Node]) -> Node:
    match operator, args:
        case "plus", _:
            return total(*args)
        case "times", _:
            return product(*args)
        case "minus", [first, *others]:
            return total(first, *map(negative, others)) if others else negative(first)
        case "divide", [above, below]:
            return ratio(above, below)
        case "root", [degree, value]:
            return Node("sqrt", (value,)) if plain_value(degree) == 2 else Node("^", (value, ratio(ONE, degree)))
        case "log", [base, value]:
            return template("log10(x)" if plain_value(base) == 10 else "ln(x)/ln(base)", x=value, base=base)
        case "factorial", [value]:
            if (count := plain_value(value)) is None or count not in range(171):
                return refused("takes the factorial of something that is no plain whole number. Write its value.")
            return number(math.factorial(int(count)))
        case "piecewise", _:
            return _piecewise(args)
        case "min" | "max", [_, *_]:
            return _paired(operator, args)
        case "and" | "or" | "xor", _:
            op, empty = {"and": ("&", ONE), "or": ("|", ZERO), "xor": ("!=", ZERO)}[operator]
            return _paired(op, [*map(_truth, args)] or [empty])
    if operator in _RELATIONS and len(args) >= 2:
        return _paired("&", [Node(_RELATIONS[operator], pair) for pair in itertools.pairwise(args)])
    if formula := _FORMULAS.get((operator, len(args))):
        return template(formula, **dict(zip("xy", args, strict=False)))
    return refused(f"uses <{operator}> with {len(args)} operands, which cannot be read. Mend the formula.")


def _piecewise(parts: Sequence[Node]) -> Node:
    """A value, its condition, the next value, and so on. A last value with no condition holds otherwise."""
    values, conditions = list(parts[::2]), list(parts[1::2])
    if len(values) == len(conditions):
        values.append(UNDEFINED)
    if values[-1] == UNDEFINED and any(_are_opposite(conditions[-1], other) for other in conditions[:-1]):
        del values[-1], conditions[-1]
    result = values.pop()
    for condition, value in zip(reversed(conditions), reversed(values), strict=True):
        result = Node("if", (condition, value, result))
    return result


def _merged(op: str, operands: Sequence[Node], neutral: Node) -> Node:
    parts = [part for operand in operands for part in (operand.args if operand.op == op else [operand])]
    return Node(op, tuple(parts)) if len(parts) > 1 else parts[0] if parts else neutral


def _are_opposite(first: Node, second: Node) -> bool:
    return _OPPOSITES.get(first.op) == second.op and first.args == second.args


def _paired(op: str, args: Sequence[Node]) -> Node:
    return functools.reduce(lambda left, right: Node(op, (left, right)), args)


def _truth(node: Node) -> Node:
    return node if node.op in (*_OPPOSITES, "&", "|") else Node("!=", (node, ZERO))
