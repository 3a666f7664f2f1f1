import re

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Model, models

PHASES = np.linspace(0, TAU, 501)


def rossler(c):
    return Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": c}, {"x": 1})


def hindmarsh_rose(I, r):
    equations = {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"}
    return Model(equations, {"I": I, "r": r}, {"x": -1})


def test_a_stiff_oscillator():
    reduction = amhf.reduce(models.van_der_pol(mu=1000))
    assert reduction.period == pytest.approx(1614.401126, rel=1e-9)
    assert reduction.normalisation_error < 1e-6


@pytest.mark.parametrize(("v", "w", "time"), [(1e6, 1, 1), (1, 1e6, 1), (1e-6, 1, 1), (1, 1, 1e-3), (1e3, 1e-6, 1e4)])
def test_rescaling_rescales_the_answer(neuron, v, w, time):
    equations = {"v": "a*(v/a - (v/a)^3/3 - w/b + 0.5)/c", "w": "b*0.08*(v/a + 0.7 - 0.8*w/b)/c"}
    scaled = amhf.reduce(Model(equations, {"a": v, "b": w, "c": time}))
    assert scaled.period == pytest.approx(neuron.period * time, rel=1e-9)
    np.testing.assert_allclose(scaled.effective_prc(PHASES) * v**2, neuron.effective_prc(PHASES), atol=1e-4)


@pytest.mark.parametrize(
    ("model", "peaks"),
    [
        (rossler(2.83), 1),
        (rossler(2.84), 2),
        (rossler(4), 4),
        (hindmarsh_rose(2, 0.006), 2),
        (hindmarsh_rose(2.5, 0.002), 7),
    ],
)
def test_the_whole_minimal_period(model, peaks):
    reduction = amhf.reduce(model)
    start = reduction.cycle(1.0)

    def peak(_, x):
        return model.vector_field(x)[0]

    peak.direction = -1
    lap = solve_ivp(
        lambda _, x: model.vector_field(x), (0, reduction.period), start, "DOP853", rtol=1e-11, atol=1e-12, events=peak
    )
    np.testing.assert_allclose(lap.y[:, -1], start, atol=1e-6)
    heights = np.sort(lap.y_events[0][:, 0])
    assert len(heights) == peaks
    assert np.all(np.diff(heights) > 1e-5)
    assert reduction.cycle(0)[0] == pytest.approx(heights[-1], abs=1e-6)


@pytest.mark.parametrize("start", [1, 1e-5, 2e-10, 1e-12, 0])
@pytest.mark.parametrize("mu", [1e-2, 1e-5])
def test_a_weak_cycle_just_past_a_hopf_point(mu, start):
    # The shear makes the period depend on the amplitude, so that has to be right too.
    r2 = "((x + 60)^2 + y^2)"
    equations = {"x": f"(mu - {r2})*(x + 60) - (1 + 50*{r2})*y", "y": f"(mu - {r2})*y + (1 + 50*{r2})*(x + 60)"}
    reduction = amhf.reduce(Model(equations, {"mu": mu}, {"x": start - 60}))
    assert reduction.period == pytest.approx(TAU / (1 + 50 * mu), rel=1e-8)


def test_a_start_on_an_unstable_equilibrium():
    assert amhf.reduce(models.van_der_pol().replace(initial={})).period == pytest.approx(6.66328685932, rel=1e-9)


def two_rings(start):
    """Stable circles of radius 1 and 3, on either side of an unstable one of radius 2. Each turns at its radius²."""
    rings = {"s": "x^2 + y^2", "g": "(s - 1)*(s - 4)*(9 - s)/100"}
    return Model({"x": "g*x - s*y", "y": "g*y + s*x"}, initial={"x": start}, definitions=rings)


@pytest.mark.parametrize("offset", [0, 1e-15, -1e-12, 1e-9])
def test_a_start_on_the_border_between_two_cycles_names_both(offset):
    with pytest.warns(amhf.AmhfWarning, match="Rounding may have picked"):
        [warning] = amhf.reduce(two_rings(2 + offset)).warnings
    assert sorted(map(float, re.findall(r"period ([\d.]*\d)", warning))) == pytest.approx([TAU / 9, TAU], rel=1e-5)


@pytest.mark.parametrize(("start", "period"), [(1e-12, TAU), (1.999, TAU), (2.001, TAU / 9)])
def test_a_start_that_is_clear_of_the_border_gets_no_warning(start, period):
    reduction = amhf.reduce(two_rings(start))
    assert (reduction.period, reduction.warnings) == (pytest.approx(period, rel=1e-8), ())


def test_variables_that_decay_to_a_constant():
    equations = {"x": "x - y - x*(x^2 + y^2) + z", "y": "x + y - y*(x^2 + y^2)", "z": "-z/1000", "q": "-q"}
    assert amhf.reduce(Model(equations, initial={"x": 1, "z": 0.1, "q": 1})).period == pytest.approx(TAU, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (Model({"x": "y", "y": "-x - 1e-4*y"}, initial={"x": 1}), "damped spiral"),
        (models.stuart_landau(mu=-1e-4), "damped spiral"),
        (models.fitzhugh_nagumo(I=0), "to rest"),
        (models.hodgkin_huxley(I=0), "to rest"),
        (Model({"x": "-x^3"}, initial={"x": 1}), "to rest"),
        (rossler(5.7), "chaotic"),
        (Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}), "chaotic"),
        (Model({"x": "y", "y": "-x"}), "conservative centre"),
        (Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, initial={"x": 2, "y": 1}), "conservative centre"),
        (Model({"x": "y", "y": "-sin(x)"}, initial={"x": 2}), "conservative centre"),
        (Model({"x": "x^2 + 1", "y": "-y"}), "blows up"),
        (Model({"x": "y", "y": "-x + 0.01*y"}, initial={"x": 1}), "blows up"),
        (Model({"x": "1.5 - cos(x)"}), "angle"),
        (Model({"x": "1", "y": "1.1 + sin(x - y)"}), "angle"),
        (Model({"x": "0.3 - sign(x)", "y": "x - y"}, initial={"x": 1}), "switch without end"),
        (Model({"x": "atan(tan(x))", "y": "x - y"}, initial={"x": 1}), "cannot be continued"),
        (Model({"x": "-sqrt(x) - 1"}, initial={"x": 1}), "cannot be continued"),
    ],
)
def test_no_cycle_is_named(model, verdict):
    with pytest.raises(amhf.NoLimitCycleError, match=verdict):
        amhf.reduce(model)


def test_a_linear_variable_locks_nothing():
    reduction = amhf.reduce(models.van_der_pol().replace(stimulated="y"))
    with pytest.raises(amhf.ModelError, match=r"Nothing locks.*Stimulate x instead"):
        reduction.effective_prc  # noqa: B018


def test_a_step_on_the_cycle_is_refused_and_one_off_it_is_not():
    model = Model({"x": "y", "y": "(1 - x^2)*y - x + 0.2*heav(x - a)"}, {"a": 1}, {"x": 2})
    with pytest.raises(amhf.ModelError, match="crosses a step"):
        amhf.reduce(model)
    assert amhf.reduce(model.with_parameters(a=50)).period == pytest.approx(6.66328685932, rel=1e-9)


@pytest.mark.parametrize("kink", ["abs(x)", "max(x, -x)", "sqrt(x^2)", "x*sign(x)"])
def test_a_kink_has_a_prc_but_no_effective_one(kink):
    reduction = amhf.reduce(Model({"x": "y", "y": f"(1 - {kink})*y - x"}, initial={"x": 1}))

    def field(x):
        return np.array([x[1], (1 - abs(x[0])) * x[1] - x[0]])

    up, down = (
        truth.flow(field, reduction.cycle(1.0) + np.array([kick, 0]), 6 * reduction.period) for kick in (1e-4, -1e-4)
    )
    assert (up - down)[0] / field(up / 2 + down / 2)[0] / 2e-4 == pytest.approx(reduction.prc(1.0)[0], abs=1e-5)
    with pytest.raises(amhf.ModelError, match="kink in x"):
        reduction.effective_prc  # noqa: B018


def test_a_kink_in_another_variable_is_harmless():
    reduction = amhf.reduce(Model({"x": "y", "y": "(1 - x^2)*y - x - 0.1*abs(y)"}, initial={"x": 1}))
    expected = -2 * reduction.cycle(PHASES)[:, 1] * reduction.prc(PHASES)[:, 1]
    np.testing.assert_allclose(reduction.effective_prc(PHASES), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("model", "amplitude", "ratio", "doubt"),
    [
        (models.fitzhugh_nagumo(), 60, 1000, "amplitude is too large"),
        (models.stuart_landau(mu=1e-4), 50, 1000, "cycle's stability"),
        (models.fitzhugh_nagumo(), 0.8, 40, "carrier .* too slow"),
        (models.van_der_pol(mu=100), 1, 1000, "carrier .* too slow"),
        (models.fitzhugh_nagumo(), 0.5, 1000, "amplitude is too small"),
    ],
)
def test_leaving_the_theorys_range_warns(model, amplitude, ratio, doubt):
    reduction = amhf.reduce(model)
    z = reduction.effective_prc
    stimulus = amhf.Stimulus(amhf.optimal_envelope(z, 0.2).envelope, amplitude, reduction.frequency, ratio)
    with pytest.warns(amhf.AmhfWarning) as caught:
        band = amhf.locking_interval(z, stimulus)
    assert band.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    assert any(re.search(doubt, text) for text in band.warnings)


def neuron_with(term, **more):
    return Model({"v": f"v - v^3/3 - w + 0.5 + {term}", "w": "0.08*(v + 0.7 - 0.8*w)", **more}, initial={"v": 1})


@pytest.mark.parametrize("kink", ["sqrt(v^2 + v^4)", "exp(0.5*log((v + 1.5)^2))", "v*tanh(1e13*v)", "asin(sin(2*v))"])
def test_a_kink_that_no_function_declares(kink):
    with pytest.raises(amhf.ModelError, match=r"kink|not finite"):
        amhf.reduce(neuron_with(f"0.05*{kink}")).effective_prc  # noqa: B018


@pytest.mark.parametrize("step", ["atan(1/v)", "-atan(tan(v))", "v/sqrt(v^2 + v^4)"])
def test_a_step_that_no_function_declares(step):
    with pytest.raises(amhf.ModelError, match=r"step|jump"):
        amhf.reduce(neuron_with(f"0.03*{step}"))


def test_a_very_narrow_peak_keeps_its_area():
    means = [amhf.reduce(neuron_with(f"0.1*(v + 1.5)*tanh({k}*(v + 1.5))")).effective_prc.mean for k in (1e4, 1e6)]
    assert means[0] == pytest.approx(means[1], rel=1e-4)


def test_states_with_a_conserved_sum():
    full = neuron_with("-0.3*o", o="exp(v)*c - exp(-v)*o", c="exp(-v)*o - exp(v)*c", k="0").replace(
        initial={"c": 1, "k": 2}
    )
    ours, plain = map(amhf.reduce, (full, neuron_with("-0.3*o", o="exp(v)*(1 - o) - exp(-v)*o")))
    assert ours.period == pytest.approx(plain.period, rel=1e-9)
    np.testing.assert_allclose(ours.effective_prc(PHASES), plain.effective_prc(PHASES), atol=1e-4)
    stimulus = amhf.Stimulus(amhf.optimal_envelope(plain.effective_prc, 0.2).envelope, 20, plain.frequency)
    bands = [amhf.simulated_locking_interval(reduction.model, stimulus) for reduction in (ours, plain)]
    assert (bands[0].low, bands[0].high) == pytest.approx((bands[1].low, bands[1].high), abs=1e-3 * bands[1].width)


@pytest.mark.parametrize("rate", [3e-6, 1e-7])
def test_very_slow_adaptation(rate):
    reduction = amhf.reduce(neuron_with("-0.1*s", s=f"{rate}*(v - s)"))
    v, _, s = reduction.cycle(PHASES[:-1]).mean(axis=0)
    assert s == pytest.approx(v, abs=1e-6)
    assert reduction.period == pytest.approx(amhf.reduce(models.fitzhugh_nagumo(I=0.5 - 0.1 * s)).period, rel=1e-4)


def test_a_saddle_node_on_the_cycle():
    model = Model({"x": "x*(1 - x^2 - y^2) - y*(b - y)", "y": "y*(1 - x^2 - y^2) + x*(b - y)"}, {"b": 1}, {"x": -1})
    assert amhf.reduce(model.with_parameters(b=1 + 2**-20)).period == pytest.approx(
        TAU / np.sqrt(2**-19 + 2**-40), rel=1e-8
    )
    with pytest.raises(amhf.NoLimitCycleError, match="rest"):
        amhf.reduce(model)
