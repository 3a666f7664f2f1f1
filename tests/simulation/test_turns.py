"""`Run.phases` gains one turn for each spike, however strong the force, and equal states start with equal phases."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from truth import TAU, fitzhugh_nagumo, hodgkin_huxley

import amhf_widgets as amhf


def spikes(field, start, force, duration, level):
    def crossing(_, x):
        return x[0] - level

    crossing.direction = 1

    def rates(t, x):
        return field(x) + np.eye(len(x))[0] * force(t)

    return len(solve_ivp(rates, (0, duration), start, "LSODA", events=crossing, rtol=1e-7, atol=1e-9).t_events[0])


@pytest.mark.parametrize(
    ("name", "field", "level", "amplitude", "tuning"),
    [
        *(("fitzhugh_nagumo", fitzhugh_nagumo, 0, *case) for case in [(0.3, 0.6), (0.5, 0.5), (0.3, 0.15), (1, 1.9)]),
        ("hodgkin_huxley", hodgkin_huxley, -15, 10, 0.5),
    ],
)
def test_turns_are_spikes_under_a_strong_drive(name, field, level, amplitude, tuning):
    neuron = amhf.reduce(getattr(amhf.models, name)())
    drive = amhf.Drive.sine(amplitude, tuning * neuron.frequency)
    run = amhf.simulate(neuron.model, drive, 14, keep_states=True)
    count = spikes(field, run.states[8, 0], lambda t: amplitude * np.sin(drive.frequency * t), 6 * drive.period, level)
    assert (run.phases[14, 0] - run.phases[8, 0]) / TAU == pytest.approx(count, abs=0.05)


def test_turns_are_counted_at_each_site_after_free_periods_and_under_noise(neuron):
    drive, options = amhf.Drive.sine(0.3, 0.6 * neuron.frequency), {"noise": 0.01, "seed": 0, "keep_states": True}
    phases = amhf.simulate(neuron.model, [drive], 12, sites=[1, 0] * 20, free_periods=3, **options).phases / TAU
    assert phases[3] == pytest.approx(5, abs=0.2)
    assert phases[15] - phases[9] == pytest.approx([6, 10] * 20, abs=0.2)


def test_noise_that_skips_spikes_is_counted_as_it_happened(neuron):
    off = amhf.Drive.sine(0, neuron.frequency)
    run = amhf.simulate(neuron.model, off, 60, noise=0.15, seed=1, keep_states=True, samples_per_period=400)
    beyond = run.mean_field[np.abs(run.mean_field) > 1]
    assert np.ptp(run.phases) / TAU == pytest.approx(np.sum(np.diff(np.sign(beyond)) > 0), abs=1)


@pytest.mark.parametrize("starts", [np.zeros(50), np.linspace(-0.2, 0.2, 50), np.linspace(0, TAU, 50, endpoint=False)])
def test_starting_phases_are_those_that_were_given(starts):
    cell = amhf.reduce(amhf.models.stuart_landau())
    off = amhf.Drive.sine(0, cell.frequency)
    run = amhf.simulate(cell.model, off, 20, initial=cell.cycle(starts), noise=0.02, seed=1, keep_states=True)
    assert run.phases[0] == pytest.approx(starts, abs=1e-3)
    assert np.var(run.phases[-1] - starts) == pytest.approx(2 * cell.phase_diffusion(0.02) * 20 * cell.period, rel=0.5)
