"""Recordings that are simulated with no help from the package, and a phase model in plain SciPy."""

import functools

import numba
import numpy as np
from scipy.integrate import solve_ivp

import amhf_widgets as amhf

TAU = 2 * np.pi
PHASES = np.arange(200) * TAU / 200
STEP, PERIOD = 0.25, 39.474


@numba.njit
def _spikes(current, noise):
    """Heun's method for the paper's neuron. A spike is a rise through 1."""
    v, w, h, times = 1.0, 0.0, STEP / 10, [0.0]
    for k in range(len(noise)):
        level = 0.5 + current[k // 10]
        dv, dw = v - v**3 / 3 - w + level, 0.08 * (v + 0.7 - 0.8 * w)
        u, x = v + h * dv + noise[k], w + h * dw
        new, w = v + h / 2 * (dv + u - u**3 / 3 - x + level) + noise[k], w + h / 2 * (dw + 0.08 * (u + 0.7 - 0.8 * x))
        if v < 1 <= new and k * h > times[-1] + 20:
            times.append((k + (1 - v) / (new - v)) * h)
        v = new
    return np.array(times[1:])


def recording(protocol, intervals, seed, drift=0.0):
    """Spikes and current under the two protocols of the reference, with a slow `drift` of the neuron's own current."""
    random, count = np.random.default_rng(seed), round((intervals + 2) * PERIOD / STEP)
    current = random.normal(0, 0.04, count) * (protocol == "noise")
    if protocol == "pulses":
        onsets = np.cumsum(random.uniform(2.5, 3.5, intervals) * PERIOD / STEP).astype(int)
        current[onsets[onsets < count]] = 0.1 / STEP
    hidden = drift * np.sin(np.linspace(0, 2 * TAU, count))
    return _spikes(current + hidden, random.normal(0, 0.004 * np.sqrt(STEP / 10), 10 * count)), current


@functools.cache
def true_prc():
    """The neuron's ordinary PRC, with phase 0 where a spike is timed."""
    neuron, fine = amhf.reduce(amhf.models.fitzhugh_nagumo()), np.linspace(0, TAU, 20_001)
    start = fine[np.flatnonzero(np.diff(neuron.cycle(fine)[:, 0] > 1, prepend=True) & (fine > 3))[0]]
    return amhf.PeriodicCurve.from_samples(neuron.ordinary_prc(PHASES + start), "ordinary")


def cell(period, shape=np.sin, **options):
    return amhf.MeasuredCurve(PHASES, shape(PHASES), kind="ordinary", period=period, **options)


def advances(z, drive, frequency=None, periods=1, starts=PHASES):
    """The turns that each starting phase gains in some periods of the drive."""
    speed, end = frequency or TAU / z.period, periods * drive.period
    found = solve_ivp(
        lambda t, phase: speed * (1 + z(phase) * drive(t)), (0, end), starts, rtol=1e-8, atol=1e-8, max_step=end / 200
    )
    return (found.y[:, -1] - starts) / TAU


def locks(z, drive, frequency=None, ratio=(1, 1)):
    turns = advances(z, drive, frequency, ratio[1])
    return bool(turns.min() < ratio[0] < turns.max())
