"""Nothing that is typed is changed unseen, nothing carries over, and the words agree with the picture."""

import asyncio
import html
import re
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pytest
from handling import control, descendants, download, editor, has_class, series, small, text, type_in, upload
from truth import TAU

import amhf_widgets as amhf

PHASES = np.arange(40) / 40
SINE = np.sin(TAU * PHASES)


def table(*columns, header="", separator=",", digits=6):
    lines = (separator.join(f"{value:.{digits}f}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *lines, ""]).encode()


def opened(widget, name="cell.csv", content=table(PHASES, SINE)):  # noqa: B008
    upload(widget, name, content)
    control(widget, "table holds").value, control(widget, "period").value = "ordinary", "25 ms"
    return widget


@pytest.mark.parametrize(
    ("kind", "label", "typed", "setting"),
    [
        (amhf.DriveWidget, "strength", "0.5", "drive_strength"),
        (amhf.CoordinatedResetWidget, "noise σ", "0.03", "noise"),
        (amhf.EnvelopeWidget, "power ⟨ψ²⟩", "0.21234", "power"),
        (amhf.DesignWidget, "safety margin", "0.625", "margin"),
        (amhf.EnsembleWidget, "coupling g", "−0.002", "coupling"),
        (amhf.ModelWidget, "I", "250", "I"),
        (amhf.ModelWidget, "I", "93.27", "I"),
    ],
)
def test_a_typed_value_is_kept_and_the_slider_makes_room(kind, label, typed, setting):
    widget, value = kind(model=amhf.models.morris_lecar(2)), float(typed.replace("−", "-"))
    type_in(widget, label, typed)
    slider, experiment = control(widget, label), widget.experiment
    assert (experiment.values() | dict(experiment.model.parameters))[setting] == value
    assert slider.min <= slider.value == float(f"{slider.value:{slider.readout_format}}") == value <= slider.max
    assert "amhf-note" not in text(widget).replace(".amhf-note", "")


@pytest.mark.parametrize(("typed", "words"), [("1.5", "power must"), ("0,3", "must be a number"), ("nan", "a number")])
def test_a_typed_value_that_cannot_be_is_refused_in_words(typed, words):
    widget = amhf.EnvelopeWidget()
    type_in(widget, "power ⟨ψ²⟩", typed)
    assert (widget.experiment.power, control(widget, "power ⟨ψ²⟩").max, words in text(widget)) == (0.21, 1, True)


def test_a_typed_value_that_has_to_give_way_is_announced():
    widget = amhf.EnsembleWidget(small())
    type_in(widget, "zoom width", "500")
    assert "“zoom width” cannot be 500, so it is 9." in text(widget)


def test_a_typed_edge_keeps_its_digits():
    widget = amhf.DesignWidget(model=amhf.models.fitzhugh_nagumo().replace(time_unit="ms"))
    assert widget.result
    control(widget, "to (Hz)").value = 25.456789
    assert (widget.result.time_unit, control(widget, "to (Hz)").value) == ("ms", 25.456789)


def test_a_rate_that_was_refused_does_not_download_as_another():
    widget = opened(amhf.DriveWidget())
    control(widget, "rate (Hz)").value = "20 kHz"
    assert (download(widget, "stimulus"), "“rate (Hz)” must be a number" in text(widget)) == (None, True)


def test_advice_about_a_file_names_no_python():
    widget = opened(amhf.DriveWidget(file_format="csv"))
    control(widget, "file").value = "pulses"
    assert download(widget, "stimulus") is None
    assert "by choosing another format in the list “file”" in text(widget)
    control(widget, "file").value, control(widget, "rate (Hz)").value = "csv", "50"
    assert download(widget, "stimulus") is None
    control(widget, "rate (Hz)").value = re.search(r"Use a rate of (\d+)", text(widget))[1]
    assert download(widget, "stimulus")
    widget.experiment.drive_strength = 5
    assert (widget.result.strength, "Lower the strength, or go by Verify.<" in text(widget)) == (5, True)


def test_the_sign_of_a_table_changes_nothing_else_and_a_new_table_starts_clean():
    widget = opened(amhf.DriveWidget(model=amhf.models.circadian_clock()))
    widget.experiment.update(drive_strength=0.003, cap=7, sample_rate=1e4, file_periods=2, volts=1)
    before = widget.experiment.values()
    control(widget, "an advance is").value = "negative"
    assert widget.experiment.values() | {"curve": None} == before | {"curve": None}
    control(widget, "scale").value, control(widget, "force unit").value = "2", "pA"
    assert (widget.result.strength, widget.result.drive.unit) == (0.003, "pA")
    upload(widget, "cell_s.csv", table(PHASES, SINE))
    assert "In use: <b>cell.csv</b>, and not yet cell_s.csv" in text(widget)
    control(widget, "table holds").value = "ordinary"
    curve = widget.experiment.curve
    assert (curve.advance, curve.scale, curve.period, curve.time_unit, curve.stimulus_unit) == (
        "positive",
        1,
        None,
        "",
        "",
    )
    assert [control(widget, name).value for name in ("rate (Hz)", "periods", "volts")] == [""] * 3
    assert (widget.experiment.drive_strength, "In use: <b>cell_s.csv</b>" in text(widget)) == (None, True)


def workbook(tmp_path):
    book = openpyxl.Workbook()
    for sheet, sign in ((book.active, -1), (book.create_sheet("second"), 1)):
        for row in zip(PHASES, sign * SINE, strict=True):
            sheet.append(row)
    book.save(tmp_path / "cell.xlsx")
    return (tmp_path / "cell.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("content", "label", "answer"),
    [
        (table(PHASES, -SINE, SINE, header="phase,first,second"), "values in", "second"),
        (table(PHASES, -SINE, SINE), "values in", "2"),
        (table(PHASES, -SINE) + table(PHASES, SINE), "curve number", "1"),
        (table(SINE), "phase unit", "even"),
        (table(PHASES * 25, SINE), "phase unit", "time"),
        (table(PHASES, PHASES**2, SINE, header="phase,phase b,z"), "phases in", "phase"),
        (table(PHASES, SINE).replace(b".", b","), "decimal mark", ","),
        (workbook, "sheet", "second"),
    ],
    ids=range(8),
)
def test_a_refused_table_asks_in_a_list_that_applies_to_it(content, label, answer, tmp_path):
    widget = opened(amhf.DriveWidget(), "old.csv", table(PHASES, SINE**2))
    upload(widget, "new.csv", content(tmp_path) if callable(content) else content)
    control(widget, "table holds").value = "ordinary"
    refusal = html.unescape(re.search(r'role="alert">(.*?)</div>', text(widget))[1])
    assert (f"“{label}”" in refusal, re.search(r"\w=|_|\b[Pp]ass\b", refusal)) == (True, None)
    control(widget, "period").value = "25 ms"
    control(widget, label).label = answer
    if label == "phases in":
        control(widget, "values in").label = "z"
    curve = widget.experiment.curve
    assert (curve.name, curve(np.pi / 2), control(widget, label).label) == ("new", pytest.approx(1, abs=0.01), answer)
    opened(widget)
    assert label not in [getattr(part, "description", "") for part in descendants(widget)]


def test_undo_takes_back_one_value_and_leaves_the_other_settings():
    widget = amhf.ModelWidget()
    control(widget, "gallery").value = "van der Pol"
    for value in (2.0, -1.0):
        type_in(widget, "mu", str(value))
    widget.experiment.power = 0.3
    control(widget, "Undo").click()
    assert (dict(widget.result.model.parameters), widget.experiment.power) == ({"mu": 2}, 0.3)
    assert "mu = 2" in editor(widget).value


def test_undo_of_a_new_oscillator_brings_back_its_limits_and_leaves_later_work():
    widget = amhf.ModelWidget(cap=20, band=(0.158, 0.16), amplitude=17)
    before = widget.experiment.values()
    editor(widget).value = typed = editor(widget).value.replace("/3", "/3.01")
    control(widget, "Use these equations").click()
    assert ("cleared: the band, the amplitude cap." in text(widget), widget.draft) == (True, None)
    widget.experiment.update(power=0.4, cap=99)
    control(widget, "Undo").click()
    assert widget.experiment.values() == before | {"power": 0.4}
    assert (editor(widget).value, has_class(widget, "amhf-drafting")) == (typed, True)
    control(widget, "Discard it").click()
    assert ("3.01" in editor(widget).value, has_class(widget, "amhf-drafting")) == (False, False)
    control(widget, "Undo").click()
    assert editor(widget).value == typed


@pytest.mark.parametrize("kind", [amhf.ModelWidget, amhf.DriveWidget])
def test_opening_an_experiment_can_be_undone(kind):
    widget = kind(power=0.3, cap=20)
    other, before = amhf.PhaseResponseWidget(widget.experiment, phase=1.0), widget.experiment.values()
    upload(widget, "saved.json", download(amhf.EnvelopeWidget(power=0.1), "json"))
    assert (widget.experiment.power, other.phase, has_class(widget, "amhf-undoable")) == (0.1, 4.2, True)
    control(widget, "Undo the opening").click()
    assert (widget.experiment.values(), other.phase) == (before, 1.0)


def test_undo_backs_out_of_a_refused_file_and_brings_back_a_tables_lists():
    widget = amhf.ModelWidget()
    rows = (
        f"{cell},{phase},{sign * value}"
        for cell, sign in (("drug", -1), ("control", 1))
        for phase, value in zip(PHASES, SINE, strict=True)
    )
    opened(widget, "cells.csv", "\n".join(["cell,phase,z", *rows]).encode())
    control(widget, "curve number").label = "0: drug"
    drug = widget.experiment.curve
    control(widget, "curve number").label = "1: control"
    upload(widget, "wrong.csv", table(SINE))
    for expected in ("1: control", "0: drug"):
        control(widget, "Undo").click()
        assert (control(widget, "curve number").label, control(widget, "period").value) == (expected, "25 ms")
        assert ("In use: <b>cells.csv</b>" in text(widget), "wrong.csv" in text(widget)) == (True, False)
    assert widget.experiment.curve == drug


def test_undo_takes_back_a_whole_drag():
    async def scenario():
        widget = amhf.ModelWidget()
        for value in (0.45, 0.4, 0.3, 0.1):
            control(widget, "I").value = value
        control(widget, "Undo").click()
        assert (widget.experiment.model.parameters["I"], control(widget, "Undo").disabled) == (0.5, True)
        widget.close()

    asyncio.run(scenario())


@pytest.mark.parametrize("kind", [amhf.LockingWidget, amhf.EnsembleWidget, amhf.CoordinatedResetWidget])
def test_a_population_too_large_is_refused_before_it_takes_memory(kind, neuron):
    widget = kind(small())
    assert widget.result
    control(widget, "oscillators").value = 100_000_000
    tracemalloc.start()
    try:
        with pytest.raises(amhf.AmhfError, match="100,000,000 oscillators are too many"):
            widget.result  # noqa: B018
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("amplitude", "by_chance"), [(8, True), (10, True), (19.5, False)])
def test_an_ensemble_says_when_its_difference_is_chance(amplitude, by_chance):
    widget = amhf.EnsembleWidget(amplitude=amplitude, method="averaged")
    optimal, rival = widget.result[2:]
    assert (rival.deviation > optimal.deviation, "within chance" in text(widget)) == (by_chance, by_chance)
    assert ("Few oscillators lock" in text(widget)) == by_chance


def test_a_tongue_is_judged_up_to_its_highest_marker(neuron, paper_envelopes):
    def doubtful(amplitude):
        with warnings.catch_warnings(action="ignore"):
            stimuli = [amhf.Stimulus(envelope, amplitude, neuron.frequency) for envelope in paper_envelopes.values()]
            return any(amhf.locking_interval(neuron.effective_prc, each).warnings for each in stimuli)

    limit = next(amplitude for amplitude in 20 * 1.1 ** np.arange(30) if doubtful(amplitude))
    for share, expected in ((0.7, False), (0.85, True)):
        widget = amhf.ArnoldTongueWidget(curve=neuron.effective_prc, amplitude=share * limit, carrier_ratio=1000)
        assert not any(tongue.band.warnings for tongue in widget.result)
        assert ("up, the theory is in doubt" in text(widget)) == expected


def test_the_pulse_that_would_be_removed_is_marked():
    widget = amhf.EnvelopeWidget(rival=[(0.5, 0.4), (2, 0.4), (4, 0.4)])
    assert widget.result
    middles = series(widget, "drag to move").x
    series(widget, "drag to move").on_click(1)
    assert next(item.x for item in widget.panels[1].series if getattr(item, "text", "") == "this pulse") == middles[1]
    control(widget, "Remove this pulse").click()
    assert [start + width / 2 for start, width in widget.experiment.rival] == pytest.approx(middles[[0, 2]])
    control(widget, "temporal interference").value = True
    assert (widget.result.rival.is_on_off, control(widget, "Remove this pulse").disabled) == (False, True)


def test_a_design_for_a_table_is_in_its_units():
    units = {"period": 25, "time_unit": "ms", "stimulus_unit": "pA"}
    widget = amhf.DesignWidget(curve=amhf.MeasuredCurve(TAU * PHASES, SINE, kind="effective", **units))
    assert widget.result.period == pytest.approx(25, rel=1e-3)
    assert re.search(r"The design: <b>1 pulse</b> a period at <b>(39\.9|40).* Hz</b>.* pA</b>", text(widget))
    assert "<td>25 ms</td>" in text(widget)
