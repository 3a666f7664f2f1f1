import numpy as np
import pytest
from handling import control, descendants, plots, text
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.figures.shapes import peak_times, pulse_ring


def drawn(widget, panel, label):
    assert widget.result is not None
    return next(item for item in plots(widget)[panel].drawn() if item.label.startswith(label))


@pytest.mark.parametrize("envelope", ["optimal", "rival"])
def test_those_inside_the_true_band_gather_and_the_rest_slip(neuron, envelope):
    run = amhf.LockingWidget(envelope=envelope).result
    band = amhf.simulated_locking_interval(neuron.model, run.stimulus)
    natural = run.mismatches + neuron.frequency
    depth = np.minimum(natural - band.low, band.high - natural) / band.width
    assert depth[run.locked].min() > 0
    assert run.locked[depth > 0].mean() > 0.85
    assert np.abs(run.leads[-1] - run.leads[60])[depth < -0.12].min() > TAU / 2
    settled = run.locked & (depth > 0.1)
    misses = [
        np.abs(np.angle(np.exp(1j * (amhf.locked_phases(neuron.effective_prc, run.stimulus, m).stable - lead)))).min()
        for m, lead in zip(run.mismatches[settled], run.leads[-1, settled], strict=True)
    ]
    assert np.quantile(misses, 0.9) < 0.25  # a few rest where the theory has just lost a stable lead


def test_with_the_stimulus_off_each_drifts_at_its_own_pace(neuron):
    widget = amhf.LockingWidget(stimulated=False, oscillators=20)
    run = widget.result
    assert not run.stimulated.any()
    assert not run.locked.any()
    assert "none locks" in text(widget)
    expected = np.arange(len(run.leads))[:, None] * run.mismatches * neuron.period
    np.testing.assert_allclose(run.leads - run.leads[0], expected, atol=0.25)


def test_the_default_oscillator_tells_the_two_envelopes_apart():
    widget = amhf.LockingWidget()
    for envelope, verdict in (("optimal", ">locked<"), ("rival", ">slipping<")):
        widget.envelope = envelope
        assert widget.result is not None
        assert verdict in text(widget)


def test_one_that_lingers_just_outside_the_band_is_not_called_locked():
    widget = amhf.LockingWidget(envelope="rival", chosen=247)
    assert np.ptp(widget.result.leads[-100:, 247]) < 0.2
    assert ">not settled<" in text(widget)
    plotted = drawn(widget, 2, "the ringed").y - widget.result.leads[:, 247] / TAU
    np.testing.assert_allclose(plotted, round(plotted[0]), atol=0.01)


def test_the_switch_carries_on_from_the_moment_on_the_screen():
    widget = amhf.LockingWidget(oscillators=12, moment=100)
    player = next(part for part in descendants(widget) if hasattr(part, "seen"))
    for now, on, times in ((200, False, (60, 200)), (350, True, (60, 200, 350)), (30, False, ()), (0, True, (0,))):
        before, player.seen = widget.result, now
        control(widget, "stimulus").value = on
        assert (widget.switch_times, widget.moment) == (times, None)
        np.testing.assert_allclose(widget.result.leads[: now + 1], before.leads[: now + 1], atol=1e-4)
        assert (widget.result.stimulated[now:] == on).all()


@pytest.mark.parametrize("ratio", [1000, 997])
def test_the_trace_is_the_chosen_neurons_own(neuron, ratio):
    widget = amhf.LockingWidget(oscillators=5, chosen=3, switch_times=[1], moment=0, carrier_ratio=ratio)
    stimulus, trace = widget.result.stimulus, drawn(widget, 1, "the ringed")
    current = amhf.parameter_for_frequency(neuron.model, neuron.frequency + widget.result.mismatches[3])
    start = neuron.cycle(np.random.default_rng(0).uniform(0, TAU, 5))[3]

    def averaged(time, state):
        v, w = state
        ripple = stimulus.strength * stimulus.envelope(neuron.frequency * time) * (time > neuron.period)
        return v - v**3 / 3 - v * ripple**2 / 2 - w + current, 0.08 * (v + 0.7 - 0.8 * w)

    times, period = np.asarray(trace.x) * neuron.period, neuron.period
    truth = solve_ivp(averaged, (0, 2 * period), start, rtol=1e-8, max_step=0.05, dense_output=True).sol(times)[0]
    np.testing.assert_allclose(trace.y, truth, atol=0.02)


def test_a_dot_stands_where_its_trace_peaks_and_a_click_chooses_it():
    widget = amhf.LockingWidget(oscillators=9)
    dots = drawn(widget, 0, "oscillators")
    assert np.all(np.diff(np.hypot(dots.x, dots.y)) > 0)
    for index in (0, 4, 8):
        dots.on_click(index)
        trace, dots = drawn(widget, 1, "the ringed"), drawn(widget, 0, "oscillators")
        peak, place = trace.x[trace.y.argmax()], np.arctan2(dots.x[index], dots.y[index]) / TAU
        assert abs((peak - place + 0.5) % 1 - 0.5) < 0.035


def test_the_pulses_on_the_clock_cover_the_envelopes_phases():
    x, y = pulse_ring(amhf.Envelope.from_pulses([(1.0, 0.5)]), 1, 2)
    raised = np.arctan2(x, y)[np.hypot(x, y) > 1.5]
    assert (raised.min(), raised.max()) == pytest.approx((1.0, 1.5))
    assert peak_times(np.array([0.25 * TAU])) == 0.75  # one that is ahead peaks early


@pytest.mark.parametrize(
    "settings",
    [{"oscillators": 1}, {"spread": (0, 0)}, {"amplitude": 0}, {"chosen": 99, "moment": 10**6}, {"method": "averaged"}],
)
def test_odd_settings_still_draw(settings, tmp_path):
    widget = amhf.LockingWidget(**{"oscillators": 6} | settings)
    assert widget.savefig(tmp_path / "figure.png", dpi=30).stat().st_size > 1000
    dots = drawn(widget, 0, "oscillators")
    assert np.isfinite([dots.x, dots.y]).sum() == 2 * widget.experiment.oscillators
    assert np.isfinite(widget.result.leads).all()


@pytest.mark.parametrize("times", [[5, 5], [-1], [1.5], 3, "x"])
def test_bad_switch_times_are_refused(times):
    with pytest.raises(amhf.AmhfError, match="switch_times"):
        amhf.LockingWidget(switch_times=times)


def test_oscillators_that_are_silenced_are_said_to_have_no_phase():
    """Inside the radius 1/2 this oscillator comes to rest, and a strong ripple pushes it there."""
    gain = "(x^2 + y^2 - 1/4)*(1 - x^2 - y^2)"
    model = amhf.Model({"x": f"x*{gain} - y", "y": f"y*{gain} + x"}, initial={"x": 1})
    widget = amhf.LockingWidget(
        model=model, oscillators=4, carrier_ratio=100, amplitude=150, power=0.9, method="averaged"
    )
    assert np.isnan(widget.result.leads[-1]).all()
    assert "throws 4 off their cycle" in text(widget)
    assert plots(widget)[2].axes[1].ticks
