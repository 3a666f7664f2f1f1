"""The forcing seam: a force with no carrier, written here alone, goes through theory and simulation unchanged."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import truth
from scipy.interpolate import PPoly
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._integrators.pieces import Pieces
from amhf_widgets._integrators.ripple import Ripple
from amhf_widgets.waveforms.forcing import Forcing, Profile, Pull


@dataclass(frozen=True)
class Cosine(Forcing):
    """The force amplitude·cos Ωt, which acts at first order through the ordinary PRC."""

    amplitude: float
    frequency: float
    warnings: tuple = ()

    def __call__(self, time):
        return self.amplitude * np.cos(self.frequency * np.asarray(time))

    @property
    def power(self):
        return self.amplitude**2 / 2

    @property
    def pieces(self):
        return Pieces(self.frequency, self.amplitude / self.frequency, np.ones(1), amhf.Carrier.cosine().ripple)

    @property
    def pull(self):
        return Pull(self.amplitude, 1.0, Profile(self.pieces.ripple.force), "ordinary")

    def acts_through(self, reduction):
        return amhf.PeriodicCurve.from_samples(reduction.prc(np.arange(1024) * TAU / 1024)[:, 0])

    def with_amplitude(self, amplitude):
        return replace(self, amplitude=amplitude)


@dataclass(frozen=True)
class Square(Cosine):
    """The amplitude for a fifth of the period, and then `low` times it."""

    low: float = -0.25

    def __call__(self, time):
        return self.amplitude * np.where(self.frequency * np.asarray(time) % TAU < TAU / 5, 1, self.low)

    @property
    def power(self):
        return self.amplitude**2 * (1 + 4 * self.low**2) / 5

    @property
    def pieces(self):
        shape = PPoly([[1, self.low]], [0, TAU / 5, TAU], "periodic")
        return Pieces(self.frequency, self.amplitude / self.frequency, np.ones(1), Ripple(shape))


def test_a_square_wave_matches_scipy_and_its_own_theory(neuron):
    force, weak = Square(0.1, neuron.frequency), Square(0.002, neuron.frequency)
    expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), force, force.period, breaks=[force.period / 5])
    np.testing.assert_allclose(amhf.simulate(neuron.model, force, 1).final_state[0], expected, atol=1e-6)
    theory = amhf.locking_interval(weak.acts_through(neuron), weak)
    assert amhf.simulated_locking_interval(neuron.model, weak).width == pytest.approx(theory.width, rel=0.02)


def test_a_force_that_the_engine_would_get_wrong_is_refused(neuron):
    force = Square(0.002, neuron.frequency)
    with pytest.raises(amhf.AmhfError, match="zero mean"):
        amhf.simulate(neuron.model, replace(force, low=0))
    with pytest.raises(amhf.AmhfError, match="acts_through"):
        amhf.locking_interval(neuron.effective_prc, force)
    with pytest.raises(amhf.AmhfError, match="must not be negative"):
        amhf.locking_interval(force.acts_through(neuron), force.with_amplitude(-0.002))
    with pytest.raises(amhf.AmhfError, match="must be a Stimulus"):
        amhf.verify_stimulus(neuron.model, force, 0.159, 0.1592)


def test_its_run_matches_scipy(neuron):
    force = Cosine(0.3, 0.2)
    run = amhf.simulate(neuron.model, force, 2)
    for sample in (13, 100, 171):
        expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), force, run.time[sample], breaks=[])
        assert run.mean_field[sample] == pytest.approx(expected[0], abs=1e-6)


def test_theory_and_simulation_give_it_the_known_band(neuron):
    force = Cosine(0.002, neuron.frequency)
    z, width = force.acts_through(neuron), 2 * 0.002 * neuron.frequency * 1.565725  # from the PRC's first harmonic
    band = amhf.locking_interval(z, force)
    assert (band.low, band.high) == pytest.approx(neuron.frequency + np.array([-0.5, 0.5]) * width, abs=1e-5 * width)
    leads = amhf.locked_phases(z, force)
    assert abs(leads.stable - leads.unstable) == pytest.approx([np.pi])
    simulated = amhf.simulated_locking_interval(neuron.model, force)
    assert (simulated.low, simulated.high) == pytest.approx((band.low, band.high), abs=0.02 * width)
    tongue = amhf.tongue_map(neuron.model, force, [0.001, 0.002], [0.4 * width])
    assert (tongue.ratio == 1).tolist() == [[False], [True]]


@pytest.mark.parametrize("seed", range(6))
def test_the_pieces_of_a_stimulus_are_the_integral_of_its_force(seed):
    rng = np.random.default_rng(seed)
    envelope, carrier = amhf.Envelope.from_samples(rng.uniform(size=4)), amhf.Carrier.from_samples(rng.normal(size=7))
    stimulus = amhf.Stimulus(envelope, rng.uniform(1, 50), rng.uniform(0.1, 5), int(rng.integers(20, 60)), carrier)
    count, pieces = 2000 * stimulus.carrier_ratio, stimulus.pieces
    force = stimulus((np.arange(count) + 0.5) * stimulus.period / count).reshape(-1, 2000)  # a row for each cycle
    integral = np.cumsum(force, axis=1).ravel() * stimulus.period / count
    np.testing.assert_allclose(pieces.displacement(pieces.evenly(count)), integral, atol=1e-5 * stimulus.strength)
