"""An oscillator, as equations and parameter values. It is the f of Eq. (1)."""

import copy
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from .._compiler.compiled import CompiledModel, Dynamics
from .._expressions.equations import Equations
from .._support import checks as check
from .._support.checks import Array, checked_time_unit
from .._support.display import Displayed
from ..errors import AmhfError, ModelError

V = TypeVar("V")

TIME_SCALE = "time scale"
"""A parameter that every model has without declaring it: it multiplies all rates, and is 1 unless varied."""


class _Frozen(Mapping[str, V]):
    """A read-only mapping that, unlike the standard proxy, can be pickled and hashed."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, repr=False)
class Model(Displayed):
    """An autonomous system x′ = f(x), written as text. Models are immutable.

    Parameters
    ----------
    equations
        The rate of each variable, such as ``{"x": "y", "y": "mu*(1 - x^2)*y - x"}``.
    parameters
        The value of each parameter.
    initial
        Where the search for the limit cycle starts. A missing value is 0.
    stimulated
        The variable to whose rate a stimulus is added, by default the first; or a parameter, such as a level of light,
        to whose value a `Drive` is added.
    definitions
        Named quantities and functions for the equations to use, such as ``{"cubic(x)": "x - x^3/3"}``.
    name, source
        A title, and where the equations come from.
    time_unit
        One of ``"us"``, ``"ms"``, ``"s"``, ``"min"``, ``"h"`` and ``"day"``, or empty for none. It passes on to the
        model's curves, to the stimuli that are designed from them, and to their files.
    units, ranges
        The unit of each variable or parameter, and the (low, high) of each parameter's slider.
    detuning
        The parameter that is varied to change the natural frequency. By default it is ``"time scale"``,
        a factor on all rates.
    presets
        Named sets of parameter and initial values, for `with_preset`.
    ignore_case
        Whether methods match names whatever their case, as XPPAUT does.
    lines
        The line of the user's file on which each equation and definition stood, for messages.

    Attributes
    ----------
    variables
        The names of the variables, in the order of `equations`.

    Raises
    ------
    ModelError
        If an equation cannot be read, a name is unknown, or the equations depend on time or have noise.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> model = amhf.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, initial={"x": 2})
    >>> model.with_parameters(mu=2).vector_field([2, 1]).tolist()
    [1.0, -8.0]
    """

    equations: Mapping[str, str]
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    stimulated: str = ""
    definitions: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    name: str = field(default="", kw_only=True)
    source: str = field(default="", kw_only=True)
    time_unit: str = field(default="", kw_only=True)
    units: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    detuning: str = field(default=TIME_SCALE, kw_only=True)
    presets: Mapping[str, Mapping[str, float]] = field(default_factory=dict, kw_only=True)
    ignore_case: bool = field(default=False, kw_only=True)
    lines: Mapping[str, int] = field(default_factory=dict, kw_only=True, compare=False)
    # Mappings compare without regard to order, but the order of the variables shapes every result.
    variables: tuple[str, ...] = field(init=False)
    _resolved: Equations = field(init=False, compare=False)
    _dynamics: Dynamics = field(init=False, compare=False)

    def __post_init__(self) -> None:
        for name in ("name", "source"):
            check.instance(name, getattr(self, name), str)
        checked_time_unit(self.time_unit)
        self._set(
            equations=_table("equations", self.equations, _expression),
            definitions=_table("definitions", self.definitions, _expression),
            parameters=_table("parameters", self.parameters, check.number),
            units=_table("units", self.units, lambda name, unit: check.instance(name, unit, str)),
            ranges=_table("ranges", self.ranges, _range),
            presets=_table("presets", self.presets, lambda name, values: _table(name, values, check.number)),
            lines=_table("lines", self.lines, check.whole),
            ignore_case=bool(self.ignore_case),
        )
        self._set(variables=tuple(self.equations))
        resolved = Equations(self.equations, self.definitions, list(self.parameters), self.lines)
        given = _table("initial", self.initial, check.number)
        initial = {_find(self, "initial", name, self.variables): value for name, value in given.items()}
        values = {**self.parameters, TIME_SCALE: 1.0}
        self._set(
            initial=_Frozen({name: initial.get(name, 0.0) for name in self.variables}),
            stimulated=_find(
                self, "stimulated", self.stimulated or self.variables[0], [*self.variables, *self.parameters]
            ),
            detuning=_find(self, "detuning", self.detuning, values),
            _resolved=resolved,
        )
        driven = list(self.parameters).index(self.stimulated) if self.stimulated in self.parameters else None
        code = CompiledModel(resolved.trees, len(self.parameters) + 1, self.variables.index(self.observed), driven)
        self._set(_dynamics=Dynamics(code, values))
        resolved.require_autonomous(self._dynamics.acting_values[:-1])

    @property
    def observed(self) -> str:
        """The variable that is plotted, whose peak is phase 0, and that feels any noise and coupling.

        It is the stimulated variable, or the first one if a parameter is stimulated.
        """
        return self.stimulated if self.stimulated in self.variables else self.variables[0]

    @property
    def stimulus_unit(self) -> str:
        """The unit of a stimulus: that of the stimulated parameter, or of the variable's rate. It is "" if unknown."""
        unit = " ".join(self.units.get(self.stimulated, "").split())
        if self.stimulated in self.parameters and unit.isprintable():
            return unit
        if not (unit and self.time_unit and unit.isprintable()):
            return ""
        return f"({unit})/{self.time_unit}" if "/" in unit else f"{unit}/{self.time_unit}"

    def with_parameters(self, /, **values: float) -> "Model":
        """Return a copy with the parameters in `values` changed. Nothing is compiled again."""
        changed = dict(self.parameters)
        for name, value in values.items():
            changed[_find(self, "with_parameters", name, self.parameters)] = _as_model_error(check.number, name, value)
        model, dynamics = copy.copy(self), Dynamics(self._dynamics.code, self._dynamics.parameters | changed)
        self._resolved.require_autonomous(dynamics.acting_values[:-1])
        vars(model).update(parameters=_Frozen(changed), _dynamics=dynamics)
        return model

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with `changes` to the constructor's arguments, such as ``replace(stimulated="w")``."""
        arguments = {item.name: getattr(self, item.name) for item in fields(self) if item.init}
        for name in changes:
            if name in self.parameters and name not in arguments:
                raise ModelError(f"{name} is a parameter of the equations. Change it with with_parameters({name}=…).")
            check.choice("Each argument of replace", name, arguments)
        return Model(**(arguments | changes))

    def with_preset(self, name: str) -> "Model":
        """Return a copy with the values of the preset `name`, which must be one of `presets`."""
        parameters, initial = dict(self.parameters), dict(self.initial)
        for key, value in self.presets[_find(self, "with_preset", name, self.presets)].items():
            key = _find(self, f"preset {name}", key, [*parameters, *initial])
            (parameters if key in parameters else initial)[key] = value
        return self.replace(parameters=parameters, initial=initial)

    def vector_field(self, state: ArrayLike) -> Array:
        """Return the rates f at `state`, which is one state or an array of shape (..., variables)."""
        return self._dynamics.field(checked_states(self, "state", state))

    def jacobian(self, state: ArrayLike) -> Array:
        """Return the matrix ∂fᵢ/∂xⱼ at each `state`, in an array of shape (..., variables, variables)."""
        return self._dynamics.jacobian(checked_states(self, "state", state))

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:g}" for name, value in self.parameters.items())
        return f"<Model {self.name or 'of ' + ', '.join(self.variables)}{values}>"

    def _set(self, **values: Any) -> None:
        vars(self).update(values)


def dynamics_of(model: Model) -> Dynamics:
    """The model's compiled equations."""
    return model._dynamics  # noqa: SLF001


def checked_states(model: Model, argument: str, value: ArrayLike) -> Array:
    """A user's `argument` as an array of the model's states."""
    states = check.array(argument, value)
    if states.shape[-1:] != (len(model.variables),):
        raise AmhfError(
            f"{argument} must have one value for each of {', '.join(model.variables)} "
            f"along its last axis, not shape {states.shape}."
        )
    return states


def checked_parameter(model: Model, argument: str, name: str) -> str:
    """The parameter that a user's `argument` names, spelled as the model spells it. It may be the time scale."""
    return _find(model, argument, name, dynamics_of(model).parameters)


def _find(model: Model, argument: str, name: object, known: Iterable[str]) -> str:
    known = list(known)
    for candidate in known:
        if name == candidate or (model.ignore_case and str(name).lower() == candidate.lower()):
            return candidate
    if str(name) in model.definitions and set(model.parameters) <= set(known):
        raise ModelError(
            f"{argument}: the model has no {name!r} to set, because that is a formula. Give it a plain number."
        )
    options = f" The choices are {', '.join(known)}." if known else ""
    raise ModelError(f"{argument}: the model has no {name!r}.{check.suggestion(str(name), known)}{options}")


def _as_model_error(convert: Callable[[str, Any], V], name: str, value: Any) -> V:
    try:
        return convert(name, value)
    except AmhfError as error:
        raise ModelError(str(error)) from None


def _table(argument: str, items: Any, convert: Callable[[str, Any], V]) -> Mapping[str, V]:
    items = {} if items is None else items
    if not isinstance(items, Mapping) or not all(isinstance(key, str) for key in items):
        raise ModelError(f"{argument} must be a dict whose keys are names.")
    return _Frozen({key: _as_model_error(convert, f"{argument}[{key!r}]", items[key]) for key in items})


def _expression(name: str, text: Any) -> str:
    return repr(check.number(name, text)) if isinstance(text, numbers.Real) else check.instance(name, text, str)


def _range(name: str, bounds: Any) -> tuple[float, float]:
    pair = check.array(name, bounds)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ModelError(f"{name} must be (low, high), with low below high.")
    return float(pair[0]), float(pair[1])
