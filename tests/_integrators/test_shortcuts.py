"""Strides over carrier cycles and single precision: they save work where they hold, and give way where not."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import truth
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope, Stimulus
from amhf_widgets._integrators import forced
from amhf_widgets._integrators.choice import gauss_rule
from amhf_widgets._integrators.runge_kutta import RungeKutta
from amhf_widgets._support.progress import listening
from amhf_widgets.waveforms.carrier import ripple_of

PHASES = np.random.default_rng(2).uniform(0, TAU, 40)
CIRCLE = np.column_stack([np.cos(PHASES), np.sin(PHASES)])


@dataclass
class Work:
    evaluations: float = 0
    single: tuple = ()


@pytest.fixture
def work(monkeypatch):
    """Counts evaluations of the field, and notes the precision of each stretch of periods."""
    seen, advance, periods = Work(), forced.advance, RungeKutta._advance

    def counted(*arguments):
        status = advance(*arguments)
        seen.evaluations += arguments[-2].work
        return status

    def noted(integrator, *arguments):
        seen.single += (integrator._space.layout.single,)
        return periods(integrator, *arguments)

    monkeypatch.setattr(forced, "advance", counted)
    monkeypatch.setattr(RungeKutta, "_advance", noted)
    return seen


def test_the_kick_matches_its_closed_forms():
    nodes, _, kicks = gauss_rule(ripple_of(Carrier.cosine()), 6).T
    assert [kicks @ nodes**power for power in range(4)] == pytest.approx(np.array([0, -1, 0, -2 / 3]) / TAU, abs=1e-9)
    nodes, _, kicks = gauss_rule(ripple_of(Carrier.square()), 2).T
    assert kicks @ nodes == pytest.approx(-TAU / 32)


@pytest.mark.parametrize("coupling", [0.001, 0.5])
@pytest.mark.slow
def test_a_quick_run_of_the_papers_ensemble_matches_scipy(neuron, paper_stimulus, work, coupling):
    states, currents = neuron.cycle(PHASES), np.linspace(0.477, 0.512, len(PHASES))
    options = {"initial": states, "parameters": {"I": currents}, "coupling": coupling, "tolerance": 2e-3}
    run = amhf.simulate(neuron.model, paper_stimulus, 2, **options)
    assert work.single == (True,)
    assert work.evaluations < 2 * 1500  # resolving the carrier takes over 3,000 a period

    def field(x):
        return truth.fitzhugh_nagumo(x, currents)

    expected = truth.forced(field, states, paper_stimulus, 2 * neuron.period, coupling)
    np.testing.assert_allclose(run.final_state, expected, atol=2e-4)


@pytest.mark.parametrize(
    "carrier", [Carrier.cosine(), Carrier.biphasic(0.1, 0), Carrier.from_samples([0, 3, 1, -2, 0])]
)
@pytest.mark.slow
def test_strides_solve_the_original_equation_and_not_the_averaged_one(neuron, carrier, work):
    stimulus = Stimulus(Envelope.from_pulses([(0, TAU / 10)]), 40, neuron.frequency, 2000, carrier)
    run = amhf.simulate(neuron.model, stimulus, 1, tolerance=2e-4)
    assert work.evaluations < 200 * 8 * max(
        2, len(ripple_of(carrier).corners) - 1
    )  # less than resolving the pulse alone
    averaged = amhf.simulate(neuron.model, stimulus, 1, method="averaged")
    breaks = (np.arange(200)[:, None] * TAU + ripple_of(carrier).corners).ravel() / stimulus.carrier_frequency
    for sample in (3, 10, 12):  # within the pulse, at its end and after it
        time = run.time[sample]
        expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), stimulus, time, breaks=breaks[breaks < time])[0]
        assert abs(run.mean_field[sample] - expected) < min(2e-5, abs(averaged.mean_field[sample] - expected) / 10)


def test_the_work_does_not_grow_with_the_carrier_ratio(neuron, paper_stimulus, work):
    counts = []
    for factor in (2, 20, 200):
        stimulus, work.evaluations = replace(paper_stimulus, amplitude=19.5 * factor, carrier_ratio=1000 * factor), 0
        amhf.simulate(neuron.model, stimulus, 2, initial=neuron.cycle(PHASES))
        counts.append(work.evaluations)
    assert max(counts) < 1.2 * counts[0] < 5000


def test_samples_inside_cycles_interrupt_a_stride(neuron, paper_stimulus):
    run = amhf.simulate(neuron.model, paper_stimulus, 1, samples_per_period=13, tolerance=1e-3)
    for sample in (1, 8, 9, 13):
        expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), paper_stimulus, run.time[sample])
        assert run.mean_field[sample] == pytest.approx(expected[0], abs=1e-3)


def test_one_fast_oscillator_stops_the_strides_for_all(neuron, work):
    stimulus, scales = Stimulus(Envelope.from_pulses([(0, 1)]), 60, neuron.frequency), np.array([1.0] * 39 + [30])
    options = {"initial": neuron.cycle(PHASES), "parameters": {"time scale": scales}, "tolerance": 1e-3}
    run = amhf.simulate(neuron.model, stimulus, 1, **options)
    expected = truth.forced(lambda x: 30 * truth.fitzhugh_nagumo(x), neuron.cycle(PHASES[-1]), stimulus, neuron.period)
    np.testing.assert_allclose(run.final_state[-1], expected, atol=4e-3)


def circling(pace="1", centre=0, **parameters):
    """The unit circle about (centre, 0), attracting, and run through at this pace."""
    x = f"(x - {centre})"
    equations = {"x": f"{x}*(1 - {x}^2 - y^2) - ({pace})*y", "y": f"y*(1 - {x}^2 - y^2) + ({pace})*{x}"}
    return amhf.Model(equations, parameters, initial={"x": centre + 1})


@pytest.mark.parametrize(
    ("pace", "centre", "single"),
    [
        ("1", 0, True),
        ("1", 1e4, False),
        ("(y + big)^2 - big*(2*y + big) - y^2 + 1", 0, False),
        ("ln(1 + exp(big/3 + y)) - y - 99", 0, False),
        ("(1e-50*y^2 + 1e-50)*1e50/(y^2 + 1)", 0, False),
    ],
    ids=["plain", "far from zero", "cancellation", "overflow", "underflow"],
)
def test_single_precision_is_not_used_where_it_would_show(pace, centre, single, work):
    silence = Stimulus(Envelope.from_pulses([(0, 1)]), 0, 1)
    run = amhf.simulate(circling(pace, centre, big=300), silence, 2, initial=CIRCLE + np.array([centre, 0]))
    assert work.single == (single,)
    np.testing.assert_allclose(run.final_state - [centre, 0], CIRCLE, atol=2e-5)


def test_periods_are_run_again_in_double_precision_once_single_fails(work):
    equations = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "z": "drift + hold*(x - z)"}
    model = amhf.Model(equations, {"drift": 0, "hold": 1}, initial={"x": 1})
    options = {"initial": np.column_stack([CIRCLE, CIRCLE[:, 0]]), "parameters": {"drift": 1e3, "hold": 0}}
    silence, seen = Stimulus(Envelope.from_pulses([(0, 1)]), 0, 1), []
    with listening(lambda done: seen.extend([done] if done else [])):
        run = amhf.simulate(model, silence, 40, tolerance=1e-2, keep_states=True, **options)
    assert work.single == (True, False, False)
    assert seen == sorted(seen)
    np.testing.assert_allclose(
        run.states[:, :, 2] - CIRCLE[:, 0], 1e3 * TAU * np.arange(41)[:, None] + 0 * PHASES, atol=1e-6
    )


def test_changes_too_small_for_single_precision_still_add_up(work):
    model = amhf.Model({"x": "-y", "y": "x", "z": "1e-7"})
    silence = Stimulus(Envelope.from_pulses([(0, 1)]), 0, 1)
    run = amhf.simulate(model, silence, 200, initial=np.column_stack([CIRCLE, np.ones(len(CIRCLE))]))
    assert all(work.single)
    np.testing.assert_allclose(run.final_state[:, 2], 1 + 200e-7 * TAU, rtol=0, atol=2e-7)


def test_the_mean_of_a_huge_population_keeps_its_digits(neuron, paper_stimulus, work):
    start, options = neuron.cycle(1.0), {"coupling": 1.0, "tolerance": 1e-3}
    many = amhf.simulate(neuron.model, paper_stimulus, 1, initial=np.tile(start, (100_001, 1)), **options)
    assert work.single == (True,)
    one = amhf.simulate(neuron.model, paper_stimulus, 1, initial=start, **options)
    np.testing.assert_allclose(many.mean_field, one.mean_field, atol=5e-5)
