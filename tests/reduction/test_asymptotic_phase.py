import pickle

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.reduction.asymptotic_phase import asymptotic_phases
from amhf_widgets.reduction.limit_cycle import cycle_of

SHEARED = amhf.Model(
    {"x": "a*x - w*y - a*(x - c*y)*(x^2 + y^2)", "y": "a*y + w*x - a*(y + c*x)*(x^2 + y^2)"},
    {"a": 1, "w": 3, "c": 1},
    {"x": 1},
)
"""Its phase is the angle less c·ln(radius), and its frequency is w − a·c."""


def apart(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b)))).max()


def unforced(model, period, periods, **options):
    silence = amhf.Stimulus(amhf.Envelope.sinusoidal(), 0.0, TAU / period)
    return amhf.simulate(model, silence, periods, keep_states=True, **options)


@pytest.mark.parametrize(
    "varied",
    [{}, {"a": (0.02, 0.02)}, {"c": (-1, 1.5)}, {"c": (0, 1), "w": (2, 4)}, {"time scale": (0.3, 3)}],
    ids=str,
)
def test_phases_are_those_of_the_spiral_isochrons(varied):
    rng = np.random.default_rng(0)
    own = {name: rng.uniform(*span, 60) for name, span in varied.items()}
    radii, angles, values = 10 ** rng.uniform(-2, 0.5, 60), rng.uniform(0, TAU, 60), {**SHEARED.parameters, **own}
    start = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    run = unforced(SHEARED, 7.0, 3, initial=start, parameters=own, tolerance=1e-7)
    assert apart(run.phases[0], angles - values["c"] * np.log(radii)) < 1e-3
    frequencies = (values["w"] - values["a"] * values["c"]) * own.get("time scale", np.ones(60))
    np.testing.assert_allclose(np.diff(run.phases, axis=0), [7 * frequencies] * 3, atol=2e-3)


@pytest.mark.parametrize(
    ("model", "field", "span"),
    [
        (amhf.models.fitzhugh_nagumo(), truth.fitzhugh_nagumo, (0.4, 0.7)),
        (amhf.models.hodgkin_huxley(), truth.hodgkin_huxley, (10, 14)),
    ],
    ids=["FitzHugh–Nagumo", "Hodgkin–Huxley"],
)
def test_phases_are_those_of_the_late_peaks_in_scipy(model, field, span):
    rng, one = np.random.default_rng(1), amhf.reduce(model)
    currents, states = rng.uniform(*span, 40), one.cycle(rng.uniform(0, TAU, 40))
    states[:, 0] += rng.normal(size=40) * 10 ** rng.uniform(-3, -0.7, 40) * np.ptp(states[:, 0])
    phases = asymptotic_phases(model, {"I": currents}, states[None])[0][0]
    for state, current, phase in zip(states[:6], currents, phases, strict=False):

        def rising(_, x, current=current):
            return field(x, current)[0]

        rising.direction = -1
        rates, span = (lambda _, x, current=current: field(x, current)), (0, 7 * one.period)
        path = solve_ivp(rates, span, state, "DOP853", events=rising, rtol=1e-9, atol=1e-9)
        *_, before, last = path.t_events[0][path.y_events[0][:, 0] > 1]
        assert apart(phase, -TAU * last / (last - before)) < 1e-3


@pytest.mark.parametrize("name", amhf.models.GALLERY)
def test_a_free_oscillator_keeps_its_phase_as_it_returns_to_the_cycle(name):
    one, phases = amhf.reduce(amhf.models.GALLERY[name]()), np.linspace(0, TAU, 8, endpoint=False)
    dense = cycle_of(one).knots[1:] - 0.4 * np.diff(cycle_of(one).knots)  # they crowd where the cycle is fast
    assert apart(asymptotic_phases(one.model, {}, one.cycle(dense)[None])[0], dense) < 1e-3
    start = one.cycle(phases)
    start[:, dynamics_of(one.model).stimulated] += 0.02 * np.ptp(start[:, dynamics_of(one.model).stimulated])
    run = unforced(one.model, 0.37 * one.period, 2, initial=start)
    np.testing.assert_allclose(np.diff(run.phases, axis=0), 0.37 * TAU, atol=2e-3)


def test_the_order_parameter_tells_synchrony_from_clusters(neuron):
    run = unforced(neuron.model, neuron.period, 2, initial=neuron.cycle(np.arange(12) % 3 * TAU / 3 + 1))
    np.testing.assert_allclose([run.order(k) for k in (1, 2, 3)], [[0] * 3, [0] * 3, [1] * 3], atol=1e-3)
    alone = pickle.loads(pickle.dumps(unforced(neuron.model, neuron.period, 2, initial=neuron.cycle(1.0))))
    np.testing.assert_allclose(alone.phases, 1 + TAU * np.arange(3)[:, None], atol=1e-3)
    with pytest.raises(amhf.AmhfError, match="harmonic must be at least 1"):
        run.order(0)


def test_a_running_total_has_no_part_in_the_phase(neuron):
    counting = neuron.model.replace(equations={**neuron.model.equations, "total": "v^2"})
    run = unforced(counting, neuron.period, 2, initial=[*neuron.cycle(2.0), 50])
    np.testing.assert_allclose(run.phases[:, 0], 2 + TAU * np.arange(3), atol=1e-3)


def test_a_state_that_never_reaches_a_cycle_has_no_phase(neuron, paper_stimulus):
    run = unforced(neuron.model, neuron.period, 2, parameters={"I": [0.1, 0.5, 0.5]})
    with pytest.warns(amhf.AmhfWarning, match="1 of the 3 oscillators .* do not settle"):
        assert np.isnan(run.phases).tolist() == [[True, False, False]] * 3
    assert run.order() == pytest.approx([1, 1, 1])
    # Inside radius 1/2 it comes to rest, and outside radius 2 it blows up.
    gain = "(r - 1/4)*(1 - r)*(4 - r)"
    rings = amhf.Model({"x": f"x*{gain} - y", "y": f"y*{gain} + x"}, initial={"x": 1}, definitions={"r": "x^2 + y^2"})
    phases = asymptotic_phases(rings, {}, np.array([[[0, 0.3], [0, 0.7], [0, 2.5], [0, 1.5]]]))[0][0]
    np.testing.assert_allclose(phases, [np.nan, TAU / 4, np.nan, TAU / 4], atol=1e-3)
    with pytest.raises(amhf.AmhfError, match="no phases"):
        unforced(rings, 1.0, 1, initial=[0.1, 0]).order()
    with pytest.raises(amhf.AmhfError, match="keep_states=True"):
        amhf.simulate(neuron.model, paper_stimulus, 1).order()


def test_every_noisy_relaxation_oscillator_has_a_phase():
    one = amhf.reduce(amhf.models.van_der_pol(mu=20))
    run = unforced(one.model, one.period, 2, initial=one.cycle(cycle_of(one).knots), noise=0.0014, seed=0)
    assert np.diff(run.phases, axis=0).var() == pytest.approx(2 * one.phase_diffusion(0.0014) * one.period, rel=0.15)
