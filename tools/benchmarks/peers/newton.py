"""The FitzHugh–Nagumo locking edges by a plain method: RK4 on the original equation, and Newton's method."""

import math

import numba
import numpy as np
import truth

from ..cases import stretches

STEPS_PER_CYCLE = [4, 6, 8, 12, 16, 24, 32, 48, 64]
_QUIET = 8
"""How many times longer the steps are between pulses."""
_PHASES = 24
_DIFFERENCE = 1e-7


@numba.njit(fastmath=True)
def _rates(v, w, drive):
    return v - v * v * v / 3 - w + drive, 0.08 * (v + 0.7 - 0.8 * w)


@numba.njit(fastmath=True)
def _rk4(v, w, currents, gains, step, count, amplitude, omega):
    for k in range(count):
        start = amplitude * math.cos(omega * step * k)
        middle = amplitude * math.cos(omega * step * (k + 0.5))
        end = amplitude * math.cos(omega * step * (k + 1))
        for i in range(len(v)):
            v1, w1 = _rates(v[i], w[i], currents[i] + gains[i] * start)
            v2, w2 = _rates(v[i] + step / 2 * v1, w[i] + step / 2 * w1, currents[i] + gains[i] * middle)
            v3, w3 = _rates(v[i] + step / 2 * v2, w[i] + step / 2 * w2, currents[i] + gains[i] * middle)
            v4, w4 = _rates(v[i] + step * v3, w[i] + step * w3, currents[i] + gains[i] * end)
            v[i] += step / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
            w[i] += step / 6 * (w1 + 2 * w2 + 2 * w3 + w4)


def rk4_period(stimulus, states, currents, gains, steps):
    """One period on from `states`, of shape (2, oscillators). `gains` multiply each oscillator's force."""
    states, omega = np.array(states, order="C"), stimulus.carrier_frequency
    for cycles, amplitude in stretches(stimulus):
        count = cycles * steps if amplitude else math.ceil(cycles * steps / _QUIET)
        _rk4(*states, currents, gains, cycles * truth.TAU / omega / count, count, amplitude, omega)
    return states


def edges(period_map, cycle, gains, near=None):
    """The least and the greatest locked current at each gain, and their places on the cycle; each (gains, 2).

    The places are scanned, unless `near` gives them, and then narrowed by parabolas.
    """
    signs, spacing = np.array([-1, 1])[:, None], cycle.period / _PHASES
    if near is None:
        times = np.tile(np.arange(_PHASES) * spacing, (len(gains), 1))
        scan = _locked_currents(period_map, cycle, times, gains[:, None])
        places = np.argmax(signs * scan[:, None], axis=2) * spacing
        spacings = spacing / np.array([2, 8])
    else:
        places, spacings = near, [spacing / 40]
    for spacing in spacings:
        times = places[..., None] + spacing * np.array([-1, 0, 1])
        before, at, after = np.moveaxis(_locked_currents(period_map, cycle, times, gains[:, None, None]), -1, 0)
        slope, bend = (after - before) / 2, after - 2 * at + before
        shift = np.clip(-slope / bend, -2, 2)
        places, currents = places + shift * spacing, at + slope * shift + bend * shift**2 / 2
    return currents, places


def _locked_currents(period_map, cycle, times, gains):
    """The current at which the map has a fixed point on the isochron through each time on the cycle."""
    anchors, prc = cycle.states(times.ravel()).T, cycle.prc(times.ravel()).T
    along = np.array([-prc[1], prc[0]]) / np.hypot(*prc)
    gains = np.broadcast_to(gains, times.shape).ravel()
    unknowns = np.array([np.zeros(times.size), np.full(times.size, 0.5)])
    active = np.arange(times.size)
    for _ in range(20):
        offsets, currents = unknowns[:, None, active] + _DIFFERENCE * np.eye(2, 3, 1)[..., None]
        starts = anchors[:, None, active] + offsets * along[:, None, active]
        ends = period_map(starts.reshape(2, -1), currents.ravel(), np.tile(gains[active], 3))
        misses = (ends.reshape(starts.shape) - starts).transpose(2, 0, 1)
        step = -np.linalg.solve((misses[..., 1:] - misses[..., :1]) / _DIFFERENCE, misses[..., :1])[..., 0].T
        unknowns[:, active] += step / np.maximum(1, np.abs(step[1]) / 0.01)
        if not len(active := active[np.abs(step).max(axis=0) > 1e-5]):
            break
    unknowns[1, active] = np.nan
    return unknowns[1].reshape(times.shape)
