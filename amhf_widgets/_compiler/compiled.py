"""A model's machine code: built on first use, then read from the disk cache without SymPy."""

import functools
import hashlib
import importlib
import math
import pickle
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import llvmlite.binding as llvm
import numpy as np

from .._expressions.evaluation import acting_leaves
from .._expressions.tree import Node, closure, count_terms
from .._support.checks import Array
from .._support.machine import one_thread
from .._support.progress import interruptibly, pausing
from .._support.vocabulary import term
from ..errors import ModelError
from . import cache
from .jit import call, kernel

if TYPE_CHECKING:
    from .._expressions.symbolic import System

Pointwise = Literal["field", "jacobian", "curvature", "input slope", "branches", "constants"]
Generator = Callable[["System"], Iterable[str]]

_QUICK_SOURCE = 200_000
"""A module of more characters than this can keep LLVM busy for longer than Ctrl-C should wait."""
_lock = threading.RLock()
# Never emptied: an integrator on another thread may hold the address of any of these functions.
_loaded: dict[tuple[Any, ...], tuple[int, Any]] = {}


@kernel
def _run(function: int, count: int, states: Array, parameters: Array, out: Array) -> float:
    """ctypes would take longer to find the arrays' addresses than most calls take."""
    return call(function, (count, states, parameters, out))


@kernel
def _run_each(function: int, states: Array, parameters: Array, out: Array) -> None:
    for i in range(len(states)):
        for j in range(len(parameters)):
            call(function, (1, states[i, j], parameters[j], out[i, j]))


class CompiledModel:
    """The machine code of one set of equations. Parameter values are arguments, so changing one compiles nothing."""

    def __init__(self, rates: Sequence[Node], parameter_count: int, stimulated: int, driven: int | None = None) -> None:
        self.rates, self._parameter_count, self.stimulated, self.input = rates, parameter_count, stimulated, driven
        self.size, self.terms = len(rates), count_terms(*rates)
        self._digest = hashlib.sha256(repr((rates, parameter_count, driven)).encode()).hexdigest()
        self._system: System | None = None
        self._pointwise: dict[Pointwise, tuple[int, int]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self.rates, self._parameter_count, self.stimulated, self.input)

    def build(self, name: Hashable, generate: Generator) -> int:
        """The address of a function. Unless it is cached under `name`, `generate` writes its LLVM modules."""
        key = self._digest, name
        if key not in _loaded:
            with _lock:
                if key not in _loaded:
                    if (code := cache.read(repr(key))) is None:
                        code = pickle.dumps(self._compiled(generate))
                        cache.write(repr(key), code)
                    _loaded[key] = _load(pickle.loads(code))
        return _loaded[key][0]

    def address(self, function: Pointwise) -> int:
        """Where a function of single states lies in memory."""
        name = function, self.stimulated if function == "curvature" else None
        return self.build(name, lambda system: _pointwise_source(system, function, self.stimulated))

    def evaluate(self, function: Pointwise, states: Array, parameters: Array) -> Array:
        """The function at states of shape (..., variables), with its outputs along the last axis."""
        states, parameters = np.ascontiguousarray(states, dtype=float), parameters.flatten()
        if function not in self._pointwise:
            address = self.address(function)
            self._pointwise[function] = address, int(_run(address, 0, parameters, parameters, parameters))
        address, width = self._pointwise[function]
        out = np.empty((*states.shape[:-1], width))
        flat = states.ravel() if states.flags.writeable else states.flatten()  # so that one signature serves
        _run(address, math.prod(states.shape[:-1]), flat, parameters, out.ravel())
        return out

    def evaluate_each(
        self, function: Literal["field", "curvature", "input slope"], states: Array, parameters: Array
    ) -> Array:
        """The function at states of shape (..., oscillators, variables), with a row of parameters for each of those."""
        stacked = np.array(states, order="C").reshape(-1, *states.shape[-2:])
        out = np.empty_like(stacked)
        _run_each(self.address(function), stacked, parameters, out)
        return out.reshape(states.shape)

    def constants(self, parameters: Array) -> Array:
        """The parts of the equations that depend only on parameters, for each row of parameter values."""
        return self.evaluate("constants", parameters, np.empty(0))

    def _compiled(self, generate: Generator) -> list[bytes]:
        # Ctrl-C in the middle of its import would leave SymPy broken for good.
        symbolic = interruptibly(lambda: importlib.import_module(".._expressions.symbolic", __package__))
        try:
            self._system = self._system or symbolic.System(self.rates, self._parameter_count, self.input)
            return [_compile(source) for source in pausing(generate(self._system))]
        except RecursionError:
            raise ModelError("The equations are nested too deeply to differentiate. Simplify them.") from None


def _pointwise_source(system: "System", function: Pointwise, stimulated: int) -> Iterable[str]:
    from .codegen import pointwise

    if function == "jacobian":
        return pointwise(system.variables, system.parameters, system.jacobian(), len(system.variables) ** 2)
    if function == "constants":
        return pointwise(system.parameters, [], dict(enumerate(system.hoisted[1])), len(system.hoisted[1]))
    rows = {
        "field": lambda: system.field,
        "curvature": lambda: system.curvature(stimulated),
        "input slope": system.input_slope,
        "branches": system.branches,
    }
    outputs = dict(enumerate(rows[function]()))
    return pointwise(system.variables, system.parameters, outputs, len(outputs))


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = cache.processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, 2, relocation, codemodel="jitdefault", jit=True)


def _parse(source: str) -> Any:
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple = llvm.get_process_triple()
    return module


def _compile(source: str) -> bytes:
    def emit() -> bytes:
        return bytes(_machine().emit_object(_parse(source)))

    return interruptibly(emit) if len(source) > _QUICK_SOURCE else emit()


def _load(parts: list[bytes]) -> tuple[int, Any]:
    engine = llvm.create_mcjit_compiler(_parse(""), _machine())
    for code in parts:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address("run"), engine


class Dynamics:
    """The methods take states of shape (..., variables), and do not check them.

    Attributes
    ----------
    code
        The machine code, which all parameter values share.
    parameters, vector
        The values by name, with the time scale last; and the same as an array.
    stimulated
        The index of the variable that the force acts on, which the paper calls x₁.
    input
        The index of the parameter that a drive is added to, or None. If there is one, x₁ is only observed.
    """

    def __init__(self, code: CompiledModel, parameters: Mapping[str, float]) -> None:
        self.code, self.stimulated, self.input = code, code.stimulated, code.input
        self.parameters, self.vector = dict(parameters), np.array([*parameters.values()])

    @property
    def acting_values(self) -> list[float]:
        """The values by which to judge what acts on what. The input's is not 0, since a drive would change that."""
        return [
            (value or math.e) if index == self.input else value for index, value in enumerate(self.parameters.values())
        ]

    @functools.cached_property
    def reads(self) -> list[set[int]]:
        """For each rate, the variables that act on it at the `acting_values`."""
        acting = (acting_leaves(rate, self.acting_values) for rate in self.code.rates)
        return [{int(leaf.text) for leaf in found if leaf.op == "variable"} for found in acting]

    @property
    def upstream(self) -> set[int]:
        """The stimulated variable, and all that act on it through any chain of others."""
        return closure([self.stimulated], self.reads.__getitem__)

    @property
    def _input_name(self) -> str:
        return list(self.parameters)[self.input or 0]

    def driven(self, level: float) -> "Dynamics":
        """The same with this level added to the input."""
        name = self._input_name
        return Dynamics(self.code, self.parameters | {name: self.parameters[name] + level})

    def check_levels(self, levels: Array, states: Array) -> None:
        """Refuse a drive if one of its levels takes the input to where the rates at these states are undefined."""
        name, defined = self._input_name, np.isfinite(self.field(states))
        for level in levels:
            if not np.isfinite(self.driven(level).field(states))[defined].all():
                raise ModelError(
                    f"The drive takes {name} to {self.parameters[name] + level:.4g}, where the rates are undefined. "
                    f"{term('Keep it within bounds, or lower the amplitude')}."
                )

    def check_carrier(self) -> None:
        """Refuse a carrier if it would act through a parameter."""
        if self.input is not None:
            raise ModelError(
                f"A carrier makes no sense here, because {self._input_name} is a parameter. A carrier "
                "works through the ripple that it adds up to in a variable, and a parameter adds up nothing. "
                f"{term('Use a Drive and the ordinary PRC, or stimulate a variable')}."
            )

    def field(self, states: Array) -> Array:
        """The rates f."""
        return self.code.evaluate("field", states, self.vector)

    def jacobian(self, states: Array) -> Array:
        """The matrix ∂fᵢ/∂xⱼ."""
        return self.code.evaluate("jacobian", states, self.vector).reshape(*states.shape, states.shape[-1])

    def curvature(self, states: Array) -> Array:
        """The vector ∂²f/∂x₁² of Eq. (4)."""
        return self.code.evaluate("curvature", states, self.vector)

    def input_slope(self, states: Array) -> Array:
        """The vector ∂f/∂p, for the parameter p that is the `input`."""
        return self.code.evaluate("input slope", states, self.vector)

    def branches(self, states: Array) -> Array:
        """For each step or kink that the equations declare, a number that tells which side of it a state is on."""
        return self.code.evaluate("branches", states, self.vector)

    def eigenvalues(self, states: Array) -> np.ndarray:
        """Those of the Jacobian, a row for each row of `states`. An entry that is not finite counts as 0."""
        batch, found = max(1, 10**7 // self.code.size**3), []
        with one_thread(self.code.size):
            for first in pausing(range(0, len(states), batch)):
                jacobians = self.jacobian(states[first : first + batch])
                found.append(np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0)))
        return np.concatenate(found)

    def fastest_rate(self, states: Array) -> float:
        """The largest modulus of an eigenvalue of the Jacobian at these states."""
        return float(np.abs(self.eigenvalues(states)).max())
