import re

import numpy as np
import pytest
from handling import control, download, plots, series, small, text, upload
from truth import TAU

import amhf_widgets as amhf

TABLE = "phase,shift\n" + "".join(f"{k / 40},{np.sin(TAU * k / 40) + np.cos(TAU * k / 20):.6f}\n" for k in range(40))


def test_coordinated_reset_opens_on_a_plain_effect():
    widget = amhf.CoordinatedResetWidget()
    stimulated, control_run = widget.result.stimulated, widget.result.control
    start, end, last = np.searchsorted(stimulated.periods, stimulated.stages)
    assert [control(widget, name).value for name in ("amplitude I₀", "noise σ", "coupling g")] == [45, 0.01, 0.004]
    assert stimulated.deviation < 0.15 * control_run.deviation
    assert np.array_equal(stimulated.phases[: start + 1], control_run.phases[: start + 1])
    assert stimulated.order()[end] < 0.05 < 0.6 < stimulated.order(4)[end]
    assert min(stimulated.order()[last], control_run.order().min()) > 0.9
    assert f"{1 - stimulated.deviation / control_run.deviation:.0%} smaller" in text(widget)
    assert "amhf-note" not in text(widget)
    assert "at period 600" in plots(widget)[0].title
    widget.experiment.reset_amplitude = 0
    assert (widget.result.control is control_run, "no power" in text(widget)) == (True, True)


def test_the_reference_population_is_faint_at_its_own_frequency_until_it_is_tuned(neuron):
    widget = amhf.CoordinatedResetWidget(amplitude=30, coupling=0.002, oscillators=100, free_periods=100)
    assert widget.result.stimulated.deviation < 0.15
    control(widget, "frequency (%)").value = 0
    assert (widget.result.tuning, widget.result.control.deviation) == pytest.approx((neuron.frequency, 1.105), rel=0.02)
    assert widget.result.stimulated.deviation > 0.6
    control(widget, "Best timing").click()
    assert widget.result.tuning - neuron.frequency == pytest.approx(-0.001, abs=3e-4)
    control(widget, "Find the quietest").click()
    assert (widget.result.stimulated.deviation < 0.11, widget.experiment.reset_envelope) == (True, "rival")
    control(widget, "time unit").value = "ms"
    assert download(widget, "stimulus") == amhf.stimulus_bytes(widget.result.stimuli, "csv")


def test_a_closed_loop_needs_one_site_and_the_right_trigger():
    widget = amhf.CoordinatedResetWidget(oscillators=60, free_periods=10, periods=90)
    control(widget, "timing").value = True
    quiet = widget.result
    assert (len(quiet.stimuli), quiet.stimulated.deviation < 0.3 * quiet.control.deviation) == (1, True)
    control(widget, "trigger (rad)").value = 5.3
    assert (widget.result.stimulated.deviation > 1, "fired" in text(widget)) == (True, True)


def test_the_sites_get_the_chosen_envelope_in_turn():
    widget = amhf.CoordinatedResetWidget(small(), amplitude=25, sites=5, overlap=0.2)
    pulses = [stimulus.envelope.pulses[0] for stimulus in widget.result.stimuli]
    np.testing.assert_allclose(pulses, [(k * TAU / 5, 0.21 * TAU) for k in range(5)], atol=1e-9)
    assert (widget.result.stimuli[0].amplitude, widget.experiment.amplitude) == (25, 19.5)
    series(widget, "drag to move").on_drag(0, 3.0, 0.0)
    assert widget.experiment.reset_envelope == "rival"
    assert widget.result.stimuli[0].envelope.pulses[0][0] == pytest.approx(3 - 0.105 * TAU, abs=0.01)
    control(widget, "noise σ").value = 0.02
    widget.experiment.update(noise=0.3, reset_envelope="beat")
    assert not widget.result.stimuli[0].envelope.is_on_off
    assert "drifts apart by itself" in text(widget)
    widget.experiment.model = amhf.models.van_der_pol()
    assert (widget.experiment.noise, widget.experiment.reset_amplitude) == (None, None)


def test_the_drive_widget_shows_the_reference_bands_and_tongues(neuron):
    widget = amhf.DriveWidget(drive_strength=1e-3, simulated=True)
    result, unit = widget.result, 1e-3 * neuron.frequency
    widths = [each.band.width / unit for each in (result.best, result.sine, result.square)]
    assert widths == pytest.approx([5.873542, 4.428540, 4.186398], rel=1e-5)
    assert (result.sine.rate / unit, result.simulated.width / unit) == pytest.approx((2.2143, 5.8735), rel=0.01)
    tongues = {line.x[1]: line.x[2] - line.x[0] for line in widget.panels[2].series if line.label == "best"}
    assert [tongues[tip] / 2e-3 / tip for tip in (0.5, 1, 2, 3)] == pytest.approx(
        [5.8735, 5.8735, 4.0263, 3.3711], 1e-4
    )
    control(widget, "ratio").value, control(widget, "aim").value, control(widget, "limit on").value = (
        "1:2",
        "speed",
        "peak",
    )
    assert (widget.result.drive.frequency, widget.result.drive.amplitude) == pytest.approx((2 * neuron.frequency, 1e-3))
    assert widget.result.best.rate > widget.result.square.rate
    widget.experiment.drive_strength = 0.1
    assert widget.result.best.band.warnings[0] in text(widget).replace("&#x27;", "'")


@pytest.mark.parametrize("name", amhf.models.GALLERY)
def test_the_drive_widget_opens_on_any_model_with_no_warning(name):
    widget = amhf.DriveWidget(model=amhf.models.GALLERY[name]())
    rival = max(each.band.width for each in widget.result.rivals.values())
    accuracy = 1e-3 if widget.result.kind == "pulses" else 1e-6  # a pulse response is right to 0.1%
    assert widget.result.best.band.width >= rival * (1 - accuracy) > 0
    assert "amhf-note" not in text(widget)


def test_the_answers_about_a_table_are_asked_used_and_saved(tmp_path):
    experiment = amhf.Experiment()
    model, drive, envelope = (kind(experiment) for kind in (amhf.ModelWidget, amhf.DriveWidget, amhf.EnvelopeWidget))
    upload(model, "cell.csv", TABLE.encode())
    assert (experiment.curve, "in the list “table holds”" in text(model)) == (None, True)
    control(model, "table holds").value = "effective"
    assert (model.result.kind, "Is that right?" in text(model)) == ("effective", True)
    with pytest.raises(amhf.AmhfError, match="say so above"):
        drive.result  # noqa: B018
    control(model, "table holds").value, control(model, "period").value = "ordinary", "25 ms"
    control(model, "an advance is").value, control(model, "scale").value = "negative", "2"
    assert (drive.result.drive.period, experiment.curve(0)) == pytest.approx((25, -2), rel=1e-4)
    assert "an ordinary PRC, with an advance negative" in text(drive)
    with pytest.raises(amhf.AmhfError, match="DriveWidget"):
        envelope.result  # noqa: B018
    control(model, "period").value = "soon"
    assert (experiment.curve.period, control(model, "period").value) == (25, "25 ms")
    control(model, "smoothing").value = "0.1"
    assert (model.result.smoothing, model.result.kind, model.result.advance) == (0.1, "ordinary", "negative")
    assert amhf.Experiment.load(experiment.save(tmp_path / "saved.json")).values() == experiment.values()
    exec(drive.code(), names := {})
    assert names["widget"].result.drive == drive.result.drive
    upload(drive, "other.csv", TABLE.encode())
    control(drive, "table holds").value = "ordinary"
    assert (drive.result.drive.period, experiment.curve.scale, experiment.curve.time_unit) == (
        pytest.approx(TAU),
        1,
        "",
    )


def test_the_beat_is_a_rival_wherever_there_is_one():
    experiment = small(rival=[(1, 1)], carrier_ratio=200, amplitude=3.9, method="averaged")
    widget = amhf.EnvelopeWidget(experiment)
    control(widget, "temporal interference").value = True
    assert widget.result.rival_gain == pytest.approx(1.8614 * 0.42, rel=1e-4)
    assert float(re.search(r"at a power of (0\.\d+)", text(widget))[1]) == pytest.approx(0.07, abs=0.005)
    assert not amhf.EnsembleWidget(experiment).result[1].stimulus.envelope.is_on_off
    control(widget, "temporal interference").value = False
    assert experiment.rival == ((1, 1),)
    experiment.rival = amhf.Envelope.beat()
    assert experiment.beat
    experiment.rival = [(0, 1)]
    assert not experiment.beat
    design = amhf.DesignWidget(cap=60)
    assert design.result.power > 0
    assert re.search(r"temporal interference</td><td>[\d.]+</td><td>\d+%", text(design))


@pytest.mark.parametrize("envelope", ["burst", "optimal", "rival", "beat"])
def test_coordinated_reset_opens_with_each_envelope(envelope):
    assert amhf.CoordinatedResetWidget(small(reset_envelope=envelope)).result.stimuli[
        0
    ].envelope.power == pytest.approx(0.21)


def test_a_models_curve_keeps_its_unit_of_time():
    widget = amhf.DriveWidget(curve=amhf.reduce(amhf.models.circadian_clock()).ordinary_prc)
    assert widget.result.drive.period > 20
    assert control(widget, "time unit").value == "h"


def test_opening_the_experiment_that_is_in_use_keeps_its_verdict(tmp_path):
    widget = amhf.DriveWidget(model=amhf.models.circadian_pacemaker(), light_amplitude=1000)
    widget.verify()
    upload(widget, "same.json", widget.experiment.save(tmp_path / "same.json").read_bytes())
    assert widget.result.simulated.width > 0
    assert "✓ Verified" in text(widget)


def test_a_smooth_drive_for_light_starts_at_a_strength_that_the_light_allows():
    result = amhf.DriveWidget(model=amhf.models.circadian_pacemaker(), drive_kind="smooth").result
    assert 0 < result.drive.amplitude < 10
