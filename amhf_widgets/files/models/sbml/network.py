"""The differential equations that an SBML model stands for.

A kinetic law gives an amount per time. A species stands for its concentration, unless it has only substance units or
its compartment is one of Level 2 with no dimensions. Its variable is that same quantity, except where the compartment
changes in size: reactions then change the amount, so that is the variable and the concentration follows from it.
"""

import math
from collections import defaultdict
from typing import Any

from ...._expressions.tree import Node
from ....errors import ModelError
from ..markup import mathml
from ..markup.listing import Listing
from ..markup.mathml import name, number, product, ratio
from . import units
from .events import read_events
from .formulas import Formulas


class Network:
    """Reads a libSBML model into `listing`."""

    def __init__(self, libsbml: Any, model: Any, formulas: Formulas) -> None:
        self.listing, self._model = Listing(), model
        self._formulas, self._units = formulas, units.Units(libsbml, model)
        # libSBML looks an identifier up by going through its whole list.
        self._species = {species.getId(): species for species in model.getListOfSpecies()}
        self._reactions = {reaction.getId() for reaction in model.getListOfReactions()}
        self._declared: set[str] = set()
        self._assigned: dict[str, Node] = {}
        self._rated: dict[str, Node] = {}
        self._started: dict[str, Node] = {}
        self._read_rules()
        for definition in model.getListOfFunctionDefinitions():
            self.listing.functions[self._declare(definition)] = self._formulas.function(definition)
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
        self._rate_concentrations()
        read_events(model, formulas, self.listing)
        if (length := units.seconds(self._units.default("time"))) is not None:
            self.listing.set_time_unit(length)

    def _declare(self, element: Any) -> str:
        key: str = element.getId()
        if key in self._declared:
            raise ModelError(f"Line {element.getLine()}: the identifier {key!r} is used twice. Rename one.")
        self._declared.add(key)
        self.listing.titles[key] = element.getName()
        return key

    def _read_rules(self) -> None:
        for rule in self._model.getListOfRules():
            if not rule.isSetMath():  # Level 3 Version 2 allows this, and it has no effect
                continue
            if rule.isAlgebraic():
                raise ModelError(
                    f"Line {rule.getLine()}: the file has an algebraic rule, which cannot be reduced. "
                    "Solve it for one quantity, and write that as an assignment rule."
                )
            if (key := rule.getVariable()) in self._assigned or key in self._rated:
                raise ModelError(f"Line {rule.getLine()}: {key!r} has two rules. Remove one.")
            (self._rated if rule.isRate() else self._assigned)[key] = self._formulas.of(rule)
        for assignment in self._model.getListOfInitialAssignments():
            if (key := assignment.getSymbol()) in self._started:
                raise ModelError(f"Line {assignment.getLine()}: {key!r} has two initial assignments. Remove one.")
            if assignment.isSetMath():
                self._started[key] = self._formulas.of(assignment)

    def _read_law(self, reaction: Any) -> None:
        key, law = self._declare(reaction), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise ModelError(
                f"Line {reaction.getLine()}: {key!r} is a fast reaction, which is an algebraic equation and cannot be "
                'reduced. Set fast="false", and give it large rate constants.'
            )
        if law is None or not law.isSetMath():
            self.listing.formulas[key] = mathml.refused("is a reaction with no kinetic law. Give it one in the file.")
            return
        local = {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            if parameter.getId() in local:
                raise ModelError(f"Line {parameter.getLine()}: {key!r} has two of {parameter.getId()!r}. Remove one.")
            local[parameter.getId()] = name(f"{key}.{parameter.getId()}")
            self._read_parameter(parameter, f"{key}.{parameter.getId()}")
        self.listing.formulas[key] = self._formulas.of(law, local)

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
                    if (plain := mathml.plain_value(count)) is not None:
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
            return self._formulas.of(reference.getStoichiometryMath())
        key, value = reference.getId(), reference.getStoichiometry() / reference.getDenominator()
        is_set = key in self._assigned or key in self._rated or key in self._started
        if math.isnan(value) and not is_set:
            value = 1.0
            self.listing.warnings[reaction] = (
                f"The reaction {reaction} leaves out a stoichiometry, which is taken as 1."
            )
        if not (is_set or key in self._formulas.mentioned):
            return number(value)
        self._add(self._declare(reference), number(value))
        return name(key)

    def _read_species(self, species: Any, changes: list[Node]) -> None:
        key, listing = self._declare(species), self.listing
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
            start = mathml.ZERO
            if key not in self._started and key not in self._assigned:
                listing.warnings[key] = f"The species {key} has no initial value, so it starts at 0."
        rate = mathml.total(*changes)
        if changes and (factor := species.getConversionFactor() or self._model.getConversionFactor()):
            rate = product(name(factor), rate)
        self._label(key, self._units.of_species(species, is_amount))
        if is_amount or has_rule or not self._varies(compartment.getId()):
            if changes:
                self._rated[key] = rate if is_amount else ratio(rate, size)
            self._add(key, start)
        else:
            amount = f"{key}@amount"
            listing.rates[amount], listing.starts[amount] = rate, product(self._started.get(key, start), size)
            listing.formulas[key] = ratio(name(amount), size)
            self._label(amount, self._units.of_species(species, as_amount=True))

    def _varies(self, compartment: str) -> bool:
        """Whether its size may change. To say so of one that does not costs only the plain names of its species."""
        pending = [compartment]
        for key in pending:
            if key in self._rated or key in self._species or key in self._reactions:
                return True
            function = self.listing.functions.get(key, ((), mathml.ZERO))[1]
            for node in mathml.walk(self._assigned.get(key, function)):
                if node.op in ("time", "rate"):
                    return True
                if node.op in ("name", "call") and node.text not in pending:
                    pending.append(node.text)
        return False

    def _read_compartment(self, compartment: Any) -> None:
        key = self._declare(compartment)
        self._label(key, self._units.of_compartment(compartment))
        self._add(key, mathml.given(compartment.getSize() if compartment.isSetSize() else 1))
        if not (compartment.isSetSize() or key in self._assigned or key in self._started):
            self.listing.warnings[key] = f"The compartment {key} has no size, so it is taken as 1."

    def _read_parameter(self, parameter: Any, key: str) -> None:
        self._label(key, self._units.named(parameter.getUnits()))
        self._add(key, mathml.given(parameter.getValue() if parameter.isSetValue() else None))

    def _add(self, key: str, value: Node) -> None:
        """List a quantity as what its rules make it. `value` is the one in its own declaration."""
        if key in self._assigned:
            self.listing.formulas[key] = self._assigned[key]
        elif key in self._rated:
            self.listing.rates[key], self.listing.starts[key] = self._rated[key], self._started.get(key, value)
        elif key in self._started:
            self.listing.derived[key] = self._started[key]
        else:
            self.listing.parameters[key] = value

    def _label(self, key: str, unit: list[units.Factor] | None) -> None:
        self.listing.units[key] = units.label(unit)
        if units.is_voltage(unit):
            self.listing.voltages.add(key)

    def _rate_concentrations(self) -> None:
        """Write out rateOf for a concentration whose variable is the amount: (n/V)′ = (n′ − V′·n/V)/V."""
        listing = self.listing

        def change(node: Node) -> Node:
            if node.op != "rate" or f"{node.text}@amount" not in listing.rates:
                return node
            size = self._species[node.text].getCompartment()
            dilution = mathml.negative(product(name(node.text), Node("rate", text=size)))
            return ratio(mathml.total(Node("rate", text=f"{node.text}@amount"), dilution), name(size))

        if any(key.endswith("@amount") for key in listing.rates):
            for table in (listing.rates, listing.starts, listing.formulas, listing.derived):
                table.update({key: mathml.rewritten(tree, change) for key, tree in table.items()})


def _signed(sign: float, term: Node) -> Node:
    return term if sign > 0 else mathml.negative(term)
