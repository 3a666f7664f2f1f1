"""Advice on an unknown name or function. The nearest spelling often means something else, as with log for log2."""

import re
import unicodedata
from collections.abc import Collection

from .._support.checks import suggestion
from .tree import FUNCTIONS

SPELLED_OUT = {
    "acosh(x)": "log(x + sqrt(x^2 - 1))",
    "asinh(x)": "log(x + sqrt(x^2 + 1))",
    "atanh(x)": "log((1 + x)/(1 - x))/2",
    "cbrt(x)": "sign(x)*abs(x)^(1/3)",
    "cot(x)": "1/tan(x)",
    "coth(x)": "1/tanh(x)",
    "csc(x)": "1/sin(x)",
    "csch(x)": "1/sinh(x)",
    "exp2(x)": "2^x",
    "exp10(x)": "10^x",
    "expit(x)": "1/(1 + exp(-x))",
    "expm1(x)": "exp(x) - 1",
    "log1p(x)": "log(1 + x)",
    "log2(x)": "log(x)/log(2)",
    "pow(x, y)": "x^y",
    "sec(x)": "1/cos(x)",
    "sech(x)": "1/cosh(x)",
    "sigmoid(x)": "1/(1 + exp(-x))",
}


def for_function(name: str, own: Collection[str]) -> str:
    """Advice on a call of the unknown function `name`. The user has defined those in `own`."""
    for head, body in SPELLED_OUT.items():
        known, bracket, arguments = head.partition("(")
        if re.sub("^arc?", "a", name.lower()) == known:
            return f" Define it: {name}{bracket}{arguments} = {body}"
    if hint := suggestion(name, [*FUNCTIONS, *own]):
        return f"{hint} If not, define it, as in {name}(x) = …."
    return f" The built-in ones are {', '.join(FUNCTIONS)}."


def for_name(name: str, known: Collection[str], variables: Collection[str]) -> str:
    """Advice on a name that is not among the `known` ones."""
    if (power := re.fullmatch(r"(.+?)([⁰¹²³⁴-⁹]+)", name)) and power[1] in known:
        return f" Write {power[1]}^{unicodedata.normalize('NFKC', power[2])} for a power."
    products = [f"{name[:cut]}*{name[cut:]}" for cut in range(len(name)) if name[:cut] in known and name[cut:] in known]
    if products:
        hint = f" Did you mean {products[0]}?"
    elif name == "e":
        hint = " Did you mean Euler's number? Write exp(x) for e^x."
    elif name.startswith("d") and name[1:] in variables:
        hint = f" Did you mean the rate of {name[1:]}? Write the right side of its equation here, in brackets."
    else:
        hint = suggestion(name, known)
    return f"{hint} If not, give it a value as a parameter." if hint else " Give it a value as a parameter."
