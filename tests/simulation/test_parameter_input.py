"""A drive that enters through a parameter, or that has a mean."""

import itertools

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Drive

STEPS = Drive.steps([(13, 0.3), (5, -0.1), (20, 0)])
EDGES = [0, 13, 18, 38, 51, 56, 76]


def rooted(rate=0.08, **options):
    """The FitzHugh–Nagumo neuron, with its current the root of a parameter that also scales its recovery."""
    equations = {"v": "v - v^3/3 - w + sqrt(p)", "w": f"{rate}*exp(p - 0.25)*(v + 0.7 - 0.8*w)"}
    return amhf.Model(equations, {"p": 0.25}, {"v": 1}, "p", **options)


def rooted_field(x, p, rate=0.08):
    return truth.fitzhugh_nagumo(x, np.sqrt(p)) * np.array([np.ones_like(p), rate / 0.08 * np.exp(p - 0.25)])


def solved(rates, state, edges, end, method="DOP853"):
    shape, state = np.shape(state), np.ravel(state)
    for start, stop in itertools.pairwise([*(edge for edge in edges if edge < end), end]):

        def flat(t, y, start=start, stop=stop):
            return rates(np.clip(t, start + 1e-9, stop - 1e-9), y.reshape(shape)).ravel()

        state = solve_ivp(flat, (start, stop), state, method, rtol=1e-10, atol=1e-11).y[:, -1]
    return state.reshape(shape)


@pytest.fixture(scope="module")
def clock():
    return amhf.reduce(amhf.models.circadian_clock().replace(stimulated="v_s", detuning="time scale"))


@pytest.mark.parametrize("drive", [STEPS, Drive.sine(0.2, TAU / 38)], ids=["steps", "sine"])
@pytest.mark.parametrize(("count", "coupling"), [(1, 0), (4, 0.05), (40, 0.05)])
def test_a_run_through_a_nonlinear_parameter_matches_scipy(drive, count, coupling):
    rng, model = np.random.default_rng(count), rooted()
    start, own, gains = (
        amhf.reduce(model).cycle(rng.uniform(0, TAU, count)),
        rng.uniform(0.25, 0.3, count),
        rng.random(count),
    )
    run = amhf.simulate(model, drive, 2, initial=start, parameters={"p": own}, sites=gains, coupling=coupling)

    def rates(t, x):
        return rooted_field(x, own + gains * drive(t)) + np.array([coupling * (x[0].mean() - x[0]), 0 * x[1]])

    for sample in (34, 35, 47, 200):  # some fall just before a step, and some just after
        expected = solved(rates, start.T, EDGES, run.time[sample])
        assert run.mean_field[sample] == pytest.approx(expected[0].mean(), abs=1e-5 if count < 32 else 1e-3)


def test_a_stiff_run_through_a_parameter_matches_scipy():
    oscillator = amhf.reduce(rooted(rate=1e-4))
    period, start = oscillator.period, oscillator.cycle(1.0)
    drive = Drive.steps([(0.3 * period, 0.1), (0.7 * period, 0)])
    expected = solved(lambda t, x: rooted_field(x, 0.25 + drive(t), 1e-4), start, [0, 0.3 * period], period, "LSODA")
    np.testing.assert_allclose(
        amhf.simulate(oscillator.model, drive, 1, initial=start).final_state, expected, atol=1e-5
    )


def test_a_mean_on_a_variable_is_the_same_as_through_its_current(neuron):
    expected = solved(lambda t, x: truth.fitzhugh_nagumo(x, 0.5 + STEPS(t)), neuron.cycle(0), EDGES, 76)
    through, weak = neuron.model.replace(stimulated="I"), Drive.steps([(13, 0.003), (neuron.period - 13, 0.001)])
    for model in (neuron.model, through):
        np.testing.assert_allclose(amhf.simulate(model, STEPS, 2).final_state[0], expected, atol=1e-5)
        band, simulated = (
            amhf.locking_interval(amhf.reduce(model).ordinary_prc, weak),
            amhf.simulated_locking_interval(model, weak),
        )
        assert (band.low, band.high) == pytest.approx((simulated.low, simulated.high), abs=0.05 * band.width)
    noisy = [amhf.simulate(model, STEPS, 2, noise=0.02, seed=1, keep_states=True) for model in (neuron.model, through)]
    np.testing.assert_allclose(*(run.phases for run in noisy), atol=0.01)


def test_the_mean_of_a_parameters_prc_is_the_slope_of_the_frequency():
    members = {"parameters": {"time scale": [0.99, 1.01]}, "coupling": 0.05}
    for options in ({}, members):
        slow, here, fast = (amhf.reduce(rooted().with_parameters(p=0.25 + k * 1e-3), **options) for k in (-1, 0, 1))
        assert here.ordinary_prc.mean == pytest.approx(np.log(fast.frequency / slow.frequency) / 2e-3, rel=1e-3)


def test_the_band_allows_for_a_parameter_that_does_not_act_in_proportion(neuron):
    model = amhf.Model(
        {"v": "v - v^3/3 - w + 0.5 + 0.001*p^3", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"p": 0.2}, {"v": 1}, "p"
    )
    for drive in (Drive.steps([(20, 1.0), (19.47, 0)]), Drive.sine(1.0, neuron.frequency)):
        band, simulated = (
            amhf.locking_interval(amhf.reduce(model).ordinary_prc, drive),
            amhf.simulated_locking_interval(model, drive),
        )
        assert (band.low, band.high) == pytest.approx((simulated.low, simulated.high), abs=0.02 * band.width)


@pytest.mark.parametrize(
    ("light", "theory", "truly"), [(0.02, (21.435, 21.675), (21.434, 21.676)), (0.4, (20.02, 24.82), (20.11, 24.61))]
)
def test_the_days_that_lock_the_clock(clock, light, theory, truly):
    z, day = clock.ordinary_prc, Drive.steps([(clock.period / 2, light), (clock.period / 2, 0)])
    assert (*z.bounds, z.mean) == pytest.approx((-3.225, 1.748, -0.211), abs=0.006)
    for band, days in (
        (amhf.locking_interval(z, day), theory),
        (amhf.simulated_locking_interval(clock.model, day), truly),
    ):
        assert np.array([band.low, band.high]) * clock.period / clock.frequency == pytest.approx(
            days, abs=0.015 * np.ptp(days)
        )


@pytest.mark.parametrize(
    ("bounds", "mean"),
    [((0, 0.02), 0.005), ((0, 0.02), None), ((0.01, 0.03), 0.027), ((-0.01, 0.03), None), ((-0.02, 0), None)],
)
def test_the_best_schedule_between_bounds_is_that_of_a_brute_search(clock, bounds, mean):
    z, (low, high), cells = clock.ordinary_prc, bounds, 480
    drive = amhf.optimal_drive(z, clock.frequency, bounds=bounds, mean=mean)
    assert np.unique(drive(np.linspace(0, drive.period, 999)).round(12)).tolist() == list(bounds)
    mean = 0.0 if mean is None and low < 0 < high else mean
    values = z(np.arange(cells) * TAU / cells)
    gains = (
        np.cumsum([np.sort(np.roll(values, shift) - values)[::-1] for shift in range(cells)], axis=1).max(axis=0)
        / cells
    )
    best = gains.max() if mean is None else gains[round(cells * (mean - low) / (high - low)) - 1]
    assert amhf.locking_interval(z, drive).width == pytest.approx(clock.frequency * (high - low) * best, rel=2e-3)
    assert mean is None or drive.mean == pytest.approx(mean, abs=1e-9)


def test_a_mean_goes_with_every_limit_and_goal(clock):
    z, frequency = clock.ordinary_prc, clock.frequency
    smooth = amhf.optimal_drive(z, frequency, power=1e-4, mean=0.004)
    assert (smooth.power, smooth.mean) == pytest.approx((1e-4, 0.004))
    peaked = amhf.optimal_drive(z, frequency, amplitude=0.01, mean=-0.004)
    assert (peaked.amplitude, peaked.mean) == pytest.approx((0.01, -0.004))
    fast = amhf.optimal_drive(z, frequency, bounds=(0, 0.02), mean=0.008, goal="speed")
    assert (fast.mean, amhf.interaction(z, fast, 0)) == pytest.approx((0.008, 0), abs=1e-6)


def test_a_resting_receptor_and_a_root_at_zero_can_still_be_verified():
    equations = {"x": "x - y - x*(x^2 + y^2) + r", "y": "x + y - y*(x^2 + y^2)", "r": "5*(sqrt(light) - r)"}
    for base in (0, 1e-4):
        model, day = amhf.Model(equations, {"light": base}, {"x": 1}, "light"), Drive.steps([(np.pi, 1e-3), (np.pi, 0)])
        result = amhf.verify_stimulus(model, day, 0.985, 1.015, amplitude=1)
        # Adler's equation, for a square wave that the receptor filters.
        swing = np.sqrt(base + result.corrected.amplitude) - np.sqrt(base)
        assert swing / np.pi / np.hypot(1, 0.2) == pytest.approx(0.015, rel=0.03)
        assert np.isnan(result.promised.width) == (base == 0)


def test_refusals_name_the_cause(clock, paper_stimulus):
    z, model = clock.ordinary_prc, rooted()
    timed = amhf.Model({"x": "y", "y": "(1 - x^2)*y - x + a*sin(t)"}, {"a": 0})
    for call, cause in [
        (lambda: clock.effective_prc, "carrier makes no sense"),
        (lambda: amhf.simulate(model, paper_stimulus), "carrier makes no sense"),
        (lambda: amhf.simulated_locking_interval(model, paper_stimulus), "carrier makes no sense"),
        (lambda: amhf.verify_stimulus(model, paper_stimulus, 0.15, 0.16), "carrier makes no sense"),
        (lambda: amhf.measure_effective_prc(model), "carrier makes no sense"),
        (lambda: amhf.optimal_drive(z, 0.3, bounds=(0, 0.4), mean=0.5), "strictly between"),
        (lambda: amhf.optimal_drive(z, 0.3, bounds=(0.4, 0)), "least level"),
        (lambda: amhf.optimal_drive(z, 0.3, 1, bounds=(0, 0.4)), "one limit"),
        (lambda: amhf.optimal_drive(z, 0.3, power=1e-4, mean=0.02), "strictly between"),
        (lambda: amhf.optimal_drive(z, 0.3, bounds=(0, 0.4), goal="speed"), "Give a mean"),
        (lambda: amhf.locking_interval(amhf.reduce(model).ordinary_prc, Drive.sine(0.3, 0.16)), "rates are undefined"),
        (lambda: amhf.simulate(model, Drive.sine(0.3, 0.16)), "takes p to -0.05"),
        (lambda: amhf.verify_stimulus(clock.model, Drive.sine(0.01, 0.29), 21, 22), "angular"),
        (lambda: timed.replace(stimulated="a"), "time"),
    ]:
        with pytest.raises(amhf.AmhfError, match=cause):
            call()


def test_typed_text_keeps_a_stimulated_parameter_and_its_unit():
    model = amhf.models.from_text(amhf.models.to_text(rooted(units={"p": "lux"}, time_unit="h")))
    assert (model.stimulated, model.observed, model.stimulus_unit) == ("p", "v", "lux")
    assert amhf.optimal_drive(amhf.reduce(model).ordinary_prc, 0.159, amplitude=1e-3).unit == "lux"


@pytest.mark.filterwarnings("ignore:The amplitude is too large")
def test_a_brighter_lamp_never_gives_a_narrower_band():
    z = amhf.reduce(amhf.models.circadian_pacemaker()).ordinary_prc
    days = [amhf.optimal_drive(z, TAU / 24, bounds=(0, lamp), mean=8) for lamp in (20, 40, 100, 10_000)]
    widths = np.array([amhf.locking_interval(z, day).width for day in days])
    assert (widths > 0.97 * np.maximum.accumulate(widths)).all()
    assert [day.mean for day in days] == pytest.approx([8] * 4)


def test_a_correction_keeps_the_bounds_of_its_design(clock):
    drive = amhf.optimal_drive(clock.ordinary_prc, clock.frequency, bounds=(-0.002, 0.02))
    result = amhf.verify_stimulus(clock.model, drive, 0.995 * clock.frequency, 1.005 * clock.frequency, amplitude=1)
    assert result.corrected is None
    assert "bounds of its design" in result.reason


def test_the_band_of_daylight_is_that_of_plain_runs():
    model, day = amhf.models.circadian_pacemaker(), Drive.steps([(12, 1000), (12, 0)])
    band = amhf.simulated_locking_interval(model, day)
    values = band.values[0] + np.diff(band.values) * [-0.03, 0.03, 0.5, 0.97, 1.03]
    states = amhf.simulate(model, day, 1500, parameters={"tau_x": values}, keep_states=True).states
    assert (np.ptp(states[-50:, :, 0], axis=0) < 1e-3).tolist() == [False, True, True, True, False]
