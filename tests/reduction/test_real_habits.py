"""What published models do: running totals, guards for 0/0, pieces that nearly meet, long bursts and many cells."""

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._support.progress import listening
from amhf_widgets.reduction.jumps import epsilon_warnings

V, W = "v - v^3/3 - w + I", "0.08*(v + 0.7 - 0.8*w)"
PHASES = np.linspace(0, TAU, 50)


def neuron_with(v="0", w="0", **more):
    return amhf.Model({"v": f"{V} + {v}", "w": f"{W} + {w}", **more}, {"I": 0.5, "g": 0}, {"v": 1}, detuning="I")


@pytest.mark.parametrize(
    "more", [{"total": "v^2"}, {"clock": "1", "moment": "clock*v"}, {"huge": "1e12*exp(v)", "s": "v^2 - s"}], ids=str
)
def test_a_running_total_changes_nothing(neuron, more):
    reduction = amhf.reduce(neuron_with(**more))
    assert reduction.period == pytest.approx(neuron.period, rel=1e-9)
    np.testing.assert_allclose(reduction.prc(PHASES)[:, :2], neuron.prc(PHASES), atol=1e-5)
    np.testing.assert_allclose(reduction.prc(PHASES)[:, 2:], 0, atol=1e-8)
    assert tuple(reduction.model.equations) == ("v", "w", *more)


def test_a_running_total_is_simulated_and_does_not_hinder_the_edges(neuron, paper_stimulus):
    model = neuron_with(total="1e6*(1 + w)")
    run = amhf.simulate(model, paper_stimulus, 2)

    def field(x):
        return np.array([*truth.fitzhugh_nagumo(x[:2]), 1e6 * (1 + x[1])])

    expected = truth.forced(field, [*neuron.cycle(0), 0], paper_stimulus, 2 * neuron.period)
    np.testing.assert_allclose(run.final_state[0], expected, rtol=1e-5)
    band = amhf.simulated_locking_interval(model, paper_stimulus)
    assert np.array([band.low, band.high]) - neuron.frequency == pytest.approx([-1.6492e-3, 6.0290e-4], rel=1e-3)
    assert (amhf.tongue_map(model, paper_stimulus, [19.5], [0, 0.002]).ratio == 1).tolist() == [[True, False]]
    assert amhf.measure_effective_prc(model, 64).values == pytest.approx(
        neuron.effective_prc(np.arange(64) * TAU / 64), abs=0.1
    )


def test_a_dead_end_in_a_conserved_sum_keeps_its_place_on_the_cycle():
    states = amhf.reduce(neuron_with(rest=f"-{W}", total="v^2")).cycle(PHASES)
    np.testing.assert_allclose(states[:, 1] + states[:, 2], 0, atol=1e-7)


@pytest.mark.parametrize("more", [{"y": "0.1*y + v^2"}, {"v": "g*y", "y": "v^2"}], ids=["unstable", "switched off"])
def test_a_downstream_part_that_never_repeats_is_held_with_a_warning(neuron, more):
    with pytest.warns(amhf.AmhfWarning, match="held at its initial values: y"):
        assert amhf.reduce(neuron_with(**more)).period == pytest.approx(neuron.period, rel=1e-9)


def test_an_angle_that_nothing_reads_is_named():
    with pytest.raises(amhf.NoLimitCycleError, match=r"Nothing depends on angle\. If that is an angle"):
        amhf.reduce(amhf.Model({"r": "r - r^3", "angle": "1 + r^2"}, initial={"r": 0.5}))


def test_a_refusal_blames_the_oscillator_and_not_the_total():
    with pytest.raises(amhf.NoLimitCycleError, match=r"rest at the equilibrium v = -1.199, w = -0.6243\."):
        amhf.reduce(neuron_with(total="v^2").with_parameters(I=0))


@pytest.mark.parametrize(
    "guarded",
    [
        "if(abs(v) > 1e-5, v/(1 - exp(-v)), 1)",
        "if(abs(v) < 1e-3, 1 + v/2, v/(1 - exp(-v)))",
        "if(v^2 < 1e-8, 1, v/(1 - exp(-v)))",
        "if(v == 0, 1, v/(1 - exp(-v)))",
        "heav(1e-4 - abs(v)) + heav(abs(v) - 1e-4)*v/(1 - exp(-v))",
    ],
)
def test_a_guard_for_0_over_0_is_no_kink(guarded):
    plain, found = (amhf.reduce(neuron_with(f"-0.05*({text})")) for text in ("v/(1 - exp(-v))", guarded))
    assert found.period == pytest.approx(39.8554, abs=1e-4)
    np.testing.assert_allclose(found.effective_prc(PHASES), plain.effective_prc(PHASES), atol=1e-4)


@pytest.mark.parametrize("size", [2e-5, 1e-3])
def test_a_small_step_is_passed_over_and_its_size_is_given(size):
    with pytest.warns(amhf.AmhfWarning, match="The rate of w jumps by") as caught:
        reduction = amhf.reduce(neuron_with(w=f"{size}*heav(v)"))
    largest = np.abs(reduction.model.vector_field(reduction.cycle(np.linspace(0, TAU, 999)))[:, 1]).max()
    assert float(str(caught[0].message).split()[6][:-1]) == pytest.approx(100 * size / largest, rel=0.06)
    smooth = amhf.reduce(neuron_with(w=f"{size}*(1 + tanh(v/0.003))/2"))
    assert reduction.period == pytest.approx(smooth.period, rel=1e-7)
    best = amhf.optimal_envelope(smooth.effective_prc, 0.21)
    assert amhf.envelope_gain(reduction.effective_prc, best.envelope) == pytest.approx(
        best.gain, rel=5 * size / largest
    )


def test_a_step_in_a_variable_that_does_not_move_the_phase_changes_nothing(neuron):
    z = amhf.reduce(neuron_with(s="2*heav(v)*(1 - s) - s/5")).effective_prc
    np.testing.assert_allclose(z(PHASES), neuron.effective_prc(PHASES), atol=1e-4)


@pytest.mark.parametrize(
    "guarded",
    [
        "v/(1 - exp(-v) + 1e-9)",
        "v/(1.000001 - exp(-v))",
        "abs(v)/(abs(1 - exp(-v)) + 1e-6)",
        "max(abs(v), 1e-8)/max(abs(1 - exp(-v)), 1e-8)",
        "v/if(abs(1 - exp(-v)) < 1e-9, 1e-9, 1 - exp(-v))",
    ],
)
def test_a_number_that_guards_a_denominator_is_passed_over(guarded):
    plain = amhf.reduce(neuron_with("-0.05*(v/(1 - exp(-v)))"))
    with pytest.warns(amhf.AmhfWarning, match="In the rate of v, a denominator.*taken for a guard"):
        found = amhf.reduce(neuron_with(f"-0.05*({guarded})"))
    assert found.period == pytest.approx(39.8554, abs=1e-4)
    np.testing.assert_allclose(found.effective_prc(PHASES), plain.effective_prc(PHASES), atol=1e-4)


@pytest.mark.parametrize("below", ["1.0001 - exp(-v)", "abs(1 - exp(-v)) + 1e-6"])
def test_a_number_that_leaves_a_pole_or_a_notch_is_named(below):
    with pytest.raises(
        (amhf.AmhfWarning, amhf.AmhfError), match=r"In the rate of v, a denominator.*Remove that number"
    ):
        amhf.reduce(neuron_with(f"-0.05*v/({below})"))


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("v/(1 - exp(-v) + 0.001)", "exp(u) - 1 has 0.001 added"),
        ("v/(2*(1 - exp(-v) - 0.01))", "exp(u) - 1 has 0.01 added"),
        ("v/(tanh(v) + 1e-6)", "tanh(u) has 1e-06 added"),
        ("v/(1 - exp(-v) + g)", "has g = 1e-07 added"),
        ("1/(exp(v + 5) - 0.999)", ""),
        ("v/(tanh(w + 5) + 1e-6)", ""),
    ],
)
def test_an_epsilon_is_named_where_it_spoils_a_removable_point(term, words):
    poles, guards = epsilon_warnings(neuron_with(f"-0.05*{term}").with_parameters(g=1e-7))
    assert [words in pole for pole in poles] == [True] * bool(words)
    assert not guards


def test_a_pole_gets_no_advice_on_steps():
    with pytest.raises((amhf.AmhfWarning, amhf.AmhfError), match=r"sinh\(u\) has 1e-06 added") as caught:
        amhf.reduce(neuron_with("-0.05*v/(sinh(v) + 1e-6)"))
    assert "heav" not in str(caught.value)


def test_small_rates_in_a_denominator_are_no_such_number():
    assert amhf.reduce(neuron_with(s="(v - s)*1e-5/(1e-5*exp(v) + 1e-6*exp(-v))")).warnings == ()


def test_a_small_kink_is_passed_over_and_its_share_is_given(neuron):
    with pytest.warns(amhf.AmhfWarning, match="small kink") as caught:
        z = amhf.reduce(neuron_with("0.005*abs(v)")).effective_prc
    smooth, phases = amhf.reduce(neuron_with("0.005*sqrt(v^2 + 1e-4)")).effective_prc, np.arange(20_000) * TAU / 20_000
    share = np.abs(smooth(phases) - z(phases)).sum() / np.abs(z(phases)).sum()
    assert float(str(caught[0].message).split("add ")[1].split("%")[0]) == pytest.approx(100 * share, rel=0.15)


@pytest.mark.parametrize("term", ["0.05*heav(v)", "0.05*min(1, max(0, v/1e-4))"], ids=["step", "steep ramp"])
def test_a_large_step_is_still_refused(term):
    with pytest.raises(amhf.ModelError, match=r"crosses a step.*The rate of w jumps by"):
        amhf.reduce(neuron_with(w=term))


@pytest.mark.slow
def test_a_burst_of_hundreds_of_spikes_is_one_cycle():
    rates = {"a": "b - a^3 + 3*a^2 - c + 2", "b": "1 - 5*a^2 - b", "c": "1e-5*(4*(a + 1.6) - c)"}
    assert amhf.reduce(amhf.Model(rates, {}, {"a": -1.5, "b": -10, "c": 1.8})).period == pytest.approx(28830.1, abs=0.1)


def elliptic(mu, c):
    rates = {"v": "v - v^3/3 - w + y + 0.3125", "w": "0.08*(0.7 + v - 0.8*w)", "y": "mu*(c - v - y)"}
    return amhf.Model(rates, {"mu": mu, "c": c}, {"v": -1, "w": -0.3})


def test_the_slow_passage_of_an_elliptic_burster_is_not_stepped_over():
    """It has several stable cycles, and rounding picks one. SciPy must follow whichever that is."""
    model = elliptic(3e-5, -0.775)
    with pytest.warns(amhf.AmhfWarning, match="Rounding may have picked this cycle.*other stable cycles may exist"):
        reduction = amhf.reduce(model)
    times, start = np.linspace(0, reduction.period, 2000), reduction.cycle(0)
    run = solve_ivp(lambda _, x: model.vector_field(x), times[[0, -1]], start, "DOP853", times, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(run.y[:, -1], start, atol=2e-3)
    np.testing.assert_allclose(run.y.T, reduction.cycle(reduction.frequency * times), atol=0.02)
    # The rest state is unstable for v above −0.9675. The cycle creeps along it for turns of the spiral, then fires.
    assert np.count_nonzero((run.y[0] > -0.9675) & (np.abs(model.vector_field(run.y.T)[:, 0]) < 1e-3)) > 30
    assert run.y[0].max() > 1.5
    kept = amhf.reduce(model.replace(initial=dict(zip(model.variables, start, strict=True))))  # as the warning advises
    assert kept.period == pytest.approx(reduction.period, abs=0.01)


@pytest.mark.slow
def test_an_irregular_burster_gets_no_calm_answer():
    """Rounding decides how long each burst lasts, so two may happen to match."""
    with pytest.raises((amhf.NoLimitCycleError, amhf.AmhfWarning), match=r"irregular|Rounding may have picked"):
        amhf.reduce(elliptic(3e-5, -0.9))


@pytest.mark.parametrize(
    "coupling", ["0.1*(v{after} + v{before} - 2*v{i})", "0.05*(mean - v{i})"], ids=["ring", "mean"]
)
def test_identical_cells_share_the_prc_of_one(neuron, coupling):
    cells, rates, seen = 24, {}, []
    for i in range(cells):
        link = coupling.format(i=i, after=(i + 1) % cells, before=(i - 1) % cells)
        rates |= {f"v{i}": f"v{i} - v{i}^3/3 - w{i} + 0.5 + {link}", f"w{i}": f"0.08*(v{i} + 0.7 - 0.8*w{i})"}
    mean = f"({' + '.join(f'v{i}' for i in range(cells))})/{cells}"
    model = amhf.Model(rates, initial={f"v{i}": 1 + 0.001 * i for i in range(cells)}, definitions={"mean": mean})
    with listening(seen.append):
        reduction = amhf.reduce(model)
    assert reduction.period == pytest.approx(39.47441498, abs=1e-7)
    np.testing.assert_allclose(cells * reduction.prc(PHASES), np.tile(neuron.prc(PHASES), cells), atol=1e-4)
    assert reduction.floquet_multipliers[0] == pytest.approx(1, abs=1e-7)
    assert len([done for done in seen if done]) >= 2
    state = np.random.default_rng(0).normal(size=2 * cells)
    columns = model.vector_field(state + 1e-5 * np.eye(2 * cells)) - model.vector_field(
        state - 1e-5 * np.eye(2 * cells)
    )
    np.testing.assert_allclose(model.jacobian(state), columns.T / 2e-5, atol=1e-8)
