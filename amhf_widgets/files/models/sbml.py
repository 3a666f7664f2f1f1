"""Reading SBML Levels 2 and 3 through libSBML, which parses and checks the file and its formulas.

A kinetic law gives an amount per time. A species stands for its concentration, unless it has only substance units or
its compartment is one of Level 2 with no dimensions. Its variable is that same quantity, except where the compartment
changes in size: reactions then change the amount, so that is the variable and the concentration follows from it.

We sum the reactions ourselves. libSBML's converter to rate rules (5.22) reports success but leaves out conversion
factors and dilution, and it turns initial assignments into numbers, which then no longer follow the parameters.
"""

import functools
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ..._expressions.tree import ONE, TIME, ZERO, Node, closure, holds, leaves, name
from ..._support.checks import SECONDS
from ...errors import ModelError
from .listing import Event, names_in
from .markup import (
    MATHML,
    Reading,
    given,
    library,
    negative,
    number,
    plain_value,
    product,
    ratio,
    refused,
    strip,
    total,
    translated,
)
from .quantities import Quantities

# Faults of form that leave the equations in no doubt.
_HARMLESS = (
    *("EmptyListElement", "EmptyListInReaction", "EmptyListInKineticLaw", "EmptyListOfUnits"),
    *("InvalidMetaidSyntax", "InvalidSBOTermSyntax", "MissingXMLDecl", "MissingXMLEncoding"),
    *("IncorrectOrderInModel", "IncorrectOrderInReaction", "IncorrectOrderInKineticLaw"),
)
_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", version): f"http://www.sbml.org/sbml/level2/version{version}" for version in "2345"},
    **{("3", version): f"http://www.sbml.org/sbml/level3/version{version}/core" for version in "12"},
}
# Many programs require these in every file. A submodel or a random number is refused where it stands.
_READ_AS_CORE = ("comp", "distrib", "l3v2extendedmath")
_REFUSED = {
    "//*[local-name() = 'submodel' or local-name() = 'externalModelDefinition']": (
        "The file has submodels, from the SBML package 'comp'. They are not read, and the files that they import are "
        "never opened. Flatten the model first, as COPASI does when it imports and exports one."
    ),
    "//own:algebraicRule[m:math]": (
        "The file has an algebraic rule, which cannot be reduced. Solve it for one quantity, and write that as an "
        "assignment rule."
    ),
    "//own:reaction[normalize-space(@fast) = 'true' or @fast = 1]": (
        'This is a fast reaction, which is an algebraic equation and cannot be reduced. Set fast="false", and give it '
        "large rate constants."
    ),
    # libSBML makes a long sum into a chain that is as deep.
    "//m:math[count(.//*) > 10000]": "This formula has more than 10,000 elements, which is the limit.",
}
_LINKS = {
    "BioModels ": r"(BIOMD\d{10})$",
    "PubMed ": r"pubmed[:/](\d{1,10})$",
    "doi:": r"doi(?:\.org)?[:/](10\.[\w./()-]{1,80})$",
}
_SYMBOLS = {
    **{"mole": "mol", "litre": "L", "second": "s", "metre": "m", "gram": "g", "kilogram": "kg", "kelvin": "K"},
    **{"volt": "V", "ampere": "A", "farad": "F", "siemens": "S", "coulomb": "C", "joule": "J", "hertz": "Hz"},
}
_PREFIXES = {1e-15: "f", 1e-12: "p", 1e-9: "n", 1e-6: "µ", 1e-3: "m", 1e-2: "c", 1e-1: "d", 1.0: "", 1e3: "k"}
_SIZES = {1: "length", 2: "area", 3: "volume"}
_RANDOM = refused("draws random numbers (noise), and only a deterministic model can be reduced. Write their mean.")
_DELAY = refused("uses a delay, and a delay equation cannot be reduced. Replace it by a chain of reactions.")
_Unit = list[tuple[str, float, float]]
"""Factors, each of which is a base unit, how many of it, and the power to which that is raised."""


def read_sbml(root: Any, filename: str) -> Quantities:
    """The quantities of an SBML file."""
    _refuse_other_kinds(root)
    cited = _citations(root)
    # The formula of a function that is marked as a random draw only stands in for that.
    marked = ".//*[local-name() = 'distribution' or local-name() = 'drawFromDistribution']"
    random = {each.get("id") for each in root.iterfind(".//{*}functionDefinition") if each.xpath(marked)}
    strip(root, _REFUSED)
    libsbml = library("libsbml", "SBML")
    parsed = libsbml.readSBMLFromString(_text(root))
    _refuse_errors(libsbml, parsed)
    if (model := parsed.getModel()) is None:
        raise ModelError(f"{filename} is SBML, but it holds no model.")
    mentioned = {text.strip() for text in root.xpath("//text() | //@variable")} - {""}
    file = _Network(libsbml, model, random, mentioned).file
    file.name = " ".join((model.getName() or model.getId()).split())
    file.source = "; ".join([f"{filename}, SBML Level {parsed.getLevel()} Version {parsed.getVersion()}", *cited[:4]])
    return file


def _refuse_other_kinds(root: Any) -> None:
    """Where the level, the version and the namespace disagree, libSBML can abort the whole process."""
    level, version = (root.get(name, "").strip() for name in ("level", "version"))
    if level == "1":
        raise ModelError("The file is SBML Level 1, and only Levels 2 and 3 are read. Export it as one of those.")
    core = {*root.nsmap.values()} & {*_NAMESPACES.values(), "http://www.sbml.org/sbml/level1"}
    if core != {_NAMESPACES.get((level, version))} or root.nsmap.get(root.prefix) not in core:
        raise ModelError(
            "The level, version and xmlns of the <sbml> element must agree on one of Level 2 Versions 1 to 5, or "
            "Level 3 Versions 1 and 2. Mend that element, or export the file again."
        )
    for key, value in root.items():
        package = re.search(r"(\w+)(?:/version\d+)?}required$", key[-200:])
        if package and value.strip() in ("true", "1") and package[1] not in _READ_AS_CORE:
            raise ModelError(
                f"The file requires the SBML package '{package[1]}', which is not read. Export the model as core SBML."
            )


def _citations(root: Any) -> list[str]:
    """What the model's own annotation says that it is, and where it was published."""
    relation = "*[local-name() = 'is' or local-name() = 'isDescribedBy']"
    links = root.xpath(f"*/*[local-name() = 'annotation']//{relation}/*/*/@*[local-name() = 'resource']")
    found = ((prefix, re.search(pattern, link[-200:])) for prefix, pattern in _LINKS.items() for link in links)
    return list(dict.fromkeys(prefix + match[1] for prefix, match in found if match))


def _text(root: Any) -> str:
    """The XML for libSBML, with each element on the line that it has in the file."""
    for element in root.iter(f"{MATHML}cn", f"{MATHML}ci", f"{MATHML}csymbol"):
        if element.get("type") == "integer":  # libSBML's integers have only 32 bits
            del element.attrib["type"]
        elif element.tag != f"{MATHML}cn":  # it would read on past an empty name
            element.text = (element.text or "").strip() or "_"
    lines = itertools.pairwise([1, *(element.sourceline for element in root.iter())])
    gaps = ("\n" * (line - before) for before, line in lines)
    text = " ".join(library("lxml.etree", "SBML").tostring(root, encoding="unicode").split())
    return '<?xml version="1.0" encoding="UTF-8"?>' + re.sub("(?=<[^/])", lambda _: next(gaps), text)


def _refuse_errors(libsbml: Any, parsed: Any) -> None:
    """After an error libSBML goes on without what it could not read, so the model would be another one."""
    harmless = {getattr(libsbml, name) for name in _HARMLESS}
    for error in map(parsed.getError, range(parsed.getNumErrors())):
        optional = error.getPackage() not in ("", "core")
        if (error.isError() or error.isFatal()) and error.getErrorId() not in harmless and not optional:
            # The rule and its reference come first, and what broke it last.
            detail = " ".join(re.split(r"Reference:.*", error.getMessage())[-1].split())
            raise ModelError(
                f"Line {error.getLine()}: the file is not valid SBML. {error.getShortMessage().rstrip('.')}. "
                f"{detail[:400]} Mend that line, or export the file again.".replace("  ", " ")
            )


class _Formulas:
    """Translates libSBML's trees, and keeps the file's functions in `functions`."""

    def __init__(self, libsbml: Any, model: Any, random: set[str]) -> None:
        self._libsbml = libsbml
        self._constants = {
            libsbml.AST_NAME_TIME: TIME,
            libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # Level 3 fixes it at this, which is not today's value
            libsbml.AST_CONSTANT_PI: number(math.pi),
            libsbml.AST_CONSTANT_E: number(math.e),
            libsbml.AST_CONSTANT_TRUE: ONE,
            libsbml.AST_CONSTANT_FALSE: ZERO,
        }
        self.functions: dict[str, tuple[list[str], Node]] = {}
        for definition in model.getListOfFunctionDefinitions():
            arguments = [definition.getArgument(place).getName() or "" for place in range(definition.getNumArguments())]
            # An argument gets an underscore if it would hide the time, which some programs put into a function.
            local = {
                key: Node("argument", text=key + "_" * (re.fullmatch("t_*", key) is not None)) for key in arguments
            }
            body = _RANDOM if definition.getId() in random else self.tree(definition.getBody(), local)
            if outside := [leaf.text for leaf in leaves(body, "name")]:
                body = refused(f"uses {outside[0]!r}, which is none of its arguments. Pass it in as one.")
            self.functions[definition.getId()] = [local[key].text for key in arguments], body

    def tree(self, formula: Any, local: Mapping[str, Node] | None = None) -> Node:
        """Our tree for libSBML's. Names in `local` hide those of the model."""
        if formula is None or formula.isUnknown():
            return refused("has no formula. Give it one in the file.")
        return translated(formula, functools.partial(self._read, local or {}))

    def _read(self, local: Mapping[str, Node], node: Any) -> Reading:
        libsbml, kind = self._libsbml, node.getType()
        operands = [node.getChild(place) for place in range(node.getNumChildren())]
        # An identifier of the file must not pass for a key of ours.
        key = (node.getOperatorName() or node.getName() or "").replace("@", " at ").replace(".", " dot ")
        if kind in self._constants:
            return self._constants[kind]
        if kind == libsbml.AST_REAL_E:
            return number(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
        if node.isNumber():
            return number(node.getValue())
        if kind == libsbml.AST_NAME:
            return local.get(key) or name(key)
        if libsbml.AST_DISTRIB_FUNCTION_NORMAL <= kind <= libsbml.AST_DISTRIB_FUNCTION_RAYLEIGH:
            return _RANDOM
        if kind == libsbml.AST_FUNCTION:
            return lambda *args: Node("call", args, key), operands
        if kind == libsbml.AST_FUNCTION_DELAY:
            return lambda *args: args[0] if len(args) == 2 and plain_value(args[1]) == 0 else _DELAY, operands
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return _rate_of, operands
        return key, operands


def _rate_of(*args: Node) -> Node:
    if len(args) == 1 and args[0].op == "name":
        return name(f"{args[0].text}@rate")
    return refused("takes rateOf of something that is no quantity of the model. Write the rate out.")


class _Network:
    """Reads a libSBML model into `file`."""

    def __init__(self, libsbml: Any, model: Any, random: set[str], mentioned: set[str]) -> None:
        self._libsbml, self._model, self._mentioned = libsbml, model, mentioned
        self._formulas = _Formulas(libsbml, model, random)
        self.file = Quantities(functions=self._formulas.functions)
        # libSBML looks an identifier up by going through its whole list.
        self._species = {species.getId(): species for species in model.getListOfSpecies()}
        self._reactions = {reaction.getId() for reaction in model.getListOfReactions()}
        self._declared: set[str] = set()
        self._assigned, self._rated, self._started = dict[str, Node](), dict[str, Node](), dict[str, Node]()
        self._read_rules()
        for definition in model.getListOfFunctionDefinitions():
            self._declare(definition)
        for reaction in model.getListOfReactions():
            self._read_law(reaction)
        changes = self._changes()
        for species in model.getListOfSpecies():
            self._read_species(species, changes.pop(species.getId(), []))
        for compartment in model.getListOfCompartments():
            self._read_compartment(compartment)
        for parameter in model.getListOfParameters():
            self._read_parameter(parameter, self._declare(parameter))
        for key in sorted({*self._assigned, *self._rated, *self._started} - self._declared):
            raise ModelError(f"A rule or an initial assignment sets {key!r}, which the file does not define.")
        self._read_events()
        match [factor for factor in self._default_unit("time") or () if factor[:2] != ("dimensionless", 1)]:
            case [("second", seconds, 1)]:
                self.file.set_time_unit(seconds)

    def _declare(self, element: Any) -> str:
        key: str = element.getId()
        if key in self._declared:
            raise ModelError(f"Line {element.getLine()}: the identifier {key!r} is used twice. Rename one.")
        self._declared.add(key)
        self.file.titles[key] = element.getName()
        return key

    def _read_rules(self) -> None:
        for rule in self._model.getListOfRules():
            if not rule.isSetMath():  # Level 3 Version 2 allows this, and it has no effect
                continue
            if (key := rule.getVariable()) in self._assigned or key in self._rated:
                raise ModelError(f"Line {rule.getLine()}: {key!r} has two rules. Remove one.")
            (self._rated if rule.isRate() else self._assigned)[key] = self._of(rule)
        for assignment in self._model.getListOfInitialAssignments():
            if (key := assignment.getSymbol()) in self._started:
                raise ModelError(f"Line {assignment.getLine()}: {key!r} has two initial assignments. Remove one.")
            if assignment.isSetMath():
                self._started[key] = self._of(assignment)

    def _read_law(self, reaction: Any) -> None:
        key, law = self._declare(reaction), reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            self.file.formulas[key] = refused("is a reaction with no kinetic law. Give it one in the file.")
            return
        local = {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            if parameter.getId() in local:
                raise ModelError(f"Line {parameter.getLine()}: {key!r} has two of {parameter.getId()!r}. Remove one.")
            local[parameter.getId()] = name(f"{key}.{parameter.getId()}")
            self._read_parameter(parameter, f"{key}.{parameter.getId()}")
        self.file.formulas[key] = self._of(law, local)

    def _changes(self) -> dict[str, list[Node]]:
        """For each species, the amount per time that each reaction adds."""
        changes = defaultdict(list)
        for reaction in self._model.getListOfReactions():
            rate, net = name(reaction.getId()), defaultdict[str, float](float)
            for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in references:
                    if (species := reference.getSpecies()) not in self._species:
                        raise ModelError(f"Line {reference.getLine()}: the file does not define {species!r}.")
                    count = self._stoichiometry(reference, reaction.getId())
                    if (plain := plain_value(count)) is not None:
                        net[species] += sign * plain
                    else:
                        changes[species].append(_signed(sign, product(count, rate)))
            for species, times in net.items():
                if times:
                    changes[species].append(
                        _signed(times, rate if abs(times) == 1 else product(number(abs(times)), rate))
                    )
        return changes

    def _stoichiometry(self, reference: Any, reaction: str) -> Node:
        if reference.isSetStoichiometryMath():
            return self._of(reference.getStoichiometryMath())
        key, value = reference.getId(), reference.getStoichiometry() / reference.getDenominator()
        is_set = key in self._assigned or key in self._rated or key in self._started
        if math.isnan(value) and not is_set:
            value = 1.0
            self.file.warnings[reaction] = f"The reaction {reaction} leaves out a stoichiometry, which is taken as 1."
        if not (is_set or key in self._mentioned):
            return number(value)
        self._add(self._declare(reference), number(value))
        return name(key)

    def _read_species(self, species: Any, changes: list[Node]) -> None:
        key, file = self._declare(species), self.file
        if (compartment := self._model.getCompartment(species.getCompartment())) is None:
            raise ModelError(f"Line {species.getLine()}: the compartment of {key!r} is not defined.")
        size = name(compartment.getId())
        sizeless = self._model.getLevel() == 2 and compartment.getSpatialDimensions() == 0
        is_amount = species.getHasOnlySubstanceUnits() or sizeless
        has_rule = key in self._assigned or key in self._rated
        changes = [] if species.getBoundaryCondition() else changes
        if changes and (has_rule or species.getConstant()):
            conflict = "has a rule" if has_rule else "is constant"
            raise ModelError(
                f"Line {species.getLine()}: reactions change {key!r}, which {conflict} as well. "
                'Set boundaryCondition="true" if they should not.'
            )
        if species.isSetInitialAmount():
            start = number(species.getInitialAmount())
            start = start if is_amount else ratio(start, size)
        elif species.isSetInitialConcentration():
            start = number(species.getInitialConcentration())
            start = product(start, size) if is_amount and not sizeless else start
        else:
            start = ZERO
            if key not in self._started and key not in self._assigned:
                file.warnings[key] = f"The species {key} has no initial value, so it starts at 0."
        rate = total(*changes)
        if changes and (factor := species.getConversionFactor() or self._model.getConversionFactor()):
            rate = product(name(factor), rate)
        self._label(key, self._species_unit(species, is_amount))
        if is_amount or has_rule or not self._varies(compartment.getId()):
            if changes:
                self._rated[key] = rate if is_amount else ratio(rate, size)
            self._add(key, start)
        else:
            amount = f"{key}@amount"
            file.rates[amount], file.starts[amount] = rate, product(self._started.get(key, start), size)
            file.formulas[key] = ratio(name(amount), size)
            dilution = product(name(key), _rate_of(size))  # (n/V)′ = (n′ − V′·n/V)/V
            file.formulas[f"{key}@rate"] = ratio(total(_rate_of(name(amount)), negative(dilution)), size)
            self._label(amount, self._species_unit(species, as_amount=True))

    def _inputs(self, trees: Iterable[Node]) -> set[str]:
        """The names that these trees use, directly or through assignment rules."""
        return closure(names_in(*trees), lambda key: names_in(self._assigned.get(key, ZERO)))

    def _varies(self, compartment: str) -> bool:
        """Whether its size may change. To say so of one that does not costs only the plain names of its species."""
        return any(
            key in self._rated
            or key in self._species
            or key in self._reactions
            or key.endswith("@rate")
            or holds(self._assigned.get(key, ZERO), "time")
            for key in self._inputs([name(compartment)])
        )

    def _read_compartment(self, compartment: Any) -> None:
        key = self._declare(compartment)
        self._label(key, self._compartment_unit(compartment))
        self._add(key, given(compartment.getSize() if compartment.isSetSize() else 1))
        if not (compartment.isSetSize() or key in self._assigned or key in self._started):
            self.file.warnings[key] = f"The compartment {key} has no size, so it is taken as 1."

    def _read_parameter(self, parameter: Any, key: str) -> None:
        self._label(key, self._unit(parameter.getUnits()))
        self._add(key, given(parameter.getValue() if parameter.isSetValue() else None))

    def _add(self, key: str, value: Node) -> None:
        """List a quantity as what its rules make it. `value` is the one in its own declaration."""
        if key in self._assigned:
            self.file.formulas[key] = self._assigned[key]
        elif key in self._rated:
            self.file.rates[key], self.file.starts[key] = self._rated[key], self._started.get(key, value)
        else:
            self.file.constants[key] = self._started.get(key, value)

    def _read_events(self) -> None:
        # Level 3 Version 2 allows a trigger or an assignment without a formula, which then does nothing.
        events = [
            each for each in self._model.getListOfEvents() if each.isSetTrigger() and each.getTrigger().isSetMath()
        ]
        changes = [
            {each.getVariable(): self._of(each) for each in event.getListOfEventAssignments() if each.isSetMath()}
            for event in events
        ]
        targets = {key for assignments in changes for key in assignments}
        sizes = self._inputs(name(each.getId()) for each in self._model.getListOfCompartments())
        for event, assignments in zip(events, changes, strict=True):
            place = f"the event {event.getId()!r}" if event.getId() else "the event"
            place, trigger, obstacle = f"{place} on line {event.getLine()}", event.getTrigger(), ""
            amounts = {key: f"{key}@amount" for key in assignments if f"{key}@amount" in self.file.rates}
            # Events that fire together all see the values from before, and have no order.
            in_turn = not event.getUseValuesFromTriggerTime() and self._inputs(assignments.values()) & targets
            if event.isSetDelay() and event.getDelay().isSetMath() and plain_value(self._of(event.getDelay())) != 0:
                obstacle = "has a delay. Add the delay to the time in its trigger."
            elif len(events) > 1 and (event.isSetPriority() or in_turn):
                obstacle = "has an effect that depends on the order of events. Join those that fire together into one."
            elif amounts or sizes & assignments.keys():
                obstacle = "involves a compartment that changes in size. Write it as a rule."
            if wrong := assignments.keys() - amounts.keys() - self.file.rates.keys() - self.file.constants.keys():
                raise ModelError(f"Line {event.getLine()}: an event sets {min(wrong)!r}, which has a rule or no value.")
            self.file.events.append(
                Event(
                    Node("if", (self._of(trigger), ONE, negative(ONE))),
                    tuple((amounts.get(key, key), tree) for key, tree in assignments.items()),
                    title=f"T{place[1:]}",
                    place=place,
                    is_armed=self._model.getLevel() == 3 and not trigger.getInitialValue(),
                    obstacle=obstacle,
                )
            )

    def _of(self, element: Any, local: Mapping[str, Node] | None = None) -> Node:
        return self._formulas.tree(element.getMath(), local)

    def _label(self, key: str, unit: _Unit | None) -> None:
        """Note the unit of a quantity, as a label such as nmol/L."""
        factors = [factor for factor in unit or () if factor[:2] != ("dimensionless", 1) and factor[2]]
        above = "·".join(_written(*factor) for factor in factors if factor[2] > 0)
        below = "".join(f"/{_written(kind, size, -power)}" for kind, size, power in factors if power < 0)
        self.file.units[key] = (above or "1") + below if below else above
        if [factor[::2] for factor in factors] == [("volt", 1)]:
            self.file.voltages.add(key)

    def _unit(self, key: str) -> _Unit | None:
        """The unit with this identifier, or None if the file does not say."""
        if definition := self._model.getUnitDefinition(key):
            return [
                (self._libsbml.UnitKind_toString(unit.getKind()), _size(unit), unit.getExponentAsDouble())
                for unit in definition.getListOfUnits()
            ]
        return None if self._libsbml.UnitKind_forName(key) == self._libsbml.UNIT_KIND_INVALID else [(key, 1.0, 1.0)]

    def _default_unit(self, quantity: str) -> _Unit | None:
        """The model's unit of `quantity`, which is time, substance, volume, area or length.

        Level 2 has moles, litres and seconds wherever nothing is declared. Many published files that mean minutes or
        hours declare nothing, so those defaults are not believed.
        """
        is_level_2 = self._model.getLevel() == 2
        return self._unit(quantity if is_level_2 else getattr(self._model, f"get{quantity.title()}Units")())

    def _compartment_unit(self, compartment: Any) -> _Unit | None:
        """The unit of a compartment's size."""
        quantity = _SIZES.get(compartment.getSpatialDimensionsAsDouble())
        return self._unit(compartment.getUnits()) or (self._default_unit(quantity) if quantity else None)

    def _species_unit(self, species: Any, as_amount: bool) -> _Unit | None:
        """The unit of a species' amount, or else of its concentration."""
        amount = self._unit(species.getSubstanceUnits()) or self._default_unit("substance")
        if as_amount or amount is None:
            return amount
        compartment = self._model.getCompartment(species.getCompartment())
        size = self._unit(species.getSpatialSizeUnits()) or self._compartment_unit(compartment)
        if size is None and self._model.getLevel() == 2 and compartment.getSpatialDimensions() == 3:
            size = [("litre", 1.0, 1.0)]  # whoever declares the substance has seen this default
        return size and [*amount, *((kind, factor, -power) for kind, factor, power in size)]


def _size(unit: Any) -> float:
    return float(unit.getMultiplier() * float(f"1e{unit.getScale()}"))


def _written(kind: str, size: float, power: float) -> str:
    symbol = _SYMBOLS.get(kind, kind)
    known = {factor: prefix + symbol for factor, prefix in _PREFIXES.items() if kind in _SYMBOLS or factor == 1}
    if kind == "second":
        known = {factor: name for name, factor in SECONDS.items()} | known
    text = next((name for factor, name in known.items() if math.isclose(size, factor)), f"({size:g} {symbol})")
    return text if power == 1 else f"{text}^{power:g}"


def _signed(sign: float, term: Node) -> Node:
    return term if sign > 0 else negative(term)
