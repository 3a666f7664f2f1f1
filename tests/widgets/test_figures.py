import numpy as np
import pytest
from handling import WIDGETS, WITHOUT_CARRIER, control, plots, report, series, small, text
from truth import TAU

import amhf_widgets as amhf


def test_phase_response_follows_its_sliders(neuron):
    widget = amhf.PhaseResponseWidget(phase=1.0)
    assert widget.result.period == neuron.period
    assert widget.panels[1].figure.marks[0].y.max() == pytest.approx(20.9512, abs=0.01)
    cursors = [panel.series[-1].arrays()[1][0] for panel in widget.panels]
    assert cursors == pytest.approx([neuron.prc(1)[0], neuron.effective_prc(1), *neuron.cycle(1)[::-1]])
    control(widget, "I").value = 0.7
    assert widget.result.period == amhf.reduce(amhf.models.fitzhugh_nagumo(I=0.7)).period


def test_bursts_lie_on_the_curve(neuron):
    widget = amhf.PhaseResponseWidget(measure=True)
    assert widget.result is not None
    phases, values = series(widget, "measured samples").arrays()
    assert np.ptp(phases) > 0.9 * TAU
    np.testing.assert_allclose(values, neuron.effective_prc(phases), atol=0.05)


def test_choosing_a_point_of_the_power_curve_shows_its_envelope():
    widget = amhf.PowerCurveWidget(inverted_half=True)
    assert widget.result.peak.gain == pytest.approx(4.38754, rel=1e-5)
    powers, _ = series(widget, "optimal, one pulse").arrays()
    assert set(np.round(powers * 100)) == {*range(14), *range(87, 101)}
    rivals = series(widget, "non-optimal solutions")
    rivals.on_click(list(rivals.x).index(0.4))
    assert widget.result is not None
    assert (widget.experiment.power, widget.rank) == (0.4, 1)
    assert "G = 4.12467" in text(widget)
    assert np.trapezoid(*series(widget, "its envelope").arrays()[::-1]) == pytest.approx(0.4 * TAU)


def test_the_rival_keeps_its_power_through_every_edit():
    widget = amhf.EnvelopeWidget()
    shares = [widget.result.share]
    for edit in [
        lambda: series(widget, "drag to resize").on_drag(2, 1.0, 0),
        lambda: series(widget, "drag to move").on_drag(1, 0.4, 0),
        control(widget, "Add a pulse").click,
        lambda: setattr(control(widget, "width"), "value", 0.2),
        control(widget, "Remove this pulse").click,
    ]:
        edit()
        assert widget.result.rival.power == pytest.approx(0.21)
        shares.append(widget.result.share)
    assert shares[0] == pytest.approx(0.7152, abs=1e-3)
    assert np.all(np.abs(np.diff(shares)) > 1e-3)
    assert max(shares) < 1


def test_no_spacing_lets_equal_pulses_pass_the_notebooks_92_percent():
    widget = amhf.EnvelopeWidget()
    shares = []
    for spacing in np.arange(0.11, 0.5, 0.01):
        widget.experiment.spacing = spacing
        shares.append(widget.result.share)
    assert max(shares) == pytest.approx(0.923, abs=0.004) == shares[31]
    control(widget, "Add a pulse").click()
    assert control(widget, "spacing").disabled


def test_the_last_pulse_stays():
    widget = amhf.EnvelopeWidget(rival=[(1, 1)])
    control(widget, "Remove this pulse").click()
    assert "needs one pulse" in text(widget)
    assert len(widget.result.rival.pulses) == 1


def test_inverting_keeps_the_share():
    plain, inverted = amhf.EnvelopeWidget().result, amhf.EnvelopeWidget(invert_optimal=True, invert_rival=True).result
    assert (inverted.envelope.power, inverted.rival.power, inverted.share) == pytest.approx((0.79, 0.79, plain.share))


@pytest.mark.parametrize("power", [0, 1])
@pytest.mark.parametrize("kind", WIDGETS)
@pytest.mark.thorough
def test_the_ends_of_the_power_slider_draw_or_explain(kind, power):
    widget = kind(small(power=power))
    if (kind, power) == (amhf.CarrierWidget, 0):
        with pytest.raises(amhf.AmhfError, match="Raise the amplitude and the power"):
            widget.result  # noqa: B018
        assert "With no power every carrier locks nothing" in text(widget)
        return
    result = widget.result
    assert "amhf-error" not in text(widget)
    assert plots(widget)
    assert all(np.isfinite(axis.limits).all() for plot in plots(widget) for axis in plot.axes)
    # An envelope that is never switched has no phase to lock to.
    if kind is amhf.EnvelopeWidget:
        assert (result.envelope.power, result.gain) == pytest.approx((power, 0))
        assert "Nothing locks" in text(widget)
    elif kind is amhf.PowerCurveWidget:
        assert np.ravel(series(widget, "chosen").arrays()) == pytest.approx([power, 0])
    elif kind is amhf.ArnoldTongueWidget:
        assert [tongue.band.width for tongue in result] == pytest.approx([0, 0])
    elif kind is amhf.LockingWidget:
        assert "The theory puts 0 inside the band" in text(widget)
    elif kind is amhf.EnsembleWidget:
        assert [run.stimulus.envelope.power for run in result] == pytest.approx([power] * 4)


def test_the_tongues_hold_the_reference_edges():
    widget = amhf.ArnoldTongueWidget()
    optimal, rival = widget.result
    assert optimal.amplitudes[7] == 19.5
    np.testing.assert_allclose(
        [optimal.simulated[7], rival.simulated[7]], [(-1.6492e-3, 6.029e-4), (-1.1408e-3, 4.4988e-4)], atol=1e-6
    )
    assert "direct simulation" in text(widget)
    widget.experiment.method = "averaged"
    assert widget.result[0].simulated[7, 0] != optimal.simulated[7, 0]
    assert [bool(each) for each in widget.result[1].warnings_by_amplitude] == [True] + [False] * 9  # it is 10% off


def test_the_papers_ensemble():
    widget = amhf.EnsembleWidget(seed=1)
    runs = widget.result
    # From seed to seed the optimal ones scatter by about 0.05.
    assert [run.deviation for run in runs] == pytest.approx([0.51, 0.175, 0.58, 0.195], rel=0.15)
    assert 0.04 < runs[0].run.mean_field[20_000:30_000].std() < 0.1
    for run in runs[:2]:
        band = amhf.simulated_locking_interval(run.model, run.stimulus)
        natural = run.mismatches + run.stimulus.frequency
        depth = np.minimum(natural - band.low, band.high - natural) / band.width
        assert depth[run.locked].min() > 0
        assert not run.slipped[depth > 0].any()
        assert run.locked[depth > 0].mean() > 0.85
    widget.moment, widget.tab = 0, "Watch them"
    states = next(
        plot for plot in plots(widget) if plot.title == "(j) States in (d): two pulses, g = 0.001, at period 0"
    )
    np.testing.assert_array_equal(states.drawn()[1].x, runs[3].states[0, :, 0])


def test_the_raster_marks_the_true_peaks_in_order_of_frequency():
    widget = amhf.EnsembleWidget(small(coupling=0), moment=7, tab="Watch them")
    run = widget.result[2]
    dots = next(plot for plot in plots(widget) if plot.title.startswith("(k)")).drawn()[-2]
    np.testing.assert_array_equal(dots.y, np.linspace(-0.002, 0.001, 16))
    for time, state, value in zip(dots.x, run.states[7], run.values, strict=True):
        own = amhf.simulate(run.model, run.stimulus, 1, initial=state, parameters={"I": value}, samples_per_period=500)
        assert abs((own.mean_field.argmax() / 500 - time + 0.5) % 1 - 0.5) < 0.035


def test_the_optimum_can_be_hidden_from_screen_and_print(tmp_path):
    widget = amhf.EnvelopeWidget(show_optimum=False)
    assert "optimal" not in widget.save_data(tmp_path / "data.csv").read_text(encoding="utf-8")
    assert [panel.title[:3] for panel in widget.panels if panel.series] == ["(b)", "(d)"]
    assert "71.5%" in text(widget)
    control(widget, "show the optimum").value = True
    assert all(panel.series for panel in widget.panels)
    assert np.trapezoid(*series(widget, "optimal").arrays()[::-1]) == pytest.approx(0.21 * TAU)


@pytest.mark.parametrize("inverted", [False, True])
def test_the_words_on_the_tongues_are_true_where_they_stand(inverted):
    widget = amhf.ArnoldTongueWidget(
        curve=amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc, invert_rival=inverted
    )
    tongues, words = widget.result, [item for item in widget.panels[0].series if hasattr(item, "text")]
    assert len(words) >= 3
    for word in words:
        inside = [low < word.x < high for tongue in tongues for low, high in tongue.theory(np.array([word.y]))]
        both = word.text == "both lock"
        assert inside == [both or word.text.startswith(name) for name in ("optimal", "two pulses")], word.text


def test_the_zoom_reaches_single_carrier_cycles():
    widget = amhf.EnsembleWidget(small())
    control(widget, "Zoom to the carrier").click()
    run = widget.result[2]
    times, values = widget.panels[4].series[1].arrays()
    assert np.ptp(times) < 0.011
    slow = np.interp(times, run.run.time / run.stimulus.period, run.run.mean_field)
    ripple = run.stimulus.strength * run.stimulus.envelope(TAU * times) * np.sin(TAU * 1000 * times)
    np.testing.assert_allclose(values - slow, ripple, atol=0.01)
    report(widget, panel=widget.panels[0].model_id)
    assert widget.window is None


def test_a_drawn_carrier_is_scored_and_can_be_used():
    widget = amhf.CarrierWidget()
    widths = {name: choice.band.width for name, choice in widget.result.items()}
    assert max(widths, key=widths.get) == "optimal"
    assert widths["optimal"] / widths["cosine"] == pytest.approx(1.213, abs=2e-3)
    widget.panels[5].figure.marks[0].y = np.cos(np.arange(48) * TAU / 48)
    assert widget.result["drawn"].band.width == pytest.approx(widths["cosine"], rel=0.01)
    control(widget, "Use it in the other figures").click()
    assert widget.experiment.carrier == widget.result["optimal"].stimulus.carrier


def test_a_design_that_falls_short_is_corrected():
    widget = amhf.DesignWidget(margin=0)
    checked = widget.verify()
    assert not checked.covers
    assert "Falls short" in text(widget)
    control(widget, "Use the corrected design").click()
    band = amhf.simulated_locking_interval(widget.experiment.model, widget.result)
    assert band.low <= checked.low < checked.high <= band.high
    assert "Verified" in text(widget)
    widget.experiment.cap = 30
    assert widget.stage == "designed"
    assert "Verified" not in text(widget)


def test_a_design_speaks_hertz_and_refuses_with_a_remedy():
    widget = amhf.DesignWidget(model=amhf.models.hodgkin_huxley())
    before = widget.result
    control(widget, "from (Hz)").value, control(widget, "to (Hz)").value = 68.1, 68.5
    band = amhf.locking_interval(amhf.reduce(widget.experiment.model).effective_prc, widget.result)
    assert np.array([band.low, band.high]) * 1000 / TAU == pytest.approx([68.09, 68.51], abs=1e-3)
    assert widget.result.power < before.power
    widget.experiment.model = widget.experiment.model.with_parameters(I=10.1)
    band = amhf.locking_interval(amhf.reduce(widget.experiment.model).effective_prc, widget.result)
    assert np.array([band.low, band.high]) * 1000 / TAU == pytest.approx([68.09, 68.51], abs=1e-3)
    assert control(widget, "from (Hz)").value == 68.1
    control(widget, "amplitude cap").value = 100
    with pytest.raises(amhf.AmhfError, match=r"locks from 68\.\d+ Hz to .* Raise the amplitude cap to"):
        widget.result  # noqa: B018


@pytest.mark.parametrize("name", amhf.models.GALLERY)
@pytest.mark.thorough
def test_every_widget_makes_sense_for_every_gallery_model(name):
    experiment = small(model=amhf.models.GALLERY[name](), oscillators=8)
    for kind in WIDGETS:
        if experiment.model.stimulated in experiment.model.parameters and kind not in WITHOUT_CARRIER:
            continue  # test_light_and_pulses.py checks how these refuse
        widget = kind(experiment)
        result = widget.result
        assert "amhf-note" not in text(widget), text(widget)
        if kind is amhf.ArnoldTongueWidget:
            theory = result[0].theory(result[0].amplitudes)
            np.testing.assert_allclose(result[0].simulated, theory, atol=0.12 * np.ptp(theory))
        widget.close()


def test_the_map_is_locked_between_the_simulated_edges():
    widget = amhf.ArnoldTongueWidget(mapped="rival")
    low, high = widget.result[1].simulated[-1]
    grid = widget.panels[1].series[0]
    np.testing.assert_allclose(grid.x[grid.values[-1] == 1][[0, -1]], (low, high), atol=grid.x[1] - grid.x[0])
    assert grid.values[0, 0] < 1 < grid.values[0, -1]
    widget.mapped = "none"
    assert widget.result is not None
    assert not widget.panels[1].series


def test_near_the_peak_of_frequency_the_notes_lead_to_the_whole_band():
    experiment = amhf.Experiment(amhf.models.fitzhugh_nagumo(I=0.85), oscillators=8, free_periods=0, periods=3)
    tongues, ensemble = amhf.ArnoldTongueWidget(experiment), amhf.EnsembleWidget(experiment)
    assert np.ptp(tongues.result[0].simulated[7]) == pytest.approx(1.11e-3, rel=3e-3)
    assert "cannot go higher" in text(tongues)
    with pytest.raises(amhf.AmhfError, match="detune by 'time scale'"):
        ensemble.result  # noqa: B018
    control(tongues, "detune by").value = "time scale"
    assert np.ptp(tongues.result[0].simulated[7]) == pytest.approx(1.34e-3, rel=3e-3)
    assert "cannot go higher" not in text(tongues)
    assert control(ensemble, "detune by").value == ensemble.result[0].model.detuning == "time scale"


def test_oscillators_that_only_drift_slowly_are_not_counted_as_locked():
    settings = {"oscillators": 101, "spread": (-1e-4, 1e-4), "free_periods": 0, "coupling": 0}
    assert not amhf.EnsembleWidget(amplitude=0, **settings).result[0].locked.any()
    run = amhf.EnsembleWidget(amplitude=0.5, **settings).result[0]
    assert np.abs(run.mismatches[run.locked]).max(initial=0) < 2e-6  # 0.2 rad alone would let in 5e-5


def test_a_doubt_about_any_carrier_is_shown():
    widget = amhf.CarrierWidget(amplitude=1.2)
    doubted = [name for name, choice in widget.result.items() if choice.band.warnings]
    assert len(doubted) > 1
    assert f"in doubt for these carriers: {', '.join(doubted)}" in text(widget)
