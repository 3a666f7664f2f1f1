"""The gallery, against equations written out again in plain Python and integrated by SciPy."""

import numpy as np
import pytest
from numpy import cosh, exp, tanh
from scipy.integrate import solve_ivp

import amhf_widgets as amhf
from amhf_widgets.design.scaling import PAPER_POWER, suitable_scaling
from amhf_widgets.models import GALLERY, morris_lecar, thalamic_neuron


def squid(v, m, h, n):
    return [
        10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
        (4 + 0.1 * v) / (1 - exp(-4 - 0.1 * v)) * (1 - m) - 4 * exp(-(v + 65) / 18) * m,
        0.07 * exp(-(v + 65) / 20) * (1 - h) - h / (1 + exp(-3.5 - 0.1 * v)),
        (0.55 + 0.01 * v) / (1 - exp(-5.5 - 0.1 * v)) * (1 - n) - exp(-(v + 65) / 80) * n / 8,
    ]


def barnacle(current, phi, calcium, half, slope):
    return lambda v, n: [
        (current - calcium * (1 + tanh((v + 1.2) / 18)) / 2 * (v - 120) - 8 * n * (v + 84) - 2 * (v + 60)) / 20,
        phi * ((1 + tanh((v - half) / slope)) / 2 - n) * cosh((v - half) / slope / 2),
    ]


def interneuron(v, h, n):
    opening = -0.1 * (v + 35) / np.expm1(-0.1 * (v + 35))
    m = opening / (opening + 4 * exp(-(v + 60) / 18))
    return [
        2.5 - 35 * m**3 * h * (v - 55) - 9 * n**4 * (v + 90) - 0.1 * (v + 65),
        5 * (0.07 * exp(-(v + 58) / 20) * (1 - h) - h / (exp(-0.1 * (v + 28)) + 1)),
        5 * (-0.01 * (v + 34) / np.expm1(-0.1 * (v + 34)) * (1 - n) - 0.125 * exp(-(v + 44) / 80) * n),
    ]


def relay(v, h, r):
    sodium = 3 * h * (v - 50) / (1 + exp(-(v + 37) / 7)) ** 3
    calcium = 5 * r * v / (1 + exp(-(v + 60) / 6.2)) ** 2
    return [
        5 - 0.05 * (v + 70) - sodium - 5 * (0.75 * (1 - h)) ** 4 * (v + 90) - calcium,
        (1 / (1 + exp((v + 41) / 4)) - h) * (0.128 * exp(-(v + 46) / 18) + 4 / (1 + exp(-(v + 23) / 5))),
        (1 / (1 + exp((v + 84) / 4)) - r) / (28 + exp(-(v + 25) / 10.5)),
    ]


def clock(m, cytosol, nucleus):
    transport = 0.5 * cytosol - 0.6 * nucleus
    return [
        1.6 / (1 + nucleus**4) - 0.505 * m / (0.5 + m),
        0.5 * m - 1.4 * cytosol / (0.13 + cytosol) - transport,
        transport,
    ]


# The rates, how long they take to settle, and a level that the first variable crosses once a period.
TRUTH = {
    "FitzHugh–Nagumo": (lambda v, w: [v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w)], 200, 0),
    "Stuart–Landau": (lambda x, y: [x - y - x * (x * x + y * y), x + y - y * (x * x + y * y)], 30, 0),
    "van der Pol": (lambda x, y: [y, (1 - x * x) * y - x], 50, 0),
    "Hodgkin–Huxley": (squid, 150, 0),
    "Morris–Lecar, class I": (barnacle(50, 0.067, 4, 12, 17.4), 500, 0),
    "Morris–Lecar, class II": (barnacle(100, 0.04, 4.4, 2, 30), 500, 0),
    "Wang–Buzsáki": (interneuron, 80, 0),
    "Thalamic neuron": (relay, 600, -30),
    "Circadian clock": (clock, 300, 2),
}
every_model = pytest.mark.parametrize("name", GALLERY)


@every_model
def test_period_matches_scipy(name):
    rates, duration, level = TRUTH[name]
    model = GALLERY[name]()

    def crossing(_, state):
        return state[0] - level

    crossing.direction = 1
    start = [*model.initial.values()]
    run = solve_ivp(lambda _, x: rates(*x), (0, duration), start, "DOP853", rtol=1e-9, atol=1e-11, events=crossing)
    assert amhf.reduce(model).period == pytest.approx(np.diff(run.t_events[0])[-1], rel=1e-6)


def test_thalamic_period_matches_its_source():
    assert amhf.reduce(thalamic_neuron()).period == pytest.approx(8.39555013144, rel=1e-8)


@every_model
def test_is_fully_described(name):
    model = GALLERY[name]()
    assert model.name == name
    assert model.source
    assert set(model.units) == {*model.variables, *model.parameters}
    assert bool(model.time_unit) == any(model.units.values())
    assert set(model.ranges) == set(model.parameters)
    assert all(low <= model.parameters[key] <= high for key, (low, high) in model.ranges.items())


@every_model
def test_oscillates_at_both_ends_of_every_slider(name):
    model = GALLERY[name]()
    for parameter, ends in model.ranges.items():
        for value in ends:
            reduction = amhf.reduce(model.with_parameters(**{parameter: value}))
            assert reduction.closure_error < 1e-6, (parameter, value)


@every_model
def test_theory_holds_at_the_suitable_scaling(name):
    model = GALLERY[name]()
    reduction = amhf.reduce(model)
    z, frequency = reduction.effective_prc, reduction.frequency
    scaling = suitable_scaling(z, frequency)
    values = amhf.parameter_for_frequency(model, frequency + np.array(scaling.spread))
    low, high = model.ranges.get(model.detuning, (0.9, 1.1))
    assert low < values.min() < values.max() < high

    envelope = amhf.optimal_envelope(z, PAPER_POWER).envelope
    stimulus = amhf.Stimulus(envelope, scaling.amplitude, frequency, scaling.carrier_ratio)
    theory, simulated = amhf.locking_interval(z, stimulus), amhf.simulated_locking_interval(model, stimulus)
    assert not theory.warnings + simulated.warnings
    assert [simulated.low, simulated.high] == pytest.approx([theory.low, theory.high], abs=0.05 * theory.width)


def test_only_class_one_fires_slowly_at_its_onset():
    assert amhf.reduce(morris_lecar(1, I=40)).period > 900
    assert amhf.reduce(morris_lecar(2, I=89)).period < 120
    with pytest.raises(amhf.NoLimitCycleError):
        amhf.reduce(morris_lecar(2, I=88))


@pytest.mark.parametrize("excitability", [0, 3, "I", None, True])
def test_other_classes_are_refused(excitability):
    with pytest.raises(amhf.AmhfError, match="excitability"):
        morris_lecar(excitability)
