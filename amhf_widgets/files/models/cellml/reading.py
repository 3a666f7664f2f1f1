"""From a CellML document to a listing, in which connected variables are one quantity."""

from collections.abc import Iterator
from typing import Any

from ...._expressions.tree import Node
from ....errors import ModelError
from ..markup import mathml
from ..markup.document import Document
from ..markup.elements import element_tree, mistake, plain_number, tag, unwrapped
from ..markup.libraries import library
from ..markup.listing import Listing
from .connections import Connections, Variable
from .formulas import Formulas, derivative

_VERSIONS = {f"{{http://www.cellml.org/cellml/{version}#}}model": version for version in ("1.0", "1.1", "2.0")}
_REFUSED = {
    "import": "The file has an import, and other files are never opened. Flatten the model into one file first, as "
    "OpenCOR does when it exports to CellML 1.0.",
    "reset": "The file has a reset, and a model with resets cannot be reduced. Replace it by a smooth rate.",
    "reaction": "The file has a <reaction>, which is not read. Write its rate as a differential equation.",
}


def read_cellml(document: Document, filename: str) -> Listing:
    """The listing of a CellML file."""
    library("myokit", "CellML")
    root = element_tree(document, "CellML")
    if root.tag not in _VERSIONS:
        raise ModelError(f"The model in {filename} is not in the namespace of CellML 1.0, 1.1 or 2.0.")
    for element in root.iter(*(root.tag.removesuffix("model") + name for name in _REFUSED)):
        raise mistake(element, _REFUSED[tag(element)])
    listing = _Components(root).listing
    listing.name, listing.source = root.get("name"), f"{filename}, CellML {_VERSIONS[root.tag]}"
    return listing


class _Components:
    """Each group of connected variables is listed once, in the units of the member that the file defines."""

    def __init__(self, root: Any) -> None:
        self.listing, self._connections = Listing(), Connections(root)
        self._equations: dict[Variable, tuple[Variable, Variable | None, Any]] = {}
        """For the first of each group: the member that has the equation, its time if it has a rate, and the formula."""
        for component in root.iterfind("{*}component"):
            for element in _statements(component):
                self._read_equation(component.get("name"), element)
        self._time = self._find_time()
        defined = [variable for variable, _, _ in self._equations.values()]
        for variable in dict.fromkeys([*defined, *map(self._owner, self._connections.variables.values())]):
            self._list(variable)

    def _group(self, variable: Variable) -> list[Variable]:
        return self._connections.group[variable.key]

    def _owner(self, variable: Variable) -> Variable:
        group = self._group(variable)
        if group[0] in self._equations:
            return self._equations[group[0]][0]
        if self._time in group:
            return self._time or variable
        return next((member for member in group if member.initial is not None), group[0])

    def _variable(self, component: str, element: Any) -> Variable:
        if (key := f"{component}.{(element.text or '').strip()}") not in self._connections.variables:
            raise mistake(element, f"The component {component} has no variable {element.text!r}. Declare it there.")
        return self._connections.variables[key]

    def _read_equation(self, component: str, element: Any) -> None:
        if tag(element) != "apply" or len(element) != 3 or tag(element[0]) != "eq":
            raise mistake(element, "This is no equation with two sides. Mend it, or remove it.")
        left, right = map(unwrapped, element[1:])
        if tag(left) != "ci" and not derivative(left):
            left, right = right, left
        if not (found := derivative(left)) and tag(left) != "ci":
            raise mistake(
                element,
                "This is an algebraic equation, which cannot be reduced. Solve it for one variable or derivative.",
            )
        variable = self._variable(component, found[0] if found else left)
        group = self._group(variable)
        if group[0] in self._equations or (not found and any(member.initial is not None for member in group)):
            raise mistake(
                element,
                f"{variable.key} already has an equation or a value, so this is an algebraic equation for something "
                "else, which cannot be reduced. Solve it for that variable, or remove one of the two.",
            )
        self._equations[group[0]] = variable, self._variable(component, found[1]) if found else None, right

    def _find_time(self) -> Variable | None:
        """The variable whose unit is the model's unit of time."""
        times = [time for _, time, _ in self._equations.values() if time]
        if not times:
            return None
        group = self._group(times[0])
        if others := [time for time in times if time not in group]:
            raise ModelError(
                f"Derivatives are taken with respect to both {times[0].key} and {others[0].key}. Connect the two."
            )
        if group[0] in self._equations:
            raise ModelError(f"The time {times[0].key} has an equation of its own. Remove that.")
        # CellML 2.0 has no source. By custom, the time belongs to a component that has no derivative.
        time = next((member for member in group if member not in times), group[0])
        time = time if self._connections.is_symmetric else group[0]
        if (seconds := self._connections.multiple(time, "s")) is not None:
            self.listing.set_time_unit(seconds)
        return time

    def _list(self, variable: Variable) -> None:
        listing, key, component = self.listing, variable.key, variable.key.partition(".")[0]
        listing.units[key] = self._connections.label(variable)
        if self._connections.multiple(variable, "V") is not None:
            listing.voltages.add(key)
        start = self._start(variable)
        if variable is self._time:
            if start and start != mathml.ZERO:
                listing.derived[key] = start
        elif (equation := self._equations.get(self._group(variable)[0])) is None:
            (listing.derived if start else listing.parameters)[key] = start or mathml.given(None)
        else:
            tree = Formulas(
                lambda element: self._value(self._variable(component, element)),
                lambda of, by: self._rate(self._variable(component, of), self._variable(component, by)),
            ).tree(equation[2])
            if equation[1] is None or self._time is None:
                listing.formulas[key] = tree
                return
            listing.rates[key] = self._converted(tree, self._time, equation[1])
            listing.starts[key] = start or mathml.ZERO
            if start is None:
                listing.warnings[key] = f"The variable {key} has no initial value, so it starts at 0."

    def _start(self, variable: Variable) -> Node | None:
        for member in self._group(variable):
            if member.initial is not None:
                if (value := plain_number(member.initial)) is not None:
                    return self._converted(mathml.number(value), member, variable)
                other = self._connections.variables[f"{member.key.partition('.')[0]}.{member.initial.strip()}"]
                return self._converted(self._value(other), member, variable)
        return None

    def _value(self, variable: Variable) -> Node:
        owner = self._owner(variable)
        value = mathml.name(owner.key)
        if owner is self._time:  # its name then stands for the time at which the file starts its clock
            is_late = any(plain_number(member.initial or "0") != 0 for member in self._group(owner))
            value = mathml.total(mathml.TIME, value) if is_late else mathml.TIME
        return self._converted(value, owner, variable)

    def _rate(self, variable: Variable, time: Variable) -> Node:
        if self._time is None or self._time not in self._group(time):
            return mathml.refused(f"takes a derivative with respect to {time.key}, which is not the time.")
        owner = self._owner(variable)
        return self._converted(self._converted(Node("rate", text=owner.key), owner, variable), time, self._time)

    def _converted(self, tree: Node, source: Variable, target: Variable) -> Node:
        if (factor := self._connections.factor(source, target)) is None:
            return mathml.refused(
                f"needs {source.key}, in {source.unit_name}, as {target.key}, in {target.unit_name}, and those units "
                "cannot be converted by a factor. Give both the same units."
            )
        return tree if factor == 1 else mathml.product(mathml.number(factor), tree)


def _statements(component: Any) -> Iterator[Any]:
    for block in component.iterfind("{*}math"):
        for element in block:
            yield from map(unwrapped, element if tag(element) == "semantics" else [element])
