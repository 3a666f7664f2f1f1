"""Finding the periodic orbit on which a coupled population keeps one rhythm, and the adjoint solution along it.

The population is never written out as one model. Krylov methods need only its map over a period, and that of its
adjoint equation, and each of those costs in proportion to the number of oscillators.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .._compiler.jit import call, kernel
from .._integrators.choice import Method, choose_integrator
from .._integrators.problem import Integrator, Pieces, Population
from .._support.checks import Array
from .._support.machine import require_memory
from .._support.polynomials import TAU
from .._support.progress import Listener, pausing
from ..errors import AmhfError, ModelError, NoLimitCycleError
from ..waveforms.forcing import unforced
from .isochrons import CycleTable
from .limit_cycle import LimitCycle
from .return_map import NEUTRAL

_STRETCHES = (8, 24, 96, 384, 1536, 6144)
"""The periods for which the population is left to settle, before each try of Newton's method."""
_WATCHED = 16
_TOLERANCE, _NUDGE, _CLOSED = 1e-10, 1e-5, 1e-8
_FORCED_CLOSED = 1e-6
_MOST_VECTORS = 60
_GOOD_NORMALISATION = 1e-5
_MOST_STEPS = 200_000
_NUMBERS_PER_PAUSE = 2_000_000


@dataclass(frozen=True, eq=False)
class Rhythm:
    """One period of a locked population, at evenly spaced times.

    Attributes
    ----------
    states, prc
        The orbit and the adjoint solution, of shape (times, oscillators, variables). The sum of all z·f is 1.
    attraction
        Roughly the largest modulus among the Floquet multipliers, apart from the 1 of a shift along the orbit.
    """

    period: float
    states: Array
    prc: Array
    attraction: float
    closure_error: float
    normalisation_error: float


def find_rhythm(population: Population, member: LimitCycle, period: float, report: Listener) -> Rhythm:
    """The stable rhythm that the population settles on. `member` is a typical one's cycle, and `period` a guess."""
    for index, periods in enumerate(_STRETCHES):
        report(0.1 + 0.1 * index)
        population, period, slipped = _settle(population, member, period, periods)
        if closed := _close(population, member, period):
            rhythm = _with_adjoint(*closed, member, report)
            if abs(rhythm.attraction - 1) < 10 * NEUTRAL:
                raise _no_rhythm("nothing holds the oscillators together")
            if rhythm.attraction < 1 and _coherence(rhythm.states[..., population.dynamics.stimulated]) > 0.5:
                return rhythm
            if rhythm.attraction < 1 or index > 1:
                raise NoLimitCycleError(
                    "The population has no common rhythm: at this strength the coupling drives the oscillators apart. "
                    "It needs stronger coupling, of the sign that draws them together, or a narrower spread."
                )
        elif slipped:
            raise _no_rhythm("some oscillators keep slipping past the others")
    raise _no_rhythm(f"it has not settled on one after {sum(_STRETCHES):,} periods")


def locked_period(population: Population, member: LimitCycle, force: Pieces, method: Method) -> float | None:
    """The period, near the force's own, at which it holds the population at the phase that it starts from.

    It is None if the population has no such locked state near its start.
    """
    closed = _close(population, member, force.period, force, method)
    return closed and closed[1]


def _no_rhythm(finding: str) -> NoLimitCycleError:
    return NoLimitCycleError(
        f"The population has no common rhythm: {finding}. It needs stronger coupling, or a narrower spread of the "
        "parameters."
    )


def _coherence(values: Array) -> float:
    """The order parameter of the oscillators' first harmonics, from values shaped (times, oscillators)."""
    harmonics = np.exp(1j * TAU * np.arange(len(values)) / len(values)) @ values
    return float(abs(harmonics.sum()) / np.abs(harmonics).sum())


def _integrator(population: Population, member: LimitCycle, duration: float, tolerance: float) -> Integrator:
    return choose_integrator(population, unforced(duration), member.error_scales, tolerance, "direct")


def _settle(population: Population, member: LimitCycle, period: float, periods: int) -> tuple[Population, float, bool]:
    """The population after a while, its likely period, and whether some oscillators gained whole turns on others."""
    integrator, table = _integrator(population, member, period / 4, 1e-6), CycleTable.of(member)
    owners = np.zeros(len(population.states), dtype=int)
    phases, gained = table.project(population.states, owners)[0], np.zeros(len(owners))
    recent: list[float] = []
    for quarter in range(4 * periods):
        integrator.advance(on=False)
        states = integrator.states
        before, phases = phases, table.project(states, owners)[0]
        gained += (phases - before + TAU / 4) % TAU - TAU / 4
        if quarter % 4 == 3:
            recent = [*recent[-min(_WATCHED, periods // 2) :], float(np.median(gained))]
            if np.ptp(gained) > 3 * TAU and quarter > 4 * _STRETCHES[0]:
                break
    moved = np.abs(integrator.trace(np.array([0.4, 1.0])) - states) / member.scale
    if moved.max() < 1e-6:
        raise NoLimitCycleError(
            "The population has no common rhythm: coupled, all its oscillators come to rest. It needs a narrower "
            "spread of the parameters, or another strength of coupling."
        )
    turns = (recent[-1] - recent[0]) / (TAU * (len(recent) - 1))
    slipped = bool(np.ptp(gained) > 3 * TAU)
    return replace(population, states=states), period / turns if turns > 0.3 else period, slipped


def _close(
    population: Population, member: LimitCycle, period: float, force: Pieces | None = None, method: Method = "direct"
) -> tuple[Population, float, float] | None:
    """The start of a closed orbit nearby, its period and its gap, by the Newton–Krylov method. None if that fails.

    Any `force` is stretched to the period.
    """
    scale, size, gap = member.scale, population.states.size, math.inf
    closed = _FORCED_CLOSED if force else _CLOSED

    def after(states: Array) -> Array:
        pieces, start = replace(force or unforced(period), frequency=TAU / period), replace(population, states=states)
        if force and population.dynamics.input is not None:  # a drive through a parameter keeps its amplitude
            pieces = replace(pieces, strength=force.strength * period / force.period)
        integrator = choose_integrator(start, pieces, member.error_scales, closed * _TOLERANCE / _CLOSED, method)
        integrator.advance(on=force is not None)
        return integrator.states

    for _ in range(12):
        start = population.states
        try:
            end = after(start)
            miss = ((end - start) / scale).ravel()
            gap, previous = float(np.abs(miss).max()), gap
            if gap < closed:
                return population, period, gap
            if gap > min(0.7 * previous, 0.5):
                return None
            flow = (population.rates(end) / scale).ravel()
            speed = float(np.linalg.norm(flow))

            def effect(move: Array, start: Array = start, end: Array = end, along: Array = flow / speed) -> Array:
                """A move along the orbit would change nothing, so that part of it stands for a change of period."""
                across = move - (delay := move @ along) * along
                step = _NUDGE / (np.abs(across).max() + 1e-100)
                moved = (after(start + step * across.reshape(start.shape) * scale) - end) / scale
                return across - moved.ravel() / step - delay * along

            system = LinearOperator((size, size), effect, dtype=float)
            move = gmres(system, miss, atol=1e-3 * float(np.linalg.norm(miss)), restart=_MOST_VECTORS, maxiter=1)[0]
        except AmhfError:  # a guess that leaves the range of the equations
            return None
        delay = move @ flow / speed**2
        across = (move - delay * flow).reshape(start.shape)
        if not max(np.abs(across).max(), abs(delay) / period) < 0.3:
            return None
        population, period = replace(population, states=start + across * scale), period + float(delay)
    return None


def _with_adjoint(population: Population, period: float, gap: float, member: LimitCycle, report: Listener) -> Rhythm:
    """Solve the adjoint equation with ever shorter steps, until z·f stays constant."""
    count, size = population.states.shape
    steps = max(128, math.ceil((population.fastest_rate(member.states) + abs(population.coupling)) * period))
    last, attraction = np.random.default_rng(0).normal(size=(count, size)) + 1, 0.0
    for attempt in range(3):
        report(0.7 + 0.1 * attempt)
        if steps > _MOST_STEPS:
            raise ModelError(
                f"The collective PRC would need over {_MOST_STEPS:,} steps in a period, because the model is too stiff "
                "or its equations jump. Choose milder parameters, or smooth the equations."
            )
        numbers = 8 * steps + 2 * _MOST_VECTORS
        require_memory(8.0 * count * size * numbers, f"The PRC of {count:,} oscillators", "Use fewer oscillators.")
        stops = np.arange(1, 2 * steps + 1) / (2 * steps)
        path = np.concatenate([[population.states], _integrator(population, member, period, _TOLERANCE).trace(stops)])
        last, others = _periodic_adjoint(population, member, path, period, last)
        # A later guess is too good to show the other multipliers.
        attraction, prc = attraction if attempt else others, np.empty((steps, count, size))
        _carried_back(population, path, period, last / member.scale, prc)
        states = path[:-1:2].copy()
        terms = np.einsum("tjv,tjv->tv", prc, population.rates(states))
        factor = terms.sum() / steps
        error = float(np.max(np.abs(terms.sum(axis=1) - factor) / np.abs(terms).sum(axis=1)))
        if error < _GOOD_NORMALISATION or attraction > 1 - 10 * NEUTRAL or not math.isfinite(error):
            break
        steps = math.ceil(steps * min(8, 1.2 * (error / _GOOD_NORMALISATION) ** 0.25))
    return Rhythm(period, states, prc / factor, attraction, gap, error)


def _periodic_adjoint(
    population: Population, member: LimitCycle, path: Array, period: float, guess: Array
) -> tuple[Array, float]:
    """The scaled z that repeats, by Arnoldi's method; and the largest of the other multipliers that it came upon."""
    within = np.eye(guess.shape[1]) if member.loop.within is None else member.loop.within
    flow = (population.rates(path[-1]) / member.scale).ravel()
    basis, hessenberg = np.empty((_MOST_VECTORS + 1, guess.size)), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
    basis[0] = (guess @ within).ravel() / np.linalg.norm(guess @ within)
    for k in range(1, _MOST_VECTORS + 1):
        z = _carried_back(population, path, period, basis[k - 1].reshape(guess.shape) / member.scale)
        vector = (z * member.scale @ within).ravel()
        for _ in range(2):
            hessenberg[:k, k - 1] += (parts := basis[:k] @ vector)
            vector -= parts @ basis[:k]
        hessenberg[k, k - 1] = length = np.linalg.norm(vector)
        roots, vectors = np.linalg.eig(np.nan_to_num(hessenberg[:k, :k]))
        # Every other mode is orthogonal to the flow, which tells this one even where the steps misplace its root.
        own = int(np.argmax(np.abs(basis[:k] @ flow @ vectors)))
        residuals, others = length * np.abs(vectors[-1]), np.delete(roots, own)
        apart = float(np.abs(others - roots[own]).min(initial=1))
        if length < 1e-13 or (k > 3 and residuals[own] < 1e-7 * apart):
            break
        basis[k] = vector / length
    largest = float(np.abs(others / roots[own]).max(initial=0))
    return (vectors[:, own].real @ basis[:k]).reshape(guess.shape), largest


def _carried_back(population: Population, path: Array, period: float, last: Array, kept: Array | None = None) -> Array:
    """A coupled population's z at the start of a period, from `last` at its end, as (oscillators, variables).

    It solves zⱼ′ = −Jⱼᵀzⱼ − g(⟨z·u⟩ − zⱼ·u)u for each oscillator j by the classical Runge–Kutta method, so a step costs
    only in proportion to their number.

    `path` holds the states at the start, and after every half step. `kept` is filled with z at the start of each step.
    """
    dynamics, steps, z = population.dynamics, len(path) // 2, last.copy()
    fixed = dynamics.code.address("jacobian"), population.values, dynamics.stimulated, population.coupling
    room = np.empty((3, *z.shape)), np.empty((len(z), z.shape[1] ** 2))
    chunk = max(1, _NUMBERS_PER_PAUSE // room[1].size)
    for first in pausing(range(0, steps, chunk)[::-1]):
        out = np.empty((0, *z.shape)) if kept is None else kept[first : first + chunk]
        _steps_back(*fixed, path[2 * first : 2 * (first + chunk) + 1], period / steps, z, out, *room)
    return z


@kernel
def _steps_back(
    jacobian: int,
    values: Array,
    stimulated: int,
    coupling: float,
    path: Array,
    h: float,
    z: Array,
    out: Array,
    work: Array,
    matrices: Array,
) -> None:
    (count, size), trial, rates, total = z.shape, work[0], work[1], work[2]
    loaded = -1
    for step in range(len(path) // 2 - 1, -1, -1):
        for stage in range(4):
            point = 2 * step + 2 - (stage + 1) // 2
            reach, weight, mean = h if stage == 3 else h / 2, h / 3 if 0 < stage < 3 else h / 6, 0.0
            for j in range(count):
                if point != loaded:
                    call(jacobian, (1, path[point, j], values[j], matrices[j]))
                for a in range(size):
                    trial[j, a] = z[j, a] + reach * rates[j, a] if stage else z[j, a]
                mean += trial[j, stimulated]
            loaded, mean = point, mean / count
            for j in range(count):
                for b in range(size):
                    rate = coupling * (mean - trial[j, b]) if b == stimulated else 0.0
                    for a in range(size):
                        rate += trial[j, a] * matrices[j, a * size + b]
                    rates[j, b] = rate
                    total[j, b] = (total[j, b] if stage else z[j, b]) + weight * rate
        for j in range(count):
            for a in range(size):
                z[j, a] = total[j, a]
                if len(out):
                    out[step, j, a] = total[j, a]
