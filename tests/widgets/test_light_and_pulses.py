"""Light, device pulses and stimulated parameters, as the widgets offer them."""

import contextlib
import csv
import io
import re

import numpy as np
import pytest
from handling import WIDGETS, WITHOUT_CARRIER, control, download, plots, small, text
from truth import TAU

import amhf_widgets as amhf


def shown(widget):
    """The words on the screen, once the widget has its result."""
    assert widget.result is not None
    return text(widget)


def refusal(widget):
    with pytest.raises(amhf.AmhfError) as error:
        widget.result  # noqa: B018
    return str(error.value)


def test_the_subthalamic_neuron_opens_on_a_train_that_is_verified_and_downloaded_whole():
    widget = amhf.DriveWidget(model=amhf.models.subthalamic_neuron())
    assert "Not yet checked" in shown(widget)
    labels = "amplitude", "width (µs)", "gap (µs)", "pulses", "top rate (Hz)", "rhythm (Hz)"
    assert [control(widget, label).placeholder for label in labels] == ["10", "60", "0", "5", "130", "20"]
    control(widget, "Verify").click()
    assert re.search(r"✓ Verified.* from 19\.98\d to 20\.03\d Hz, including", shown(widget))
    assert "amhf-note" not in text(widget)
    time, force = np.loadtxt(io.BytesIO(download(widget, "stimulus")), delimiter=",", skiprows=1).T
    starts, periods = time[np.diff(force, prepend=0) == 10][::2], len(time) * time[1] * 20
    assert (len(starts), force.sum()) == (pytest.approx(5 * periods), 0)
    assert np.count_nonzero(force > 0) * time[1] == pytest.approx(len(starts) * 60e-6)
    assert starts[:5] == pytest.approx(widget.result.drive.onsets / 1000, abs=time[1])


def test_the_pacemaker_opens_on_light_and_a_change_withdraws_the_verdict(tmp_path):
    widget = amhf.DriveWidget(model=amhf.models.circadian_pacemaker())
    band, drive = widget.verify(), widget.result.drive
    assert (drive.period, drive.amplitude, drive(0.01), drive(23.99)) == pytest.approx((24, 20, 20, 0))
    assert widget.result.rivals["12:12 day"].drive([1, 11.9, 12.1, 23]).tolist() == [20, 20, 0, 0]
    assert f"periods from {TAU / band.high:.2f} to {TAU / band.low:.2f} h, including" in text(widget)
    assert ("✓ Verified" in text(widget), "amhf-note" in text(widget)) == (True, False)
    control(widget, "light on (h)").value = "8"
    assert ("✓" in shown(widget), widget.result.simulated) == (False, None)
    control(widget, "Verify").click()
    control(widget, "file").value = "pulses"
    table = download(widget, "stimulus")
    (row,) = csv.DictReader(io.StringIO(table.decode("utf-8-sig")))
    assert [float(row[key]) for key in ("start (s)", "end (s)", "amplitude (lux)")] == pytest.approx([0, 8 * 3600, 20])
    assert "160 lux × h" in text(widget)
    again = amhf.DriveWidget(amhf.Experiment.load(widget.experiment.save(tmp_path / "saved.json")))
    assert ("✓ Verified" in shown(again), download(again, "stimulus")) == (True, table)
    widget.experiment.model = widget.experiment.model.with_parameters(tau_x=24.3)
    assert "✓" not in shown(widget)


@pytest.mark.parametrize(
    ("model", "kind", "label", "typed"),
    [("circadian_pacemaker", "light", "day (h)", "25"), ("wilson_cowan", "pulses", "rhythm (Hz)", "24")],
)
def test_a_drive_that_misses_the_model_says_so_and_its_advice_works(model, kind, label, typed):
    widget = amhf.DriveWidget(model=getattr(amhf.models, model)(), drive_kind=kind)
    control(widget, label).value = typed
    widget.verify()
    control(widget, label).value = re.search(r"✗ Misses.* set “\w+” to (\d+\.\d+)", text(widget))[1]
    widget.verify()
    assert "✓ Verified" in text(widget)
    exec(widget.code(), names := {})
    assert (names["widget"].result.drive, names["widget"].result.simulated) == (widget.result.drive, widget.verify())


def test_typed_pulses_are_in_the_users_units_and_refusals_name_the_controls(neuron):
    widget = amhf.DriveWidget(model=amhf.models.morris_lecar())
    control(widget, "drive").value = "pulses"
    typed = {"width (µs)": "90", "gap (µs)": "20", "rhythm (Hz)": "12.5", "top rate (Hz)": "100", "amplitude": "-30"}
    for label, value in typed.items():
        control(widget, label).value = value
    drive = widget.result.drive
    assert (*drive.pulse.durations, drive.pulse.levels[0], drive.period) == pytest.approx((0.09, 0.02, 0.09, -30, 80))
    assert widget.result.rivals["plain burst"].drive.onsets == pytest.approx([0, 10, 20, 30, 40])
    control(widget, "pulses").value = "9"
    assert re.search("period of 80 ms. Lower the number of “pulses” to 8.*“top rate”", refusal(widget))
    control(widget, "width (µs)").value = "0"
    assert ("“width” must be" in text(widget), control(widget, "width (µs)").value) == (True, "90")
    widget.experiment.update(drive_kind="light", light_duration=200)
    assert "Shorten “light on”" in refusal(widget)
    widget.experiment.update(curve=neuron.ordinary_prc, drive_kind="pulses")
    assert "A measured table has none, and neither has a population" in refusal(widget)


def test_a_mistuned_train_is_told_of_the_ratio_in_the_words_of_the_screen():
    period = amhf.reduce(model := amhf.models.wilson_cowan()).period
    widget = amhf.DriveWidget(model=model, drive_kind="pulses", pulse_period=period / 2)
    assert ("set “ratio” to 1:2" in shown(widget), "ratio=" in text(widget)) == (True, False)
    widget.experiment.pulse_period = 7.3 * period
    assert ("is far from" in shown(widget), "Python" in text(widget).partition("is far from")[2]) == (True, False)


@pytest.mark.parametrize("kind", WIDGETS)
def test_a_stimulated_parameter_is_shown_or_sent_to_the_drive_tab(kind):
    widget = kind(small(model=amhf.models.wilson_cowan()))
    if kind in WITHOUT_CARRIER:
        assert "amhf-note" not in shown(widget)
    else:
        assert re.search("A carrier makes no sense here.*Use the Drive tab.*“stimulate”", refusal(widget))


def test_the_model_tab_can_stimulate_a_parameter(neuron):
    widget = amhf.ModelWidget()
    control(widget, "stimulate").value = "I"
    assert (widget.result.model.stimulated, "amhf-note" in text(widget)) == ("I", False)
    trace, prc = plots(widget)
    assert (trace.y.label, prc.title) == ("v", "Ordinary PRC")
    response = amhf.PhaseResponseWidget(widget.experiment)
    assert "Use the Drive tab" in shown(response)
    for line in (prc.series[-1], plots(response)[0].series[0]):
        assert line.y == pytest.approx(neuron.prc(line.x)[:, 0], abs=1e-4)  # since I is added to the rate of v
    exec(widget.code(), names := {})
    assert names["experiment"].model == widget.experiment.model
    control(widget, "Undo").click()
    assert control(widget, "stimulate").value == "v"


@pytest.mark.parametrize("kind", WITHOUT_CARRIER[:3])
def test_a_parameter_with_no_prc_is_explained(kind):
    widget = kind(model=amhf.models.circadian_pacemaker(light=0))
    with contextlib.suppress(amhf.AmhfError):
        widget.result  # noqa: B018
    assert "There is no PRC at light = 0" in text(widget)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["light", "pulses"])
@pytest.mark.parametrize("name", amhf.models.GALLERY)
def test_light_and_pulses_open_on_settings_that_lock_any_gallery_model(name, kind):
    widget = amhf.DriveWidget(model=amhf.models.GALLERY[name](), drive_kind=kind)
    assert widget.verify().width == pytest.approx(widget.result.best.band.width, rel=0.1)
    assert ("✓ Verified" in text(widget), "amhf-note" in text(widget)) == (True, False)
