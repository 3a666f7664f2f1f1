"""The units that an SBML file declares, as short labels.

Level 2 has moles, litres and seconds wherever nothing is declared. Many published files that mean minutes or hours
declare nothing, so those defaults are not believed.
"""

import math
from typing import Any

from ...._support.checks import SECONDS

_SYMBOLS = {
    **{"mole": "mol", "litre": "L", "second": "s", "metre": "m", "gram": "g", "kilogram": "kg", "kelvin": "K"},
    **{"volt": "V", "ampere": "A", "farad": "F", "siemens": "S", "coulomb": "C", "joule": "J", "hertz": "Hz"},
}
_PREFIXES = {1e-15: "f", 1e-12: "p", 1e-9: "n", 1e-6: "µ", 1e-3: "m", 1e-2: "c", 1e-1: "d", 1.0: "", 1e3: "k"}
_SIZES = {1: "length", 2: "area", 3: "volume"}
Factor = tuple[str, float, float]
"""A base unit, how many of it, and the power to which that is raised."""


class Units:
    """The units of one model. Each is a list of factors, or None if the file does not say."""

    def __init__(self, libsbml: Any, model: Any) -> None:
        self._libsbml, self._model = libsbml, model

    def named(self, name: str) -> list[Factor] | None:
        """The unit with this identifier."""
        if definition := self._model.getUnitDefinition(name):
            return [
                (self._libsbml.UnitKind_toString(unit.getKind()), _size(unit), unit.getExponentAsDouble())
                for unit in definition.getListOfUnits()
            ]
        return None if self._libsbml.UnitKind_forName(name) == self._libsbml.UNIT_KIND_INVALID else [(name, 1.0, 1.0)]

    def default(self, quantity: str) -> list[Factor] | None:
        """The model's unit of `quantity`, which is time, substance, volume, area or length."""
        is_level_2 = self._model.getLevel() == 2
        return self.named(quantity if is_level_2 else getattr(self._model, f"get{quantity.title()}Units")())

    def of_compartment(self, compartment: Any) -> list[Factor] | None:
        """The unit of its size."""
        quantity = _SIZES.get(compartment.getSpatialDimensionsAsDouble())
        return self.named(compartment.getUnits()) or (self.default(quantity) if quantity else None)

    def of_species(self, species: Any, as_amount: bool) -> list[Factor] | None:
        """The unit of its amount, or else of its concentration."""
        amount = self.named(species.getSubstanceUnits()) or self.default("substance")
        if as_amount or amount is None:
            return amount
        compartment = self._model.getCompartment(species.getCompartment())
        size = self.named(species.getSpatialSizeUnits()) or self.of_compartment(compartment)
        if size is None and self._model.getLevel() == 2 and compartment.getSpatialDimensions() == 3:
            size = [("litre", 1.0, 1.0)]  # whoever declares the substance has seen this default
        return size and [*amount, *((kind, factor, -power) for kind, factor, power in size)]


def label(unit: list[Factor] | None) -> str:
    """A label such as nmol/L, which is empty for no unit."""
    factors = [factor for factor in unit or () if factor[:2] != ("dimensionless", 1) and factor[2]]
    above = "·".join(_written(*factor) for factor in factors if factor[2] > 0)
    below = "".join(f"/{_written(kind, size, -power)}" for kind, size, power in factors if power < 0)
    return (above or "1") + below if below else above


def seconds(unit: list[Factor] | None) -> float | None:
    """How many seconds a unit is, if it is one of time."""
    factors = [factor for factor in unit or () if factor[:2] != ("dimensionless", 1)]
    return factors[0][1] if len(factors) == 1 and factors[0][::2] == ("second", 1) else None


def is_voltage(unit: list[Factor] | None) -> bool:
    """Whether a unit is a multiple of the volt."""
    return [factor[::2] for factor in unit or ()] == [("volt", 1)]


def _size(unit: Any) -> float:
    return float(unit.getMultiplier() * float(f"1e{unit.getScale()}"))


def _written(kind: str, size: float, power: float) -> str:
    symbol = _SYMBOLS.get(kind, kind)
    known = {factor: prefix + symbol for factor, prefix in _PREFIXES.items() if kind in _SYMBOLS or factor == 1}
    if kind == "second":
        known = {factor: name for name, factor in SECONDS.items()} | known
    text = next((name for factor, name in known.items() if math.isclose(size, factor)), f"({size:g} {symbol})")
    return text if power == 1 else f"{text}^{power:g}"
