"""The problems that every program is given."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import truth

import amhf_widgets as amhf
from amhf_widgets.design.scaling import suitable_scaling


def fitzhugh_nagumo_rates(v, w, I, exp=None):
    """Typed again apart from the package, with products for powers, which are several times faster."""
    return [v - v * v * v / 3 - w + I, 0.08 * (v + 0.7 - 0.8 * w)]


def hodgkin_huxley_rates(V, m, h, n, I, exp=np.exp):
    """Likewise. Three of the exponentials differ only by a factor, so one serves."""
    tenth, square, above = exp(-0.1 * V), n * n, V + 65
    return [
        I - 120 * m * m * m * h * (V - 50) - 36 * square * square * (V + 77) - 0.3 * (V + 54.4),
        0.1 * (V + 40) / (1 - math.exp(-4) * tenth) * (1 - m) - 4 * exp(above * (-1 / 18)) * m,
        0.07 * exp(above * -0.05) * (1 - h) - h / (1 + math.exp(-3.5) * tenth),
        0.01 * (V + 55) / (1 - math.exp(-5.5) * tenth) * (1 - n) - 0.125 * exp(above * -0.0125) * n,
    ]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Oscillators that differ in the current I, coupled through the mean of their first variable.

    Attributes
    ----------
    rates
        The equations, for NumPy arrays or for symbols.
    bound
        On the largest final error in the first variable.
    """

    model: amhf.Model
    rates: Callable
    stimulus: amhf.Stimulus
    currents: np.ndarray
    initial: np.ndarray
    coupling: float
    periods: int
    bound: float


def stretches(stimulus):
    """One period, split at the pulse edges, as (carrier cycles, amplitude). Each starts at a peak of the cosine."""
    ratio = stimulus.carrier_ratio
    levels = stimulus.envelope((np.arange(ratio) + 0.5) * truth.TAU / ratio)
    return [(len(list(group)), stimulus.amplitude * float(level)) for level, group in itertools.groupby(levels)]


def optimal_stimulus(model, amplitude):
    reduction = amhf.reduce(model)
    return amhf.Stimulus(amhf.optimal_envelope(reduction.effective_prc, 0.21).envelope, amplitude, reduction.frequency)


def fitzhugh_nagumo():
    """The paper's ensemble."""
    model, currents = amhf.models.fitzhugh_nagumo(), np.linspace(0.477315, 0.512367, 300)
    stimulus = optimal_stimulus(model, 19.5)
    return Ensemble(model, fitzhugh_nagumo_rates, stimulus, currents, _scattered(model, 300), 0.001, 20, 1e-3)


def hodgkin_huxley():
    """The same experiment, with the amplitude, spread, coupling and bound scaled to this neuron."""
    model = amhf.models.hodgkin_huxley()
    reduction = amhf.reduce(model)
    scaling = suitable_scaling(reduction.effective_prc, reduction.frequency)
    currents = amhf.parameter_for_frequency(model, reduction.frequency + np.linspace(*scaling.spread, 100))
    stimulus = optimal_stimulus(model, scaling.amplitude)
    return Ensemble(
        model, hodgkin_huxley_rates, stimulus, currents, _scattered(model, 100), scaling.coupling, 20, 0.025
    )


def _scattered(model, count):
    return amhf.reduce(model).cycle(np.random.default_rng(0).uniform(0, truth.TAU, count))
