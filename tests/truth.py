"""Independent truth: the models typed again in NumPy, and solved by plain SciPy."""

import itertools
import math

import numpy as np
from scipy.integrate import solve_ivp

TAU = 2 * np.pi


def fitzhugh_nagumo(x, I=0.5):
    v, w = x
    return np.array([v - v**3 / 3 - w + I, 0.08 * (v + 0.7 - 0.8 * w)])


def van_der_pol(x, mu=1.0):
    return np.array([x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]])


def hodgkin_huxley(x, I=10.0):
    V, m, h, n = x
    return np.array(
        [
            I - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
            0.1 * (V + 40) / -np.expm1(-(V + 40) / 10) * (1 - m) - 4 * np.exp(-(V + 65) / 18) * m,
            0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
            0.01 * (V + 55) / -np.expm1(-(V + 55) / 10) * (1 - n) - 0.125 * np.exp(-(V + 65) / 80) * n,
        ]
    )


def flow(field, state, duration):
    return solve_ivp(lambda _, x: field(x), (0, duration), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def forced(field, states, stimulus, duration, coupling=0.0, breaks=None, tolerance=1e-10):
    """The original equation, with the force on the first variable. `states` is (oscillators, variables)."""
    shape = np.shape(states)[::-1]
    # Between the edges of its pulses, the usual stimulus is a plain cosine, which is far quicker to evaluate.
    plain = breaks is None and stimulus.envelope.is_on_off and stimulus.carrier.name == "cosine"
    if breaks is None:
        edges = np.cumsum(stimulus.envelope.pulses, axis=1).ravel() % TAU / stimulus.frequency
        breaks = (edges + stimulus.period * np.arange(np.ceil(duration / stimulus.period))[:, None]).ravel()
    times = np.unique([0, duration, *(time for time in breaks if time < duration)])
    state = np.transpose(states).ravel()
    for start, end in itertools.pairwise(times):
        inside = start + 1e-11 * (end - start), end - 1e-11 * (end - start)
        peak = plain and stimulus.amplitude * stimulus.envelope(stimulus.frequency * (start + end) / 2)

        def rates(t, y, inside=inside, peak=peak):
            x = y.reshape(shape)
            dx = field(x)
            dx[0] += peak * math.cos(stimulus.carrier_frequency * t) if plain else stimulus(np.clip(t, *inside))
            if coupling:
                dx[0] += coupling * (x[0].sum() / x[0].size - x[0])
            return dx.ravel()

        state = solve_ivp(rates, (start, end), state, "DOP853", rtol=tolerance, atol=tolerance).y[:, -1]
    return state.reshape(shape).T


def brute_gain(z, envelope, points=8192):
    """max c − min c by the rectangle rule."""
    phases = (np.arange(points) + 0.5) * TAU / points
    c = np.fft.irfft(np.fft.rfft(z(phases)) * np.fft.rfft(envelope(phases) ** 2).conj()) / points
    return np.ptp(c)


def random_samples(rng, harmonics=5, points=256):
    phases = np.arange(points) * TAU / points
    return sum(rng.normal() / (k or 1) * np.cos(k * phases + rng.uniform(0, TAU)) for k in range(harmonics + 1))
