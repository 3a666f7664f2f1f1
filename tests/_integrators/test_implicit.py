"""Forced runs and locking edges of stiff oscillators, against SciPy's LSODA and the linear theory."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import odeint
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Drive, Envelope, Stimulus
from amhf_widgets._integrators import choice, forced
from amhf_widgets.simulation.edges import continuation

pytestmark = pytest.mark.slow
PULSE = Envelope.from_pulses([(0, 1.3)])
SHORT_PULSE = Envelope.from_pulses([(TAU * 0.31, TAU / 200)])


@pytest.fixture(scope="module")
def stiff():
    return amhf.reduce(amhf.models.van_der_pol(mu=1000))


@pytest.fixture
def no_explicit_steps(monkeypatch):
    monkeypatch.setattr(forced, "advance", lambda *_: pytest.fail("explicit steps were taken"))


def lsoda(state, force, times, mu=1000, stimulated=0):
    """The states at `times`, between which the force must be smooth."""

    def rates(now, own, start, end):
        x, y = own.tolist()
        result = [y, mu * (1 - x * x) * y - x]
        result[stimulated] += force(min(max(now, start + 1e-9), end - 1e-9))
        return result

    path = [state]
    for span in itertools.pairwise(times):
        path.append(odeint(rates, path[-1], span, span, tfirst=True, rtol=1e-12, atol=1e-12, mxstep=10**7)[-1])
    return np.array(path)


@pytest.mark.parametrize("stimulated", [0, 1])
@pytest.mark.parametrize("kind", ["sine", "square", "pulse", "graded square carrier"])
def test_a_stiff_run_matches_scipy(stiff, kind, stimulated, no_explicit_steps):
    size, omega, times = (2e-4, 0.3)[stimulated], stiff.frequency, np.linspace(0, stiff.period, 81)
    forcing = {
        "sine": Drive.sine(size, omega),
        "square": Drive.square(size, omega),
        "pulse": Stimulus(Envelope.from_pulses([(0, TAU / 4)]), size, omega, 20),
        "graded square carrier": Stimulus(Envelope.sinusoidal(), size, omega, 20, Carrier.square()),
    }[kind]
    held = forcing((times[1:] + times[:-1]) / 2).tolist()

    def force(now):
        if kind == "sine":
            return size * math.sin(omega * now)
        if kind == "pulse":
            return size * math.cos(20 * omega * now) * (now < stiff.period / 4)
        return held[int(80 * now / stiff.period)]

    model, start = stiff.model.replace(stimulated="xy"[stimulated]), stiff.cycle(1.0)
    run = amhf.simulate(model, forcing, 1, initial=start, samples_per_period=80)
    expected = lsoda(start, force, times, stimulated=stimulated)
    np.testing.assert_allclose(run.mean_field, expected[:, stimulated], rtol=0, atol=(4e-7, 2e-5)[stimulated])
    np.testing.assert_allclose(run.final_state, expected[-1], rtol=0, atol=4e-7)


@pytest.mark.parametrize("method", ["direct", "averaged"])
@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
def test_implicit_and_explicit_steps_agree_on_sites_parameters_and_records(neuron, method, monkeypatch):
    rng = np.random.default_rng(0)
    stimulus = Stimulus(Envelope.beat(), 5, neuron.frequency, 200, Carrier.biphasic(0.2, 0.05))
    options = {
        "initial": neuron.cycle(rng.uniform(0, TAU, 11)),
        "parameters": {"I": rng.uniform(0.45, 0.55, 11), "time scale": rng.uniform(0.9, 1.1, 11)},
        "sites": rng.uniform(-1, 1, (11, 2)),
        "samples_per_period": 37,
    }
    runs = []
    for implicit in (False, True):
        monkeypatch.setattr(choice, "is_stiff", lambda *_, answer=implicit: answer)
        stimuli = [stimulus, stimulus.shifted(2)]
        runs.append(amhf.simulate(neuron.model, stimuli, 2, free_periods=1, keep_states=True, method=method, **options))
    assert not np.array_equal(runs[0].states, runs[1].states)
    np.testing.assert_allclose(runs[0].states, runs[1].states, rtol=0, atol=1e-6)
    np.testing.assert_allclose(runs[0].mean_field, runs[1].mean_field, rtol=0, atol=1e-6)


def test_coupled_stiff_oscillators_still_feel_each_other():
    reduction = amhf.reduce(amhf.models.van_der_pol(mu=200))
    start, silence = reduction.cycle(np.array([1.0, 1.2])), Drive.sine(0, reduction.frequency)

    def rates(_, state):
        x, y = state.reshape(2, 2).T
        return np.column_stack([y + 0.05 * (x.mean() - x), 200 * (1 - x * x) * y - x]).ravel()

    expected = odeint(rates, start.ravel(), [0, reduction.period], tfirst=True, rtol=1e-11, atol=1e-11, mxstep=10**7)[
        -1
    ]
    run = amhf.simulate(reduction.model, silence, 1, initial=start, coupling=0.05)
    np.testing.assert_allclose(run.final_state.ravel(), expected, atol=1e-6)


def test_a_stiff_solution_that_blows_up_is_refused(stiff, no_explicit_steps):
    with pytest.raises(amhf.AmhfError, match="broke down"):
        amhf.simulate(stiff.model, Drive.sine(0, stiff.frequency), 1, parameters={"mu": [-1000]}, initial=[3, 1])


def linear_edges(reduction, forcing):
    """To first order in the force, from the ordinary PRC, as shares of the frequency."""
    times = np.arange(2**21) * reduction.period / 2**21
    spectra = [np.fft.rfft(each) for each in (reduction.ordinary_prc(times * reduction.frequency), forcing(times))]
    pulls = np.fft.irfft(spectra[0] * spectra[1].conj()) / len(times)
    return np.array([-pulls.max(), -pulls.min()])


@pytest.mark.parametrize("brief", [False, True])
def test_the_edges_of_a_stiff_oscillator_under_a_weak_drive(stiff, brief, no_explicit_steps):
    samples = 1e-4 * (np.eye(1000)[317] - np.eye(1000)[318])
    drive = Drive.from_samples(samples, stiff.frequency) if brief else Drive.sine(1e-6, stiff.frequency)
    band = amhf.simulated_locking_interval(stiff.model, drive)
    assert np.array([band.low, band.high]) / stiff.frequency - 1 == pytest.approx(
        linear_edges(stiff, drive), rel=3e-3 if brief else 5e-4
    )


@pytest.mark.parametrize(
    ("stimulated", "envelope", "amplitude"),
    [("x", Envelope.sinusoidal(), 3e-5), ("y", PULSE, 0.01), ("x", SHORT_PULSE, 1e-4)],
)
def test_edges_that_are_set_by_the_carriers_phase_at_a_jump(stiff, stimulated, envelope, amplitude):
    model, stimulus = stiff.model.replace(stimulated=stimulated), Stimulus(envelope, amplitude, stiff.frequency, 200)
    with pytest.warns(amhf.AmhfWarning, match="jumps within one carrier cycle"):
        band = amhf.simulated_locking_interval(model, stimulus)
    expected = linear_edges(amhf.reduce(model), stimulus)
    assert np.array([band.low, band.high]) / stiff.frequency - 1 == pytest.approx(expected, rel=3e-3)


@pytest.mark.thorough
def test_continuation_in_the_parameter_stops_at_a_sharp_fold(stiff, monkeypatch):
    monkeypatch.setattr(continuation, "_is_stable_throughout", lambda *_: False)
    monkeypatch.setattr(continuation, "_seeds", lambda _, scanned: scanned[scanned.stable][np.array([0, -1])])
    model, stimulus = stiff.model.replace(stimulated="y"), Stimulus(PULSE, 0.01, stiff.frequency, 100)
    with pytest.warns(amhf.AmhfWarning):
        band = amhf.simulated_locking_interval(model, stimulus)
    shares = (np.array([band.low, band.high]) / stiff.frequency - 1) / linear_edges(amhf.reduce(model), stimulus)
    assert 0.97 < shares.min() <= shares.max() < 1.003  # two seeds need not lie on the highest of the waves


def test_a_band_of_many_short_branches_spans_them_all():
    relaxing = amhf.reduce(amhf.Model({"x": "100*(x - x^3/3 - y)", "y": "(x - 0.3)/100"}, initial={"x": 2}))
    stimulus = Stimulus(Envelope.from_pulses([(2.5, 1.5)]), 100 * relaxing.frequency, relaxing.frequency)
    with pytest.warns(amhf.AmhfWarning) as caught:
        band = amhf.simulated_locking_interval(relaxing.model, stimulus)
    assert any("may have gaps" in str(each.message) for each in caught)
    assert (band.low, band.high) == pytest.approx((0.037016, 0.037246), abs=1e-5)
