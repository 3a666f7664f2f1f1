"""The gallery, against equations written out again in plain Python and integrated by SciPy."""

import numpy as np
import pytest
from audit.draws import NAMES as WITH_CARRIER
from numpy import cosh, exp, tanh
from scipy.integrate import solve_ivp

import amhf_widgets as amhf
from amhf_widgets.design.scaling import PAPER_POWER, suitable_scaling
from amhf_widgets.models import (
    GALLERY,
    circadian_pacemaker,
    morris_lecar,
    subthalamic_neuron,
    thalamic_neuron,
    wilson_cowan,
)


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


def subthalamic(v, h, n, r, calcium, current=15.156):
    b = 1 / (1 + exp(4 - 10 * r)) - 1 / (1 + exp(4))
    inward = 0.5 * (v - 140) * (b**2 / (1 + exp(-(v + 63) / 7.8)) ** 3 + 1 / (1 + exp(-(v + 39) / 8)) ** 2)
    sodium = 37.5 * h * (v - 55) / (1 + exp(-2 - v / 15)) ** 3
    return [
        current - 2.25 * (v + 60) - sodium - (45 * n**4 + 9 * calcium / (calcium + 15)) * (v + 80) - inward,
        0.75 * (1 / (1 + exp((v + 39) / 3.1)) - h) / (1 + 500 / (1 + exp(19 + v / 3))),
        0.75 * (1 / (1 + exp(-4 - v / 8)) - n) / (1 + 100 / (1 + exp((v + 80) / 26))),
        0.2 * (1 / (1 + exp((v + 67) / 2)) - r) / (40 + 17.5 / (1 + exp((v - 68) / 2.2))),
        3.75e-5 * (-inward - 22.5 * calcium),
    ]


def populations(e, i):
    floor_e, floor_i = 1 / (1 + exp(5.2)), 1 / (1 + exp(7.4))
    return [
        ((1 - floor_e - e) * (1 / (1 + exp(5.2 - 1.3 * (16 * e - 12 * i + 1.25))) - floor_e) - e) / 8,
        ((1 - floor_i - i) * (1 / (1 + exp(7.4 - 30 * e + 6 * i)) - floor_i) - i) / 8,
    ]


def pacemaker(x, y, n, lux=10):
    activation = 0.05 * (lux / 9500) ** 0.5 * (1 - n)
    b = 33.75 * activation * (1 - 0.4 * x) * (1 - 0.4 * y)
    return [
        np.pi / 12 * (y + b),
        np.pi / 12 * (0.23 * (y - 4 / 3 * y**3) - x * (24 / 0.99669 / 24.2) ** 2 - 0.55 * b * x),
        60 * activation - 0.45 * n,
    ]


def crossings(rates, start, duration, level):
    """The times at which the first variable rises through the level."""

    def crossing(_, state):
        return state[0] - level

    crossing.direction = 1
    return solve_ivp(rates, (0, duration), start, "DOP853", rtol=1e-9, atol=1e-11, events=crossing).t_events[0]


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
    "Subthalamic neuron": (subthalamic, 9000, -20),
    "Wilson–Cowan rhythm": (populations, 1500, 0.2),
    "Human circadian pacemaker": (pacemaker, 500, 0),
}
every_model = pytest.mark.parametrize("name", GALLERY)


@every_model
def test_period_matches_scipy(name):
    rates, duration, level = TRUTH[name]
    model = GALLERY[name]()
    times = crossings(lambda _, x: rates(*x), [*model.initial.values()], duration, level)
    assert amhf.reduce(model).period == pytest.approx(np.diff(times)[-1], rel=1e-6)


def test_thalamic_period_matches_its_source():
    assert amhf.reduce(thalamic_neuron()).period == pytest.approx(8.39555013144, rel=1e-8)


def test_the_subthalamic_neuron_fires_at_3_hz_alone_and_up_to_200_hz_with_current():
    assert 1000 / amhf.reduce(subthalamic_neuron().with_preset("spontaneous")).period == pytest.approx(3, abs=0.4)
    rates = [1000 / amhf.reduce(subthalamic_neuron(I=current)).period for current in (5, 15.156, 50, 100, 140)]
    assert rates == sorted(rates)
    assert rates[1] == pytest.approx(20, abs=1e-3)
    assert 150 < rates[-1] < 200


def test_the_subthalamic_neuron_bursts_on_release_from_hyperpolarisation():
    free, held = subthalamic_neuron(I=0), subthalamic_neuron(I=-25)
    start = amhf.reduce(free).cycle(3.0)
    released = solve_ivp(lambda _, x: held.vector_field(x), (0, 300), start, "LSODA", rtol=1e-8).y[:, -1]
    assert free.vector_field(released) == pytest.approx(subthalamic(*released, current=0))
    spikes = crossings(lambda _, x: free.vector_field(x), released, 300, -20)
    assert len(spikes) >= 4
    assert np.diff(spikes).min() < 30


def test_the_wilson_cowan_rhythm_needs_input_quickens_with_it_and_then_saturates():
    rates = [1000 / amhf.reduce(wilson_cowan(P=level)).period for level in (1.15, 1.25, 1.5, 1.8)]
    assert rates == sorted(rates)
    for level in (0.5, 2.5):
        with pytest.raises(amhf.NoLimitCycleError):
            amhf.reduce(wilson_cowan(P=level))


def test_the_pacemaker_runs_at_24_2_hours_in_darkness_and_follows_an_ordinary_day():
    dark = circadian_pacemaker().with_preset("darkness")
    assert amhf.reduce(dark).period == pytest.approx(24.2, abs=1e-3)
    day, night, state = dark.with_parameters(light=500), dark, [1, 0, 0]
    assert day.vector_field([0.3, -0.7, 0.4]) == pytest.approx(pacemaker(0.3, -0.7, 0.4, lux=500))
    for _ in range(40):
        before = state
        for model, hours in ((day, 16), (night, 8)):
            run = solve_ivp(lambda _, x, f=model.vector_field: f(x), (0, hours), state, rtol=1e-7, dense_output=True)
            state = run.y[:, -1]
    assert state == pytest.approx(before, abs=1e-3)
    asleep = np.linspace(0, 8, 81)
    assert 4 < asleep[run.sol(asleep)[0].argmin()] < 7  # the body is coldest a few hours before waking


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


@pytest.mark.parametrize(("make", "amplitude"), [(wilson_cowan, 0.002), (circadian_pacemaker, 2)])
def test_theory_holds_for_a_weak_drive_through_a_parameter(make, amplitude):
    reduction = amhf.reduce(make())
    drive = amhf.Drive.sine(amplitude, reduction.frequency)
    theory = amhf.locking_interval(reduction.ordinary_prc, drive)
    simulated = amhf.simulated_locking_interval(reduction.model, drive)
    assert not theory.warnings + simulated.warnings
    assert [simulated.low, simulated.high] == pytest.approx([theory.low, theory.high], abs=0.05 * theory.width)


@pytest.mark.parametrize("name", WITH_CARRIER)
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
