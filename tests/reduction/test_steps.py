"""Cycles that cross a step in the equations, against kicks that SciPy follows from one switch to the next."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf


def flow(field, gaps, state, duration):
    """`field(x, above)` is smooth, and `above` tells which of `gaps(x)` are positive."""
    above, now = gaps(state) > 0, 0.0

    def rates(_, x):
        return field(x, above)

    while True:
        events = [lambda _, x, k=k: gaps(x)[k] for k in range(len(above))]
        for event, side in zip(events, above, strict=True):
            event.terminal, event.direction = True, -1 if side else 1
        run = solve_ivp(rates, (now, duration), state, "DOP853", events=events, rtol=1e-11, atol=1e-12)
        state, now = run.y[:, -1], run.t[-1]
        if not run.status:
            return state
        above[:] ^= [len(times) > 0 for times in run.t_events]


def assert_prc_is_the_gain_of_a_kick(reduction, field, gaps, phase, turns):
    """The first two variables are kicked."""
    start = reduction.cycle(phase)
    rates = field(start, gaps(start) > 0)
    np.testing.assert_allclose(flow(field, gaps, start, reduction.period), start, atol=1e-6)
    for index, kick in enumerate(1e-4 * np.eye(len(start))[:2]):
        up, down = (flow(field, gaps, start + sign * kick, turns * reduction.period) for sign in (1, -1))
        assert (up - down) @ rates / (rates @ rates) / 2e-4 == pytest.approx(reduction.prc(phase)[index], abs=2e-4)


def circle(x, y, stretch=0.0):
    return [(1 - x * x - y * y) * x - y + stretch, (1 - x * x - y * y) * y + x]


X, Y = "(1 - x^2 - y^2)*x - y", "(1 - x^2 - y^2)*y + x"


def test_a_step_that_no_ripple_crosses_has_both_curves_and_can_be_moved():
    model = amhf.Model({"x": f"{X} + 0.3*x*heav(y - a)", "y": f"{Y} + 0.2*heav(y - a)"}, {"a": 0.3}, {"x": 1})
    reduction = amhf.reduce(model)

    def field(state, above):
        return np.array(circle(*state)) + above[0] * np.array([0.3 * state[0], 0.2])

    for phase in (1.0, 4.0):
        assert_prc_is_the_gain_of_a_kick(reduction, field, lambda state: state[1:] - 0.3, phase, 3)
    phases = np.linspace(0, TAU, 500)
    (x, y), z = reduction.cycle(phases).T, reduction.prc(phases).T
    expected = -6 * x * z[0] - 2 * y * z[1]
    np.testing.assert_allclose(reduction.effective_prc(phases), expected, atol=1e-5)
    assert reduction.effective_prc.bounds == pytest.approx((expected.min(), expected.max()), abs=0.03)
    assert reduction.floquet_multipliers[0] == pytest.approx(1, abs=1e-6)
    frequencies = [amhf.reduce(model.with_parameters(a=a)).frequency for a in (0.28, 0.31, 0.35)]
    assert amhf.parameter_for_frequency(model, frequencies, "a") == pytest.approx([0.28, 0.31, 0.35], abs=1e-6)
    stimulus = amhf.Stimulus(amhf.optimal_envelope(reduction.effective_prc, 0.2).envelope, 15, reduction.frequency, 100)
    theory = amhf.locking_interval(reduction.effective_prc, stimulus)
    band = amhf.simulated_locking_interval(model, stimulus)
    assert (band.low, band.high) == pytest.approx((theory.low, theory.high), abs=0.01 * theory.width)


def test_a_gate_that_switches_on_a_curved_surface_has_a_prc_but_no_effective_one():
    rates = {"x": f"{X} + 0.5*s", "y": Y, "s": "if(x + y^3 > 0.2, 3*(1 - s), -2*s)"}
    reduction = amhf.reduce(amhf.Model(rates, initial={"x": 1}))

    def field(state, above):
        x, y, s = state
        return np.array([*circle(x, y, 0.5 * s), 3 * (1 - s) if above[0] else -2 * s])

    assert_prc_is_the_gain_of_a_kick(reduction, field, lambda state: state[:1] + state[1] ** 3 - 0.2, 1.0, 4)
    assert reduction.floquet_multipliers[0] == pytest.approx(1, abs=1e-6)
    with pytest.raises(amhf.ModelError, match=r"crosses a step.*effective PRC does not exist. The rate of s jumps"):
        reduction.effective_prc  # noqa: B018


def test_cells_that_fire_together_share_the_prc_of_one():
    def cell(k, synapse):
        x, y, s = (name + k for name in "xys")
        rates = {x: f"{X} + {synapse}", y: Y, s: f"3*heav(x)*(1 - {s}) - 2*{s}"}
        return {name: rate.replace("x", x).replace("y", y) for name, rate in rates.items()}

    one = amhf.reduce(amhf.Model(cell("1", "0.4*s1"), initial={"x1": 1}))
    both = cell("1", "0.1*s1 + 0.3*s2") | cell("2", "0.1*s2 + 0.3*s1")
    pair, phases = amhf.reduce(amhf.Model(both, initial={"x1": 1, "x2": 1})), np.linspace(0, TAU, 40)
    assert pair.period == pytest.approx(one.period, rel=1e-8)
    np.testing.assert_allclose(2 * pair.prc(phases), np.tile(one.prc(phases), 2), atol=1e-5)


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ({"y": f"{Y} - 0.9*heav(y - 0.5)"}, "switch without end|slides"),
        ({"x": f"{X} + 0.3*heav(y - 1 + 5e-7)*y"}, "grazes"),
    ],
    ids=["sliding", "grazing"],
)
def test_a_step_that_is_not_crossed_cleanly_is_refused(rates, words):
    with pytest.raises(amhf.AmhfError, match=words):
        amhf.reduce(amhf.Model({"x": X, "y": Y} | rates, initial={"x": 1}))


def test_a_refused_step_blames_the_variable_that_is_no_gate_and_rescaling_it_works():
    rates = {
        "v": "v - v^3/3 - w + 0.5 - 0.1*s/top",
        "w": "0.08*(v + 0.7 - 0.8*w)",
        "s": "top*(0.05*d*heav(v) + 0.05) - s/5",
        "d": "(1 - d)/20*heav(-v) - d/3*heav(v)",
    }
    model = amhf.Model(rates, {"top": 100}, {"v": 1, "d": 1})
    with pytest.raises(amhf.ModelError, match=r"rate of s jumps.*between 0 and 1 counts as a gate, and s runs from 2"):
        amhf.reduce(model)
    assert amhf.reduce(model.with_parameters(top=1)).period > 0
