"""Writing a file's tree in our own grammar. Only names that we gave and numbers that we formatted reach the text."""

import math
from collections.abc import Mapping

from ...._expressions.tree import Node
from ...._expressions.writing import written
from .mathml import name, rewritten
from .naming import Names


def as_text(tree: Node, names: Names, arguments: Mapping[str, str] | None = None) -> str:
    """The tree with the model's `names`. `arguments` names those of the function being written."""

    def renamed(node: Node) -> Node:
        if node.op == "number" and float(node.text) == math.pi and not names.is_taken("pi"):
            return name("pi")
        if node.op in ("name", "call"):
            return Node(node.op, node.args, names[node.text])
        if node.op == "argument":
            return name((arguments or {})[node.text])
        return Node("call", node.args, node.text) if node.op == "spelled" else node

    return written(rewritten(tree, renamed))
