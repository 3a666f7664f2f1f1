import numpy as np
import pytest
import truth
from truth import TAU

import amhf_widgets as amhf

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
    rates = amhf.slip_rate(neuron.effective_prc, paper_stimulus, natural, neuron.phase_diffusion(0.02))
    assert rates == pytest.approx([-5.76e-4, 1.63e-4, 9.79e-4], rel=1e-3)
    with pytest.raises(amhf.AmhfError, match="diffusion must be at least 0"):
        amhf.slip_rate(neuron.effective_prc, paper_stimulus, natural, -1)
