"""Reading CellML 1.0, 1.1 and 2.0 through Myokit, which checks the file, joins its components and converts units.

Myokit makes three silent assumptions that we undo: a missing value is 0, so is a missing <otherwise>, and each
component takes its derivatives in the model's own unit of time.
"""

import math
import threading
import warnings
from typing import Any

from ..._expressions.tree import TIME, Node, name
from ...errors import ModelError
from .markup import MATHML, UNDEFINED, Reading, given, library, number, product, refused, strip, translated
from .quantities import Quantities

_VERSIONS = {f"{{http://www.cellml.org/cellml/{version}#}}model": version for version in ("1.0", "1.1", "2.0")}
_REFUSED = {
    "//own:import": "The file has an import, and other files are never opened. Flatten the model into one file first, "
    "as OpenCOR does when it exports to CellML 1.0.",
    "//own:reset": "The file has a reset, and a model with resets cannot be reduced. Replace it by a smooth rate.",
    "//own:reaction": "The file has a <reaction>, which is not read. Write its rate as a differential equation.",
    "//m:degree//m:ci | //m:logbase//m:ci": "A degree or a base must be a number. Use <power/> or <ln/>.",
}
_NAMING = {"name", "units", "component", "component_1", "component_2", "variable_1", "variable_2"}
_PREFIX = "amhf0_"
"""It goes before a name that CellML allows and Myokit does not, for as long as Myokit has the file."""
_OPERATORS = {
    **{"PrefixPlus": "plus", "PrefixMinus": "minus", "Multiply": "times", "Remainder": "rem", "Ceil": "ceiling"},
    **{"Sqrt": "root", "Log10": "log", "ASin": "arcsin", "ACos": "arccos", "ATan": "arctan"},
    **{"Equal": "eq", "NotEqual": "neq", "More": "gt", "Less": "lt", "MoreEqual": "geq", "LessEqual": "leq"},
}
"""MathML's name for each of Myokit's classes, where that is not the same word."""
_QUIETLY = threading.Lock()


def read_cellml(root: Any, filename: str) -> Quantities:
    """The quantities of a CellML file."""
    if (version := _VERSIONS.get(root.tag)) is None:
        raise ModelError(f"The model in {filename} is not in the namespace of CellML 1.0, 1.1 or 2.0.")
    strip(root, _REFUSED)
    myokit, namespace, title = library("myokit", "CellML"), root.tag.removesuffix("model"), root.get("name", "")
    parser = library(f"myokit.formats.cellml.v{version[0]}", "CellML").CellMLParser()
    _mend(myokit, root, namespace)
    # Myokit warns of what `_Cell` looks into for itself.
    with _QUIETLY, warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            declared = parser.parse(root)
            model = declared.myokit_model()
        except (myokit.MyokitError, ArithmeticError, AssertionError, AttributeError, LookupError, ValueError) as error:
            reason = str(error).replace("Error on line", "Line").replace(_PREFIX, "")[:500]
            raise ModelError(f"The file cannot be read as CellML. {reason} Mend that, or export it again.") from None
    file = _Cell(myokit, root, declared, model).file
    file.name, file.source = title, f"{filename}, CellML {version}"
    return file


def _mend(myokit: Any, root: Any, namespace: str) -> None:
    """Mend the faults of form that Myokit would refuse, although they leave the equations in no doubt."""

    def accepted(text: str) -> str:
        return _PREFIX + text if text[:1] in "0123456789_" or text in myokit.KEYWORDS else text

    root.set("name", "model")
    for element in list(root.iter()):
        # Containment only tells what lies inside what.
        element[:] = [
            child
            for child in element
            if child.tag.startswith((namespace, MATHML))
            and (child.tag != f"{namespace}group" or child.find("*[@relationship='encapsulation']") is not None)
        ]
        if element.tag.startswith(namespace):
            for key, text in element.items():
                if key[0] == "{" or key == "id" or not (text := text.strip()):
                    del element.attrib[key]
                else:
                    element.set(key, accepted(text) if key in _NAMING else text)
        elif element.tag == f"{MATHML}ci":
            element.text = accepted((element.text or "").strip())
        elif element.tag == f"{MATHML}cn":  # the unit of a number is only a remark
            element.set(f"{namespace}units", "dimensionless")
        elif element.tag == f"{MATHML}piecewise" and element.find(f"{MATHML}otherwise") is None:
            element.append(otherwise := element.makeelement(f"{MATHML}otherwise"))
            otherwise.append(element.makeelement(f"{MATHML}notanumber"))


class _Cell:
    """Reads Myokit's `model` into `file`. Its model of the CellML, `declared`, tells what the file itself said."""

    def __init__(self, myokit: Any, root: Any, declared: Any, model: Any) -> None:
        self._myokit, self._declared, self.file = myokit, declared, Quantities()
        self._clocks = {
            component.get("name"): declared[component.get("name")][time.text]
            for component in root.iterfind("{*}component")
            for time in component.iterfind(".//{*}bvar/{*}ci")
        }
        self._time = model.time()
        if self._clocks and (seconds := self._factor(self._time.unit(), myokit.units.s)):
            self.file.set_time_unit(seconds)
        _refuse_offsets(root)
        for variable in model.variables():
            self._read(variable)

    def _read(self, variable: Any) -> None:
        file, key, component = self.file, _key(variable), variable.parent().name()
        twin = self._declared[component][variable.name()]
        symbol, unit = str(variable.unit()).strip("[]"), twin.units().name().removeprefix(_PREFIX)
        file.units[key] = "" if unit == "dimensionless" else symbol if symbol.isalpha() else unit
        if self._factor(variable.unit(), self._myokit.units.V):
            file.voltages.add(key)
        if variable is self._time and twin.initial_value() is not None:
            if not twin.initial_value().is_literal():
                raise ModelError(f"The time {key} must start on a plain number. Write one as its initial value.")
            file.start = twin.initial_value().eval()
        if variable is self._time or self._is_copy(variable):
            return
        if variable.is_state():
            file.rates[key] = _scaled(self._tree(variable.rhs(), component), self._pace(component))
            file.starts[key] = self._tree(variable.initial_value(), component)
            if twin.initial_value() is None:
                file.warnings[key] = f"The variable {key} has no initial value, so it starts at 0."
        elif twin.rhs() is None and twin.initial_value() is None:
            file.constants[key] = given(None)
        else:
            (file.formulas if twin.initial_value() is None else file.constants)[key] = self._tree(
                variable.rhs(), component
            )

    def _tree(self, expression: Any, component: str) -> Node:
        def read(node: Any) -> Reading:
            kind, operands = type(node).__name__, list(node)
            if kind == "Number":
                return UNDEFINED if math.isnan(node.eval()) else number(node.eval())
            if kind == "Name":
                return self._value(node.var(), "")
            if kind == "Derivative":
                return _scaled(self._value(node.var(), "@rate"), 1 / self._pace(component))
            if kind in ("If", "Piecewise"):  # Myokit puts each condition before its value
                operands[:-1:2], operands[1::2] = operands[1::2], operands[:-1:2]
                return "piecewise", operands
            if kind == "Log":
                return "ln" if len(operands) == 1 else "log", operands[::-1]
            return _OPERATORS.get(kind, kind.lower()), operands

        return translated(expression, read)

    def _value(self, variable: Any, suffix: str) -> Node:
        """The tree for a variable, or with the suffix @rate for its derivative."""
        if not self._is_copy(variable):
            return TIME if variable is self._time and not suffix else name(_key(variable) + suffix)
        source = next(iter(variable.rhs().references())).var()
        if factor := self._factor(source.unit(), variable.unit()):
            return _scaled(self._value(source, suffix), factor)
        return refused(
            f"needs {_key(source)} as {_key(variable)}, and their units cannot be converted by a factor. "
            "Give both the same units."
        )

    def _is_copy(self, variable: Any) -> bool:
        """Whether Myokit has added it, for a component that takes another's variable in other units."""
        return (
            bool(variable.rhs().references())
            and not self._declared[variable.parent().name()][variable.name()].is_local()
        )

    def _pace(self, component: str) -> float:
        """How many of a component's units of time make one of the model's."""
        if (factor := self._factor(self._time.unit(), self._clocks[component].units().myokit_unit())) is None:
            raise ModelError(
                f"The time of {component} is in units that cannot be converted. Give it those of the rest."
            )
        return factor

    def _factor(self, source: Any, target: Any) -> float | None:
        """What a value in the unit `source` is multiplied by for `target`, or None if they measure different things."""
        exponent = source.multiplier_log_10() - target.multiplier_log_10()
        if not (self._myokit.Unit.close_exponent(source, target) and abs(exponent) < 300):
            return None
        factor = float(f"{10 ** abs(exponent):.14g}")  # from its logarithm, 60 comes back a rounding error away
        return factor if exponent >= 0 else 1 / factor


def _refuse_offsets(root: Any) -> None:
    """Myokit would take a temperature in degrees Celsius for the same number of kelvins."""
    shifted = {"celsius"}
    for units in root.iterfind(".//{*}units"):
        if any(unit.get("units") in shifted or float(unit.get("offset", 0)) for unit in units):
            shifted.add(units.get("name"))
    unit_of = {(c.get("name"), v.get("name")): v.get("units") for c in root for v in c.iterfind("{*}variable")}
    for connection in root.iterfind("{*}connection"):
        for components in connection.iterfind("{*}map_components"):
            for pair in connection.iterfind("{*}map_variables"):
                ends = {unit_of[components.get(f"component_{k}"), pair.get(f"variable_{k}")] for k in (1, 2)}
                if len(ends) > 1 and ends & shifted:
                    raise ModelError(
                        f"Line {pair.sourceline}: this connects {' with '.join(sorted(ends))}, and those units cannot "
                        "be converted by a factor. Give both variables the same units."
                    )


def _key(variable: Any) -> str:
    return str(variable.qname().replace(_PREFIX, ""))


def _scaled(tree: Node, factor: float) -> Node:
    return tree if factor == 1 else product(number(factor), tree)
