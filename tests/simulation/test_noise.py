import numpy as np
import pytest
import truth
from scipy import stats
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._integrators import noise as noises
from amhf_widgets._integrators.runge_kutta import Workspace
from amhf_widgets._support.progress import parallel_map


def increments(seed, count, depth, periods):
    paths, blocks = noises.BrownianPaths(1.0, seed, count, depth), []
    while sum(map(len, blocks)) < periods << depth:
        blocks.append(paths.next_block(8))
    return np.concatenate(blocks)[: periods << depth, :count].astype(float)


def test_the_increments_are_independent_and_normal():
    numbers = increments(1, 500, 7, 16) * 2**3.5
    error = 4 / numbers.size**0.5
    assert stats.kstest(numbers.ravel(), "norm").pvalue > 0.01
    assert np.mean(np.abs(numbers) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.2)
    for others in (np.roll(numbers, 1, 0), np.roll(numbers, 2, 0), np.roll(numbers, 1, 1), increments(2, 500, 7, 16)):
        for power in (1, 2):
            assert abs(np.corrcoef(numbers.ravel() ** power, others.ravel() ** power)[0, 1]) < error


def test_a_seed_fixes_the_path_at_every_depth_and_in_any_company():
    fine, coarse = increments(3, 3000, 9, 3), increments(3, 5, 2, 3)
    np.testing.assert_allclose(fine[:, :5].reshape(12, -1, 5).sum(axis=1), coarse, atol=1e-5)


@pytest.mark.parametrize("rate", [0.0, 0.05, 1.0, 7.3, 40.0])
def test_a_linear_equation_has_the_variance_of_ornstein_and_uhlenbeck(rate):
    model, silence = amhf.Model({"x": "-k*x"}, {"k": rate}), amhf.Stimulus(amhf.Envelope.sinusoidal(), 0.0, TAU / 5)
    run = amhf.simulate(model, silence, 1, initial=np.zeros((40_000, 1)), noise=0.3, seed=0)
    expected = 0.09 * (-np.expm1(-10 * rate) / (2 * rate) if rate else 5)
    assert run.final_state.var() == pytest.approx(expected, rel=0.03)


def test_noise_under_a_resolved_carrier_keeps_its_variance(monkeypatch):
    monkeypatch.setattr("amhf_widgets._integrators.choice.SHORTEST_STRIDE", 10**9)
    model, stimulus = (
        amhf.Model({"x": "-2*x"}),
        amhf.Stimulus(amhf.Envelope.from_pulses([(0, TAU)]), 1.0, TAU / 5, 1000),
    )
    run = amhf.simulate(model, stimulus, 1, initial=np.ones((40_000, 1)), noise=0.3, seed=0)
    assert run.final_state.var() == pytest.approx(0.09 / 4, rel=0.03)


def test_paths_converge_at_first_order(neuron, paper_stimulus):
    def final(tolerance):
        options = {"initial": neuron.cycle(np.linspace(0, TAU, 32)), "noise": 0.05, "seed": 4, "method": "averaged"}
        return amhf.simulate(neuron.model, paper_stimulus, 1, tolerance=tolerance, **options).final_state

    finest, halvings = final(1e-3 / 16**7), np.arange(1, 5)
    errors = [np.median(np.abs(final(1e-3 / 16.0**k) - finest)) for k in halvings]
    assert -np.polyfit(halvings, np.log2(errors), 1)[0] == pytest.approx(1, abs=0.25)


def test_a_direct_run_follows_a_plain_heun_scheme_on_the_same_noise(neuron):
    stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(1, 2)]), 2.0, neuron.frequency, 50)
    currents, start, steps = np.linspace(0.48, 0.52, 6), neuron.cycle(np.arange(6.0)), 2**14
    options = {"initial": start, "parameters": {"I": currents}, "coupling": 0.02, "noise": 0.05, "seed": 9}
    run = amhf.simulate(neuron.model, stimulus, 1, tolerance=1e-9, **options)
    h, x = stimulus.period / steps, start.T
    kicks, forces = 0.05 * stimulus.period**0.5 * increments(9, 6, 14, 1), stimulus((np.arange(steps) + 0.5) * h)

    def change(x, step):
        rates = h * truth.fitzhugh_nagumo(x, currents)
        rates[0] += h * (forces[step] + 0.02 * (x[0].mean() - x[0])) + kicks[step]
        return rates

    for step in range(steps):
        first = change(x, step)
        x = x + (first + change(x + first, step)) / 2
    quiet = amhf.simulate(neuron.model, stimulus, 1, **options | {"noise": 0})
    assert np.abs(run.final_state - x.T).max() < 5e-3 < 0.1 * np.abs(quiet.final_state - x.T).max()


@pytest.mark.parametrize("name", ["FitzHugh–Nagumo", "Hodgkin–Huxley", "Stuart–Landau"])
def test_the_phase_diffuses_as_the_prc_says(name):
    one = amhf.reduce(amhf.models.GALLERY[name]())
    noise = (2e-4 * one.frequency / one.phase_diffusion(1)) ** 0.5
    silence = amhf.Stimulus(amhf.Envelope.sinusoidal(), 0.0, one.frequency)
    start = one.cycle(np.linspace(0, TAU, 3000))
    run = amhf.simulate(one.model, silence, 4, initial=start, noise=noise, seed=1, keep_states=True)
    gained = run.phases[-1] - run.phases[0]
    assert gained.var() == pytest.approx(2 * one.phase_diffusion(noise) * run.time[-1], rel=0.08)
    assert gained.mean() == pytest.approx(4 * TAU, abs=0.02)


def test_the_diffusion_has_its_known_values(neuron):
    assert neuron.phase_diffusion(0.02) == pytest.approx(6.998e-5, rel=1e-4)
    assert amhf.reduce(amhf.models.stuart_landau()).phase_diffusion(0.1) == pytest.approx(0.01 / 4)


@pytest.mark.slow
@pytest.mark.parametrize(("mismatch", "simulated"), [(-0.0014, -4.76e-4), (0.001, 1.024e-3)])
def test_locked_neurons_slip_at_the_rate_of_the_theory(neuron, paper_stimulus, mismatch, simulated):
    z, natural, diffusion = neuron.effective_prc, neuron.frequency + mismatch, neuron.phase_diffusion(0.02)
    options = {"initial": neuron.cycle(np.linspace(0, TAU, 256)), "noise": 0.02, "seed": 2, "keep_states": True}
    tuned = {"I": amhf.parameter_for_frequency(neuron.model, natural)}
    run = amhf.simulate(neuron.model, paper_stimulus, 700, parameters=tuned, tolerance=3e-3, **options)
    rate = (run.phases[-1] - run.phases[100]).mean() / (600 * paper_stimulus.period) - neuron.frequency
    assert rate == pytest.approx(simulated, abs=4e-5)
    assert rate == pytest.approx(amhf.slip_rate(z, paper_stimulus, natural, diffusion), abs=7e-5)


def test_one_seed_gives_one_result_on_any_thread(neuron, paper_stimulus):
    def run(seed):
        spread = {"I": np.linspace(0.48, 0.52, 70)}
        return amhf.simulate(neuron.model, paper_stimulus, 3, parameters=spread, coupling=0.01, noise=0.02, seed=seed)

    fresh = run(None)
    for again in parallel_map("", run, [fresh.seed] * 4):
        np.testing.assert_array_equal(again.mean_field, fresh.mean_field)
    assert not np.allclose(run(None).final_state, fresh.final_state, atol=1e-2)


def test_the_noise_is_the_same_by_any_route(neuron, paper_stimulus, monkeypatch):
    def final(**options):
        usual = {"initial": neuron.cycle(np.linspace(0, TAU, 40)), "noise": 0.02, "seed": 5, "free_periods": 1}
        return amhf.simulate(neuron.model, paper_stimulus, 1, **usual | options).final_state

    usual, answers = final(), iter([True, True])
    for other in ({"method": "averaged"}, {"samples_per_period": 7}, {"keep_states": True}):
        assert np.median(np.abs(final(**other) - usual)) < 3e-3 < 0.2 * np.median(np.abs(final(seed=6) - usual))
    # Single precision fails in the second period, which must then be run again with the noise that it had.
    monkeypatch.setattr(Workspace, "rounds_well", lambda *_: next(answers, False))
    np.testing.assert_allclose(final(), usual, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": -1}, "noise must be at least 0"),
        ({"noise": [0.1, 0.2]}, "noise must be a number"),
        ({"noise": 0.1, "seed": -1}, "seed must be at least 0"),
        ({"noise": 0.1, "seed": 0.5}, "seed must be a whole"),
        ({"noise": 1e200}, "far larger than the oscillation. Lower noise"),
    ],
)
def test_bad_noise_is_refused(neuron, paper_stimulus, options, message):
    with pytest.raises(amhf.AmhfError, match=message):
        amhf.simulate(neuron.model, paper_stimulus, **options)
