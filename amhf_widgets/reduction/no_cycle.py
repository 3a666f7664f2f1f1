"""Telling why a trajectory finds no limit cycle: it rests, blows up, is chaotic or never settles."""

import numpy as np

from .._integrators.discontinuities import propagators_across
from .._integrators.orbit import Orbit, local_rate, scale_of
from .._support.checks import Array
from ..errors import NoLimitCycleError
from ..models.model import Model, dynamics_of

# Without the last terms every circle would be an orbit, and none would attract.
_FOR_ANGLES = (
    "replace it by its cosine c and sine s. If its rate is r, write c' = -s*r + c*(1 - c^2 - s^2), "
    "s' = c*r + s*(1 - c^2 - s^2) and c(0) = 1. Stimulate another variable: pushing c or s is not pushing the angle."
)


def refusal(model: Model, finding: str, advice: str) -> NoLimitCycleError:
    """The error for a model with no cycle."""
    subject = f"{model.name} has" if model.name else "The model has"
    return NoLimitCycleError(f"{subject} no limit cycle from this start: {finding}. {advice}")


def describe(model: Model, state: Array) -> str:
    """A state in words, without the variables that are held, and cut short if it is long."""
    pairs = list(zip(model.variables, state, strict=True))
    parts = [f"{name} = {value + 0:.4g}" for name, value in [p for p in pairs if model.equations[p[0]] != "0"] or pairs]
    return ", ".join(parts[:6]) + (", …" if len(parts) > 6 else "")


def blow_up(model: Model, state: Array) -> NoLimitCycleError:
    """The error for a solution that grows without bound."""
    return refusal(
        model,
        f"the solution blows up, or grows without bound (it reached {describe(model, state)})",
        "Check the signs in the equations, or try other initial values. If a variable is a clock that times an input, "
        f"such as light, give that input a fixed level in place of its formula. If it is an angle, {_FOR_ANGLES}",
    )


def lone_variable(error: NoLimitCycleError, totals: list[str]) -> NoLimitCycleError:
    """The error again, for a model in which all variables but one are running totals."""
    return NoLimitCycleError(f"{error} Nothing depends on {', '.join(totals[:6])}. If that is an angle, {_FOR_ANGLES}")


def stuck(model: Model, state: Array) -> NoLimitCycleError:
    """The error for a solution that the integrator cannot take any further."""
    return refusal(
        model,
        f"the solution cannot be continued past {describe(model, state)}, where the rates blow up, are "
        "undefined or switch without end",
        "Check for division by zero, a root or logarithm of a negative number, or a step that traps the "
        "state; or try other initial values.",
    )


def stands_still(model: Model, state: Array, reach: Array) -> bool:
    """Whether the rates are lost in rounding, as they are at a degenerate equilibrium."""
    noise = 1e-13 * local_rate(dynamics_of(model), state) * (reach + np.abs(state))
    return bool(np.isfinite(noise).all() and np.all(np.abs(dynamics_of(model).field(state)) <= noise))


def refuse_drift_at_rest(model: Model, orbit: Orbit) -> None:
    """Refuse an orbit that came to rest. In the vast steps that follow, rounding alone moves any conserved sum."""
    for first in np.flatnonzero(orbit.widths * local_rate(dynamics_of(model), orbit.states[0]) > 1e10)[:1]:
        if stands_still(model, state := orbit.states[first], np.ptp(orbit.states[: first + 1], axis=0)):
            finding = f"it comes to rest near {describe(model, state)}"
            raise refusal(model, finding, "Change a parameter, or try other initial values.")


def refuse_angles(model: Model, orbit: Orbit) -> None:
    """Refuse variables that turn on and on, and that the equations see only modulo 2π."""
    recent = orbit.states[len(orbit.states) // 2 :]
    travel = np.abs(recent[-1] - recent[0])
    turning = (travel > 20 * np.pi) & (np.abs(recent[-1]) < 1e6) & (travel > 0.9 * np.ptp(recent, axis=0))
    if not turning.any():
        return
    rates, turned = (dynamics_of(model).field(recent[-64:] + 2 * np.pi * turning * k) for k in (0, 1))
    if np.abs(turned - rates).max() <= 1e-9 * np.abs(rates).max():
        names = ", ".join([name for name, turns in zip(model.variables, turning, strict=True) if turns][:6])
        finding = f"{names} keep{'s' * int(turning.sum() == 1)} growing without bound, as an angle does"
        raise refusal(model, finding, f"For each angle, {_FOR_ANGLES}")


def refuse_standstill(model: Model, orbit: Orbit, scale: Array) -> None:
    """Refuse a loop through an equilibrium, which only rounding lets the state pass."""
    speeds = np.abs(np.diff(orbit.states, axis=0) / scale).max(axis=1) / orbit.widths
    slowest = int(np.argmin(speeds))
    if speeds[slowest] * orbit.duration < 1e-6:
        finding = f"it comes to rest at {describe(model, orbit.states[slowest])}, exactly where a cycle is born"
        raise refusal(model, finding, "Move a parameter a little way from the bifurcation.")


def irregular(model: Model) -> NoLimitCycleError:
    """The error for an orbit that closes at one tolerance, and goes elsewhere at a finer one."""
    return refusal(
        model,
        "the motion is irregular, since errors as small as rounding decide how long a cycle or a burst lasts",
        "Change a parameter to reach a regular regime. In a burster, make the slow variable faster.",
    )


def neutral(model: Model) -> NoLimitCycleError:
    """The error for closed orbits that do not attract."""
    return refusal(
        model,
        "its orbits close but do not attract their neighbours, as around a conservative centre",
        "Add damping that selects one amplitude, move away from the bifurcation, or turn a conserved "
        "quantity or constant variable into a parameter.",
    )


def escape_from_rest(model: Model, orbit: Orbit, reach: Array) -> Array | None:
    """Refuse if `orbit` is settling on a stable equilibrium. If it sits on an unstable one, return a step off it.

    `reach` is how far each variable has moved since the start.
    """
    recent = orbit.states[len(orbit.states) // 2 :]
    scale = reach + 1e-9 * np.abs(orbit.end)
    scale = np.where(scale > 0, scale, 1.0)
    rest = _equilibrium(model, orbit.end, scale)
    if rest is None:
        return None
    jacobian = dynamics_of(model).jacobian(rest) * (scale / scale[:, None])
    roots, modes = np.linalg.eig(jacobian)
    slowest = np.argmax(roots.real)
    rate, margin = roots[slowest], 1e-9 * abs(roots[slowest]) + 1e-14 * np.abs(roots).max()
    offsets = (recent[-max(1, len(recent) // 4) :] - rest) / scale
    distance = np.abs(offsets).max()
    still = distance < 1e-9 or np.abs(offsets * scale).max() <= 1e-13 * np.abs(rest).max()
    if rate.real > margin:
        return _perturbation(modes[:, slowest] * scale, rest, reach) if still else None
    if rate.real >= -margin:
        if not still:
            return None
        if abs(rate.imag) > margin:  # only the nonlinear terms can tell a centre from a focus
            return _perturbation(modes[:, slowest] * scale, rest, reach) * 1e3
    elif not still:
        # Rest is certain once the nonlinear terms are too weak to undo the damping.
        linear = offsets @ jacobian.T
        excess = dynamics_of(model).field(rest + offsets * scale) / scale - linear
        inverse = np.linalg.pinv(modes).T
        weak = np.abs(excess @ inverse).max() < 0.1 * -rate.real * np.abs(offsets @ inverse).max()
        if not (weak or (distance < 1e-4 and np.abs(excess).max() < 1e-3 * np.abs(linear).max())):
            return None
    rest = np.where(np.abs(rest) < 1e-9 * reach, 0, rest)
    motion = "it is a damped spiral that comes" if abs(rate.imag) > -rate.real else "it comes"
    raise refusal(
        model,
        f"{motion} to rest at the equilibrium {describe(model, rest)}",
        "Change a parameter, such as a drive current, until the rest state is unstable; or start farther from it.",
    )


def _perturbation(mode: Array, rest: Array, reach: Array) -> Array:
    direction, size = mode.real + mode.imag, np.maximum(np.abs(rest), reach)
    return direction * 1e-4 / np.max(np.abs(direction) / np.where(size > 1e-9 * size.max(), size, 1.0))


def _equilibrium(model: Model, state: Array, scale: Array) -> Array | None:
    """A zero of the field near `state`, by Newton's method."""
    for _ in range(12):
        rates = dynamics_of(model).field(state) / scale
        jacobian = dynamics_of(model).jacobian(state) * (scale / scale[:, None])
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            return None
        change = np.linalg.lstsq(jacobian, rates, rcond=1e-15)[0]
        if np.abs(jacobian @ change - rates).max() > 0.5 * np.abs(rates).max() or np.abs(change).max() > 3:
            return None
        state = state - change * scale
        if np.all(np.abs(change) < 1e-11 + 1e-14 * np.abs(state) / scale):
            return state
    return None


def unsettled(model: Model, orbit: Orbit) -> NoLimitCycleError:
    """The error for a long orbit that never repeated."""
    refuse_drift_at_rest(model, orbit)
    recent = orbit.states[len(orbit.states) // 2 :]
    changes = np.diff(recent, axis=0)
    if np.any(((changes > 0).all(axis=0) | (changes < 0).all(axis=0)) & (np.abs(recent[-1]) > 1.2 * np.abs(recent[0]))):
        return blow_up(model, orbit.end)
    count = min(len(orbit.widths), 20_000, max(200, 20_000_000 // len(orbit.end) ** 3))
    tail = Orbit(orbit.widths[-count:], orbit.steps[-count:], orbit.end, orbit.status, orbit.next_step)
    deviation, stretch = np.ones(len(orbit.end)), 0.0
    for matrix in propagators_across(dynamics_of(model), tail, scale_of(tail)):
        deviation = matrix @ deviation
        size = np.linalg.norm(deviation)
        deviation, stretch = deviation / size, stretch + np.log(size)
    # Shear alone stretches a deviation in proportion to time, far short of this.
    if stretch > 20:
        return refusal(
            model,
            f"the motion is irregular, and chaotic (its Lyapunov exponent is about {stretch / tail.duration:.2g})",
            "Change a parameter to reach a periodic regime.",
        )
    end = ", ".join(f"{name}(0) = {value + 0:.8g}" for name, value in zip(model.variables, orbit.end, strict=True))
    return refusal(
        model,
        f"by t = {orbit.duration:.3g} the motion had not repeated: it is irregular, quasi-periodic or still settling",
        f"Change a parameter, or start from where it ended: {end}.",
    )
