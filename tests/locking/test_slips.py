import numpy as np
import pytest
import truth
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.waveforms.curve import spline_of

pytestmark = pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")


def by_fourier_modes(drift, diffusion, modes=80):
    """The flux of the stationary density."""
    spectrum, k = np.fft.fft(drift) / len(drift), np.arange(-modes, modes + 1)
    flux = spectrum[k[:, None] - k] - np.diag(1j * k * diffusion)
    system = np.where(k[:, None] == 0, k == 0, flux)
    return (flux[modes] @ np.linalg.solve(system, k == 0)).real


@pytest.mark.parametrize("seed", range(8))
def test_the_rate_is_the_flux_of_the_stationary_density(seed):
    rng = np.random.default_rng(seed)
    z = amhf.PeriodicCurve.from_samples(truth.random_samples(rng))
    stimulus = amhf.Stimulus(amhf.Envelope.from_pulses(rng.uniform(0, 2, (2, 2))), 50, 1.0)
    band, pushes = amhf.locking_interval(z, stimulus), amhf.interaction(z, stimulus, np.arange(512) * TAU / 512)
    for place, noise in zip(rng.uniform(-1, 2, 5), 10 ** rng.uniform(-1.5, 1, 5), strict=True):
        natural, diffusion = band.low + place * band.width, noise * band.width
        expected = by_fourier_modes(natural - 1 + stimulus.strength**2 * pushes, diffusion)
        assert amhf.slip_rate(z, stimulus, natural, diffusion) == pytest.approx(expected, 1e-5, 1e-9 * band.width)


def test_faint_noise_gives_the_beat_of_adlers_equation_and_kramers_escape():
    z = amhf.PeriodicCurve.from_samples(np.sin(np.arange(256) * TAU / 256))
    stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, np.pi)]), 50, 1.0)
    half = amhf.locking_interval(z, stimulus).width / 2
    places = np.array([[-3, -1.01, -0.5], [0, 0.99, 2]])
    beat = half * np.sign(places) * np.sqrt(np.maximum(places**2 - 1, 0))
    for diffusion in (0, 1e-300, 1e-7 * half):
        assert amhf.slip_rate(z, stimulus, 1 + half * places, diffusion) == pytest.approx(beat, 1e-5, 1e-30)
    barrier = 2 * (0.75**0.5 - 0.5 * np.arccos(0.5))
    escape = half * 0.75**0.5 * np.exp(-barrier / 0.01)
    assert amhf.slip_rate(z, stimulus, 1 + half / 2, 0.01 * half) == pytest.approx(escape, rel=0.02, abs=0)
    assert amhf.slip_rate(z, stimulus, 1 + half / 2, 1e9) == pytest.approx(half / 2)
    assert amhf.slip_rate(z, stimulus.with_amplitude(0), [0.9, 1], 0) == pytest.approx([-0.1, 0])


def test_the_neuron_slips_at_the_reference_rates(neuron, paper_stimulus):
    natural = neuron.frequency + np.array([-0.0014, 0.0004, 0.001])
    plain, diffusion = amhf.PeriodicCurve(spline_of(neuron.effective_prc).polynomial), neuron.phase_diffusion(0.02)
    assert amhf.slip_rate(plain, paper_stimulus, natural, diffusion) == pytest.approx(
        [-5.76e-4, 1.63e-4, 9.79e-4], 1e-3
    )
    # With the shift of frequency, they are those of the simulated neuron.
    rates = amhf.slip_rate(neuron.effective_prc, paper_stimulus, natural, diffusion)
    assert rates == pytest.approx([-4.76e-4, 2.04e-4, 1.024e-3], abs=4e-5)
    with pytest.raises(amhf.AmhfError, match="diffusion must be at least 0"):
        amhf.slip_rate(neuron.effective_prc, paper_stimulus, natural, -1)


def noise_shift(reduction, noise):
    """What `slip_rate` gives with no force."""
    drive = amhf.Drive.sine(0, reduction.frequency)
    return amhf.slip_rate(reduction.ordinary_prc, drive, reduction.frequency, reduction.phase_diffusion(noise))


@pytest.mark.parametrize(
    ("model", "curvature"),
    [(amhf.models.fitzhugh_nagumo(), 1.134), (amhf.models.van_der_pol(), -0.703), (amhf.models.stuart_landau(), 0)],
)
def test_noise_shifts_the_frequency_by_the_mean_curvature_of_the_phase(model, curvature):
    reduction = amhf.reduce(model)
    assert noise_shift(reduction, 0.01) / (0.01**2 * reduction.frequency / 2) == pytest.approx(curvature, abs=1e-3)


@pytest.mark.slow
def test_noise_shifts_a_populations_frequency_as_a_long_run_shows():
    model, members = amhf.models.van_der_pol(), {"parameters": {"mu": np.linspace(0.9, 1.1, 100)}, "coupling": 0.5}
    whole = amhf.reduce(model, **members)
    off = amhf.Drive.sine(0, whole.frequency)
    run = amhf.simulate(model, off, 400, initial=whole.cycle(0), noise=0.1, seed=0, **members)
    rises = run.time[1:][np.diff(np.sign(run.mean_field)) > 0]
    assert noise_shift(whole, 0.1) == pytest.approx(2 * np.pi / np.mean(np.diff(rises)) - whole.frequency, rel=0.25)


def test_a_model_whose_shift_is_out_of_reach_is_refused_with_a_way_on():
    stiff = amhf.reduce(amhf.models.van_der_pol(mu=1000))
    with pytest.raises(amhf.ModelError, match=r"too stiff.*PeriodicCurve.from_samples"):
        noise_shift(stiff, 0.01)
