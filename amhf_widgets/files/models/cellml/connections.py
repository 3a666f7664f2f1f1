"""The variables of a CellML model, their units, and which of them are one quantity. Myokit reads and checks these."""

import copy
import threading
import warnings
from dataclasses import dataclass
from typing import Any

from ....errors import ModelError
from ..markup.libraries import library

_QUIETLY = threading.Lock()
_NAMING = ("name", "units", "component", "component_1", "component_2", "variable_1", "variable_2")


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable as one component declares it."""

    key: str
    unit_name: str
    unit: Any
    """Myokit's unit, or None for one with an offset, such as degrees Celsius, which it cannot convert."""
    initial: str | None


class Connections:
    """Has the `variables` by key, and for each the `group` that it is connected with, the source first."""

    def __init__(self, root: Any) -> None:
        self._myokit = library("myokit", "CellML")
        self.is_symmetric = is_second = "/2.0" in root.tag
        model = self._structure(root, library(f"myokit.formats.cellml.v{1 + is_second}", "CellML"))
        shifted = _shifted_units(root)
        self.variables: dict[str, Variable] = {}
        found = {}
        for component in root.iterfind("{*}component"):
            for element in component.iterfind("{*}variable"):
                theirs = model[_accepted(component.get("name"))][_accepted(element.get("name"))]
                unit, initial = element.get("units"), element.get("initial_value", "").strip() or None
                key = f"{component.get('name')}.{element.get('name')}"
                known = None if unit in shifted else theirs.units().myokit_unit()
                found[theirs] = self.variables[key] = Variable(key, unit, known, initial)
        order = {variable: index for index, variable in enumerate(found.values())}
        self.group: dict[str, list[Variable]] = {}
        for theirs, variable in found.items():
            if is_second and variable.key not in self.group:
                members = sorted(
                    (found[other] for other in (theirs, *theirs.connected_variables())), key=order.__getitem__
                )
                self.group |= {member.key: members for member in members}
            elif not is_second:
                source = found[theirs.value_source()]
                self.group[variable.key] = self.group.setdefault(source.key, [source])
                self.group[variable.key] += [variable] * (variable is not source)

    def factor(self, source: Variable, target: Variable) -> float | None:
        """What a value in the units of `source` is multiplied by for `target`, or None if that cannot be told."""
        if source.unit is None or target.unit is None:
            return 1.0 if source.unit_name == target.unit_name else None
        if not self._myokit.Unit.close_exponent(source.unit, target.unit):
            return None
        return _power_of_ten(source.unit.multiplier_log_10() - target.unit.multiplier_log_10())

    def multiple(self, variable: Variable, base: str) -> float | None:
        """How many of the SI unit `base` the variable's unit is, or None if it measures something else."""
        return self.factor(variable, Variable("", "", getattr(self._myokit.units, base), None))

    def label(self, variable: Variable) -> str:
        """The unit's symbol if it has a simple one, and otherwise the file's name for it."""
        symbol = str(variable.unit).strip("[]")
        if variable.unit_name == "dimensionless":
            return ""
        return symbol if variable.unit is not None and symbol.isalpha() else variable.unit_name

    def _structure(self, root: Any, version: Any) -> Any:
        """Myokit's model of the file without its mathematics, which we read ourselves."""
        bare, namespace = copy.deepcopy(root), root.tag.partition("}")[0]
        for block in bare.findall(".//{*}math"):
            block.clear(keep_tail=True)  # lxml is slow to remove a large tree whole
        for element in list(bare.iter()):
            if not element.tag.startswith(namespace + "}"):
                element.getparent().remove(element)
            for attribute in [name for name in element.attrib if name.startswith("{") or name == "id"]:
                del element.attrib[attribute]
        _mend_form(bare)
        # Myokit warns of every variable that has no value, which without the mathematics is most of them.
        with _QUIETLY, warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                return version.CellMLParser().parse(bare)
            except (self._myokit.MyokitError, ArithmeticError, AssertionError, ValueError) as error:
                reason = str(error).replace("Error on line", "Line")[:500]
                raise ModelError(f"The file is not valid CellML. {reason} Mend that, or export it again.") from None


def _mend_form(root: Any) -> None:
    """Mend what Myokit would refuse, although it leaves the equations in no doubt."""
    root.set("name", "model")
    for group in root.findall("{*}group"):  # containment only tells what lies inside what
        if not any(each.get("relationship") == "encapsulation" for each in group.iterfind("{*}relationship_ref")):
            root.remove(group)
    for element in root.iter():
        for attribute in set(_NAMING) & set(element.attrib):
            element.set(attribute, _accepted(element.get(attribute)))
        if initial := element.attrib.pop("initial_value", "").strip():
            element.set("initial_value", initial)


def _accepted(name: str) -> str:
    """CellML 1.0 lets a name start with a digit, and Myokit does not."""
    return f"digit_{name}" if name[:1].isdigit() else name


def _shifted_units(root: Any) -> set[str]:
    """The names of the units that have an offset, or are made of one that has."""
    parts = [(unit.getparent().get("name"), unit) for unit in root.iter("{*}unit")]
    found = {"celsius"} if "/2.0" not in root.tag else set()
    found |= {name for name, unit in parts if float(unit.get("offset", 0))}
    while more := {name for name, unit in parts if unit.get("units") in found} - found:
        found |= more
    return found


def _power_of_ten(exponent: float) -> float | None:
    """Myokit keeps the logarithm of a multiplier, so 60 comes back a rounding error away from 60."""
    if not abs(exponent) < 300:
        return None
    factor = float(f"{10 ** abs(exponent):.14g}")
    return factor if exponent >= 0 else 1 / factor
