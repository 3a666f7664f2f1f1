"""A tree whose names are not yet resolved, as the text that parses to it."""

from .tree import Node

_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(8)
_BINARY = {"|": _EITHER, "&": _BOTH, **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], _COMPARISON)}


def written(node: Node, within: int = _EITHER) -> str:
    """The text of a tree, in brackets if it binds less tightly than `within`."""
    text, precedence = _text(node)
    return text if precedence >= within else f"({text})"


def _text(node: Node) -> tuple[str, int]:
    op, args = node.op, node.args
    if op == "number":
        return repr(float(node.text)).removesuffix(".0"), _SIGNED if node.text.startswith("-") else _ATOM
    if op in ("name", "time"):
        return node.text if op == "name" else "t", _ATOM
    if op in _BINARY:
        return f" {op} ".join(written(arg, max(_BINARY[op] + 1, _COMPARISON)) for arg in args), _BINARY[op]
    if op == "+":
        rest = (
            f" - {written(arg.args[0], _PRODUCT)}" if arg.op == "neg" else f" + {written(arg, _PRODUCT)}"
            for arg in args[1:]
        )
        return written(args[0], _SUM) + "".join(rest), _SUM
    if op == "*":
        rest = (
            f"/{written(arg.args[0], _POWER)}" if arg.op == "inv" else f"*{written(arg, _POWER)}" for arg in args[1:]
        )
        return written(args[0], _PRODUCT) + "".join(rest), _PRODUCT
    if op == "neg":
        return f"-{written(args[0], _POWER)}", _SIGNED
    if op == "inv":
        return f"1/{written(args[0], _POWER)}", _PRODUCT
    if op == "^":
        return f"{written(args[0], _ATOM)}^{written(args[1], _ATOM)}", _POWER
    return f"{node.text if op == 'call' else op}({', '.join(map(written, args))})", _ATOM
